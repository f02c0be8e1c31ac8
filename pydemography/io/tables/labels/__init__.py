"""What one cell says: an age, a year, a number, a sex or a quantity."""
