"""The cascade, on tables of rows."""

from collections.abc import Sequence

import numpy as np

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array
from qpcoop.cascade._cascade import Cascade, Result, observer
from qpcoop.cascade._descent import HeldDamping, Speeds
from qpcoop.cascade._rows import stack
from qpcoop.control.tick._hard_rows import HardRows
from qpcoop.control.tick._table import RowTable


def solve_levels(
    cascade: Cascade,
    hard: HardRows,
    levels: Sequence[RowTable],
    damping: Sequence[float] | None = None,
) -> Result:
    """Return the command that a robot would get if it could reach any at once."""
    if (observe := observer()) is not None:
        region, speeds = hard.regions()
        lower, upper = (np.clip(bound, region.lower, region.upper) for bound in speeds[1:])
        rows = stack([region.rows, speeds.rows], hard.size)
        observe([level.rows() for level in levels], rows, (lower, upper))
    # The kernel has only the exact cascade.
    solve = _compiled if cascade.exact else _solve_tables
    if len(cascade.held) != len(levels):
        cascade.held = np.zeros((len(levels), hard.size))
    return solve(cascade, hard, levels, damping, cascade.held)


def _solve_tables(
    cascade: Cascade,
    hard: HardRows,
    levels: Sequence[RowTable],
    damping: Sequence[float] | None,
    held: Array,
) -> Result:
    region, speeds = hard.regions()
    return cascade.descend(
        [level.rows() for level in levels],
        region,
        Speeds(speeds, hard.slowing, hard.caution),
        damping,
        HeldDamping(held, hard.retention, hard.exempt),
    )


_compiled = twinned(_solve_tables, makes=Result)
