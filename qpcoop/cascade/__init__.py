"""Rows in, lexicographic optimum out. Knows nothing of robots."""

from qpcoop.cascade._rows import Rows
from qpcoop.cascade._solution import Solution, Status
from qpcoop.cascade._solve import solve_cascade

__all__ = ["Rows", "Solution", "Status", "solve_cascade"]
