"""Our side of each case: a module for each family, a function for each call."""
