"""Poses, shapes and the distances between them. Knows nothing of robots."""
