"""Solver comparison, comparison with other libraries, and sweeps."""
