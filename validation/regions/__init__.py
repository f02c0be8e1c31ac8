"""How well the ensemble forecasts the parts of a group."""
