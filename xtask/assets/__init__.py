"""Generates the demo phrase, the screenshots and the icons."""
