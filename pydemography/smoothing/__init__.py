"""Constrained splines and local regression. Private."""
