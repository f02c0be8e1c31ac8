"""One command for each paper, which rebuilds its tables and main figures."""
