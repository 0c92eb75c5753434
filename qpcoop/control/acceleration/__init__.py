"""Coordination at acceleration level, after Gracia et al."""
