"""Leaving a singularity at which no first-order motion helps."""

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.cascade._linalg import null_space
from qpcoop.control.tick._measure import TaskGroup, measure
from qpcoop.control.tick._table import RowTable, table_of
from qpcoop.control.tick._tick import Tick
from qpcoop.geometry._spatial import advanced
from qpcoop.model._working_state import WorkingState
from qpcoop.tasks._quantity import Measured
from qpcoop.tasks._terms import Term

STALLED = 1e-12
"""A command whose square is below this is no motion."""
_PROBE = 1e-3
_NUDGE_SPEED = 0.01


def find_way_out(tick: Tick) -> tuple[int, RowTable] | None:
    state = tick.state
    for index, table in enumerate(tick.levels):
        pull = table.weight**2 * table.slack(tick.aim) * table.is_curved * table.has_value
        if pull.dot(pull) < 1e-14:
            continue
        above = tick.levels[: index + 1]
        felt = [t.jacobian[(t.least == t.most) | (t.error != 0)] for t in above]
        directions = null_space(np.concatenate(felt).round(6))
        directions = np.concatenate((directions, directions.sum(axis=1, keepdims=True)), axis=1).T
        candidates = np.clip(_NUDGE_SPEED * np.r_[directions, -directions], *tick.hard.regions()[0][1:])
        probe, best = WorkingState(state.robot, lead=1e-12), None
        probe.dt, probe.wrenches, probe.delay, probe.velocity = state.dt, state.wrenches, state.delay, state.velocity
        group = TaskGroup(list(dict.fromkeys(term.task for term in table.terms)))
        least = -1e-10 * float(np.abs(pull).sum())
        for nudge in candidates:
            probe.move(advanced(state.robot.model, state.q, nudge, _PROBE / _NUDGE_SPEED), state.time)
            (there,) = measure([group], probe)
            if len(there) == len(table) and (gain := pull.dot(there.value - table.value)) < least:
                best, least = nudge, gain
        if best is None:
            return None
        rows = table_of([Term(group.tasks[0], Measured(None, np.eye(len(best)), best, best, None), np.array(1.0))], len(best))
        rows.least = rows.most = best
        return index, rows
    return None
