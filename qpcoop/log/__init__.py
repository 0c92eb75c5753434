"""A run's log: recording it, its summary, and its folder."""
