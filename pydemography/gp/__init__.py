"""Gaussian processes: kernels, trends, solvers and fitting. Private."""
