"""Choose the constants of the ensemble, and test it against every single model."""
