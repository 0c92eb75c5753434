"""Singularities at which an arm folds, as an elbow does at full stretch.

Along a level's weakest direction its value goes as `sigma * t + kappa * t**2 / 2` with the joints'
travel `t`. The fold is where that turns back, at `t = -sigma / kappa`. The cascade's damping lets an arm
come to rest on it, but there nothing tells on which side to leave, or even that it can. So an arm that is
pulled toward a fold stops a little short, and one that is nearer than that is bent off it.
"""

import math
from collections.abc import Sequence

import numpy as np

from qpcoop._support._arrays import Array, Mask, filled, largest
from qpcoop.cascade._linalg import support, svd
from qpcoop.control.tick._evidence import CREEP
from qpcoop.control.tick._gains import apply_gains
from qpcoop.control.tick._measure import TaskGroup, measure
from qpcoop.control.tick._table import RowTable, table_of
from qpcoop.control.tick._tick import Tick
from qpcoop.geometry._spatial import advanced
from qpcoop.model._working_state import WorkingState
from qpcoop.tasks._quantity import Measured
from qpcoop.tasks._terms import Term

STANDOFF = 0.08
"""In rad from the fold. It costs an arm with links of 0.4 m 0.6 mm of reach. Less would be slower to
leave, since the elbow bends in proportion to its distance from the fold."""
_STEP = 1e-4
"""In rad or m, of the second derivative. A singular value below it is lost in that step's error."""
_UNSEEN = 5e-4
"""In m/s or rad/s, a task's motion that nobody waits for."""


class FoldGuard:
    """Finds the row that keeps a level off the fold toward which it pulls, or takes it off one."""

    def __init__(self) -> None:
        self._probe: WorkingState | None = None
        self._group = TaskGroup(())

    def row_for(self, tick: Tick, level: int) -> RowTable | None:
        """Return that row for a level that asks too much of a weak direction, if a fold is the cause."""
        table = tick.levels[level]
        chosen = table.is_curved * table.is_equality * table.weight > 0
        demand = table.least[chosen]
        left, values, right = svd(table.jacobian[chosen])
        rank = int(np.count_nonzero(values > _STEP))
        if rank < len(values):
            lost = left[:, rank:]
            way = self._way_off(tick, table, chosen, lost.dot(demand.dot(lost)), right[rank:])
            if way is not None:
                return _keeping_off(tick, table, 0.0, way, STANDOFF)
        if not rank:
            return None
        sigma, weakest, way = values[rank - 1], left[:, rank - 1], right[rank - 1]
        # Second derivatives are symmetric, so this is the gradient of sigma too.
        gradient = weakest.dot(self._change(tick, table, chosen, way))
        kappa, slope = float(gradient.dot(way)), math.hypot(*gradient.tolist())
        asked = float(weakest.dot(demand))
        # At a wrist's singularity the weak direction runs along it, and not into it.
        if abs(kappa) <= slope / 2:
            return None
        # The standoff shrinks with the demand, so a target just short of the fold is still reached, and
        # the direction still counts as weak when the arm has stopped.
        time = min(abs(kappa) / max(table.gain[chosen].max(), 1e-9), tick.schedule.settling / 4)
        standoff = min(STANDOFF, math.sqrt(abs(asked) * time) / slope)
        return _keeping_off(tick, table, sigma / slope, gradient / slope, standoff)

    def _way_off(
        self, tick: Tick, table: RowTable, chosen: Mask, pull: Array, idle: Array
    ) -> Array | None:
        """Return the idle direction that does the most for a lost one's demand at second order, if any."""
        if not (size := math.hypot(*pull.tolist())) > _UNSEEN:
            return None
        hessian = np.array([pull.dot(self._change(tick, table, chosen, way)) for way in idle])
        hessian = hessian.dot(idle.T)
        values, vectors = np.linalg.eigh(hessian + hessian.T)
        # The finite difference errs by about its step, so ten times that is no artefact.
        if values[-1] < 10 * _STEP * size:
            return None
        # Either side serves the level, so the joints' limits choose, and failing those the sign.
        way: Array = vectors[:, -1].dot(idle)
        way *= math.copysign(1.0, way[np.abs(way).round(6).argmax()])
        _, lower, upper = tick.hard.regions()[0]
        room = [
            np.abs(np.clip(side * way / _STEP, lower, upper)).dot(np.abs(way)) for side in (1, -1)
        ]
        # A small lead must not count, or the first step to one side would turn the choice round.
        return way if room[0] >= 0.9 * room[1] else -way

    def _change(self, tick: Tick, table: RowTable, chosen: Mask, way: Array) -> Array:
        """Return the derivative of some rows' Jacobian along a way; zero if rows come or go on it."""
        state, tasks = tick.state, tuple(dict.fromkeys(term.task for term in table.terms))
        probe = self._probe = self._probe or WorkingState(state.robot, 1e-12, is_probe=True)
        if tasks != self._group.tasks:
            self._group = TaskGroup(tasks)
        probe.dt, probe.wrenches, probe.velocity = state.dt, state.wrenches, state.velocity
        probe.move(advanced(state.robot.model, state.q, way, _STEP), state.time)
        (there,) = measure([self._group], probe)
        there = there if len(there) == len(table) else table
        change: Array = (there.jacobian - table.jacobian)[chosen] / _STEP
        return change


def against_creep(
    levels: Sequence[RowTable], guarded: int, guard: RowTable, aim: Array
) -> RowTable | None:
    """Return rows that stop a guarded level's joints, if no task would show their motion.

    At full stretch an elbow can swivel for a minute, to gain micrometres.
    """
    level = levels[guarded]
    if (share := max(guard.least[0] / CREEP, *(_motion(own, aim) for own in levels)) - 1) >= 1:
        return None
    joints = support(level.jacobian).any(axis=0)
    wanted = max(share, 0.0) * aim[joints]
    rows = _rows_like(level, Measured(None, np.eye(len(aim))[joints], wanted, wanted, None))
    rows.least = rows.most = wanted
    return rows


def _motion(level: RowTable, aim: Array) -> float:
    """Return the fastest rate of a level's equalities, over the least that is worth moving for."""
    return largest(
        level.jacobian.dot(aim) / np.where(level.is_curved, _UNSEEN, CREEP) * level.is_equality
    )


def _keeping_off(
    tick: Tick, level: RowTable, distance: float, away: Array, standoff: float
) -> RowTable:
    bounds = np.array([standoff]), filled(1, np.inf)
    rows = _rows_like(level, Measured(np.array([distance]), away[None], *bounds, ("singularity",)))
    # The gain is as high as the robot can brake for, and at most that of a joint's limit.
    rows.gain, rows.scale = 10.0, 1.0
    apply_gains([rows], tick.schedule)
    return rows


def _rows_like(level: RowTable, quantity: Measured) -> RowTable:
    term = Term(level.terms[0].task, quantity, np.array(1.0))
    term.curved = True
    return table_of([term], quantity.jacobian.shape[1])
