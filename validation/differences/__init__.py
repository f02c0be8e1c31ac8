"""Measure the deliberate differences from R, and write them into the migration guide."""
