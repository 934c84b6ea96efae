"""Trains Bowline's network and exports it as ONNX."""
