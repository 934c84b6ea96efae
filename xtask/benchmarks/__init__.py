"""Measures speed, latency and memory."""
