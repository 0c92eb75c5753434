"""Rows in, lexicographic optimum out. Knows nothing of robots."""

from qpcoop.cascade._cascade import solve_cascade
from qpcoop.cascade._rows import Rows
from qpcoop.cascade._solution import Solution, Status

__all__ = ["Rows", "Solution", "Status", "solve_cascade"]
