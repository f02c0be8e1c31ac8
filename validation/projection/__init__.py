"""Hindcasts of the population projection, and the tuning of its model of migration."""
