"""Future populations, by the cohort-component method."""
