"""Life tables, life expectancy, total fertility and the oldest ages."""
