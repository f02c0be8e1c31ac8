"""Models of several populations' curves: the multilevel model, and the factor model."""
