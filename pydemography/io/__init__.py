"""Readers, writers, downloads and the bundled samples. Private."""
