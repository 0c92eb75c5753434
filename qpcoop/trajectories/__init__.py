"""Targets in time: curves, the clocks that run along them, and smoothing."""
