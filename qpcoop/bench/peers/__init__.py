"""Closed-loop jobs on qpcoop, Pink, mink and PlaCo."""

from qpcoop.bench.peers._clutter import ClutterResult, clutter_table, compare_in_clutter
from qpcoop.bench.peers._reference import PeerResult, compare_peers, peer_table

__all__ = [
    "ClutterResult",
    "PeerResult",
    "clutter_table",
    "compare_in_clutter",
    "compare_peers",
    "peer_table",
]
