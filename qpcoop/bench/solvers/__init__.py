"""QP solvers compared on the cascades of real scenes."""
