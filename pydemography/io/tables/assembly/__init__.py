"""Turn cubes into rates, counts and exposures."""
