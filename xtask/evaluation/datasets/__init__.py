"""Generators of synthetic evaluation data."""
