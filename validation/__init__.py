"""Proof that the numbers are R's: the catalogue of cases, benchmarks and the papers."""
