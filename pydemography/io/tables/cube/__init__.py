"""Choose rows and columns, and lay their numbers out by age and year."""
