"""Measures the accuracy of the built product."""
