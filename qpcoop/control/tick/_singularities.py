"""Singularities at which an arm folds, as an elbow does at full stretch.

Along a level's weakest direction its value goes as `sigma * t + kappa * t**2 / 2` with the joints'
travel `t`. The fold is where that turns back, at `t = -sigma / kappa`. The cascade's damping lets an arm
come to rest on it, but there nothing tells on which side to leave, or even that it can. So an arm that is
pulled toward a fold stops a little short, and one that starts on a fold is bent off it.
"""

import math

import numpy as np

from qpcoop._support._arrays import Array, filled
from qpcoop.cascade._linalg import null_space, svd
from qpcoop.control.tick._gains import apply_gains
from qpcoop.control.tick._measure import TaskGroup, measure
from qpcoop.control.tick._table import RowTable, table_of
from qpcoop.control.tick._tick import Tick
from qpcoop.geometry._spatial import advanced
from qpcoop.model._working_state import WorkingState
from qpcoop.tasks._quantity import Measured
from qpcoop.tasks._terms import Term
import os
STANDOFF = float(os.environ.get("SO",0.08))
"""In rad from the fold. It costs an arm with links of 0.4 m 0.6 mm of reach, and noise does not carry
the elbow across it."""
_PROBE = 1e-4
"""In rad or m, the step of the second derivative."""
_SINGULAR = 1e-4


class FoldGuard:
    """Finds the row that keeps a level off the fold toward which it pulls, or takes it off one."""

    def __init__(self) -> None:
        self._probe: WorkingState | None = None
        self._group = TaskGroup(())

    def row_for(self, tick: Tick, level: int) -> RowTable | None:
        """Return that row, given a level that asks too much of a weak direction; None if no fold is near."""
        table = tick.levels[level]
        chosen = table.is_curved * table.is_equality * table.weight > 0
        jacobian, demand = table.jacobian[chosen], table.least[chosen]
        left, values, right = svd(jacobian)
        rank = int(np.count_nonzero(values > _SINGULAR))
        if rank < len(values):
            found = self._way_off(tick, table, chosen, left[:, rank:], right[rank:], demand)
            if found is not None or not rank:
                return found
        sigma, weakest, way = values[rank - 1], left[:, rank - 1], right[rank - 1]
        change = self._change(tick, table, chosen, way)
        if change is None:
            return None
        # Second derivatives are symmetric, so this is the gradient of sigma too.
        gradient, asked = weakest.dot(change), float(weakest.dot(demand))
        kappa, slope = float(gradient.dot(way)), math.hypot(*gradient.tolist())
        if asked * kappa >= 0 or abs(kappa) < 0.5 * slope:
            return None
        # A target that lies beyond the standoff but short of the fold is still to be reached.
        patience = min(tick.schedule.settling / 4, abs(kappa) / max(table.gain[chosen].max(), 1e-9))
        least = min(STANDOFF, math.sqrt(abs(asked) * patience) / slope)
        return _keeping_off(tick, table, sigma / slope, gradient / slope, least)

    def _way_off(self, tick, table, chosen, lost, idle, demand):
        pull = lost.dot(demand.dot(lost))
        if pull.dot(pull) < 1e-10:
            return None
        changes = [self._change(tick, table, chosen, way) for way in idle]
        if any(change is None for change in changes):
            return None
        hessian = np.array([pull.dot(change) for change in changes]).dot(idle.T)
        values, vectors = np.linalg.eigh(hessian + hessian.T)
        if values[-1] < 1e-3 * np.linalg.norm(pull):
            return None
        way = vectors[:, -1].dot(idle)
        hard = tick.hard.regions()[0]
        room = [np.abs(np.clip(1e3 * side * way, hard.lower, hard.upper)).dot(np.abs(way)) for side in (1, -1)]
        way = way * (1 if room[0] >= room[1] else -1)
        return _keeping_off(tick, table, 0.0, way, STANDOFF)

    def _change(self, tick: Tick, table: RowTable, chosen, way: Array) -> Array | None:
        """Return the derivative of some rows' Jacobian along a way, unless rows come or go on it."""
        state, tasks = tick.state, tuple(dict.fromkeys(term.task for term in table.terms))
        probe = self._probe = self._probe or WorkingState(state.robot, lead=1e-12)
        if tasks != self._group.tasks:
            self._group = TaskGroup(tasks)
        probe.dt, probe.wrenches, probe.velocity = state.dt, state.wrenches, state.velocity
        probe.move(advanced(state.robot.model, state.q, way, _PROBE), state.time)
        (there,) = measure([self._group], probe)
        if len(there) != len(table):
            return None
        return (there.jacobian - table.jacobian)[chosen] / _PROBE


def _keeping_off(tick: Tick, level: RowTable, distance: float, away: Array, least: float) -> RowTable:
    bounds = np.array([least]), filled(1, np.inf)
    quantity = Measured(np.array([distance]), away[None], *bounds, ("singularity",))
    row = table_of([Term(level.terms[0].task, quantity, np.array(1.0))], len(away))
    row.gain, row.is_curved, row.scale = 10.0, 0.0, 1.0
    apply_gains([row], tick.schedule)
    return row
