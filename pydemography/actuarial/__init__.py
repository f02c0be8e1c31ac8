"""Life contracts and their values."""
