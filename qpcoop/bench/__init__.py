"""Solver comparison, comparison with other libraries, and sweeps."""

from qpcoop.bench.peers import ClutterResult, PeerResult, compare_in_clutter, compare_peers
from qpcoop.bench.solvers._comparison import compare_solvers
from qpcoop.bench.solvers._results import SolverComparison
from qpcoop.bench.solvers._rows import SolverResult
from qpcoop.sweep._sweep import Sweep, sweep

__all__ = [
    "ClutterResult",
    "PeerResult",
    "SolverComparison",
    "SolverResult",
    "Sweep",
    "compare_in_clutter",
    "compare_peers",
    "compare_solvers",
    "sweep",
]
