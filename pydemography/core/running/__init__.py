"""Workers, threads and imports on first use."""
