"""Drives the product in a browser, a DAW and a virtual display."""
