"""Compositional forecasts: of densities, and of the deaths of a life table."""
