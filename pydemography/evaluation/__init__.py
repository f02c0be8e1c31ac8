"""Backtests, scores and the comparison with R. Private."""
