"""Life tables, life expectancy, total fertility and population projection. Private."""
