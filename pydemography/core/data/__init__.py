"""Data by age and year, of one population or several."""
