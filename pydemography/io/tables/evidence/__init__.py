"""Decide what the numbers are, and test that against the numbers."""
