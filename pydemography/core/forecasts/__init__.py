"""Forecasts, their paths, and what every fit can do."""
