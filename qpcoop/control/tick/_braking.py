"""The braking-trajectory check: rows under which a robot can always stop short of curved limits."""

import math
from collections.abc import Sequence

import numpy as np

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array, largest
from qpcoop.control.tick._gains import GainSchedule, apply_gains
from qpcoop.control.tick._measure import TaskGroup, measure
from qpcoop.control.tick._table import RowTable
from qpcoop.geometry._spatial import advanced
from qpcoop.model._working_state import WorkingState
from qpcoop.tasks._task import Task

_STRAIGHT_ENOUGH = 0.005
"""In rad or m. Over a shorter way the present rows are right to a fraction of a millimetre."""
_SPACING = 0.4
"""In rad or m between checks. A metre of arm bows from the chord by 2 cm, which the half of the
acceleration that is kept spare makes up for."""
_MOST_CHECKS = 8
"""Half a turn of a joint at that spacing. It bounds the time of a tick."""
_FOR_CURVES = 0.4
"""The share of the acceleration limit that following a curve may take. Braking takes half."""
LEAST_LEVER = 0.02
"""In m. Directions with a shorter lever count as singular, and are left out of the curve."""


class BrakingCheck:
    """Measures tasks along the line in joint space on which the robot would stop, and where it trails."""

    def __init__(self, state: WorkingState) -> None:
        self._state, self._probe = state, WorkingState(state.robot, is_probe=True)
        self._limits = self._equalities = TaskGroup(())

    def check(
        self,
        hard: RowTable,
        levels: Sequence[RowTable],
        schedule: GainSchedule,
        trail: Array | None,
    ) -> tuple[list[RowTable], float]:
        """Return rows that keep the way clear, and how sharply the path bends.

        The bend is in 1/s: a joint's speed should stay below its acceleration limit divided by it.
        `trail` is how far a robot that lags is behind its commands.
        """
        tables, velocity, rows, bend = [hard, *levels], schedule.velocity, list[RowTable](), 0.0
        limits = self._limits = _group_of(
            [term.task for term in hard.terms if term.is_curved_limit], self._limits
        )
        assert velocity is not None
        # This is twice as far as a stop at the limit would go, as the gains leave half of it spare.
        travel = largest(velocity) * schedule.stopping
        if travel >= _STRAIGHT_ENOUGH:
            equalities = self._equalities = _group_of(
                [term.task for table in tables for term in table.terms if term.is_curved_equality],
                self._equalities,
            )
            count = min(math.ceil(travel / _SPACING), _MOST_CHECKS)
            for index in range(count if limits.tasks else 1):
                lead = schedule.stopping * (index + 1) / count
                back = velocity * -lead
                probe = self._move_probe(back, lead, schedule.stopping)
                ahead, *later = measure([limits] if index else [limits, equalities], probe)
                rows.append(keeping(ahead, back, 1.0 / lead, schedule, True))
                if later:
                    bend = bend_of(tables, later[0], lead, schedule)
        if limits.tasks and trail is not None and largest(trail) >= _STRAIGHT_ENOUGH:
            # A lagging robot heads straight for its command, and would cut a corner that this rounds.
            behind = measure([limits], self._move_probe(trail, 1e-12, 0.0))
            apply_gains(behind, schedule)
            rows.append(keeping(behind[0], trail, None, schedule, True))
        return rows, bend

    def _move_probe(self, back: Array, lead: float, stopping: float) -> WorkingState:
        """Return the state from which the step `back` leads to the present one."""
        state, probe = self._state, self._probe
        probe.velocity, probe.dt, probe.wrenches = state.velocity, state.dt, state.wrenches
        probe.lead, probe.stopping, probe.delay = lead, stopping, state.delay
        probe.is_routed = state.is_routed
        return probe.move(advanced(state.robot.model, state.q, back, -1.0), state.time + lead)


def _group_of(tasks: list[Task], last: TaskGroup) -> TaskGroup:
    """Return a group of these tasks, each once: the last one, if it is that."""
    unique = tuple(dict.fromkeys(tasks))
    return last if unique == last.tasks else TaskGroup(unique)


@twinned(makes=RowTable)
def keeping(
    table: RowTable, back: Array, gain: float | None, schedule: GainSchedule, curved_only: bool
) -> RowTable:
    """Return rows that keep the limits which were measured a step `back` away, but force no motion.

    Each limit is linearised where it was measured, and judged from the present configuration. With
    the gain `1 / lead`, the row says that a command held for that lead ends within the limit.
    """
    ranged = (table.has_value > 0) & (table.lower < table.upper)
    rows = table.take(ranged & (table.is_curved > 0) if curved_only else ranged)
    value = rows.value + rows.jacobian.dot(back)
    gains = np.maximum(rows.gain if gain is None else gain, 1e-300)
    rows.least = np.minimum(gains * (rows.lower - value), 0.0)
    rows.most = np.maximum(gains * (rows.upper - value), 0.0)
    rows.weight, rows.curvature = 1.0, rows.is_curved * rows.scale * schedule.settling
    return rows


@twinned
def bend_of(
    tables: Sequence[RowTable], later: RowTable, lead: float, schedule: GainSchedule
) -> float:
    """Return the bend, from the acceleration that keeps the curved equalities' rates until `later`."""
    velocity, limit = schedule.velocity, schedule.limit
    assert velocity is not None and limit is not None
    now, then = (
        np.concatenate([table.jacobian[table.is_curved * table.is_equality > 0] for table in own])
        for own in (tables, [later])
    )
    if len(now) != len(then) or not len(now):
        return 0.0
    # Joints share the work by their limits. One without a limit counts as 100 times the weakest.
    ease = np.minimum(limit / limit.min(), 1e2)
    scaled = then * ease
    normal = scaled.T.dot(scaled) + LEAST_LEVER**2 * np.eye(len(ease))
    change = np.linalg.solve(normal, scaled.T.dot((now - then).dot(velocity)))
    # The part that only slows the joints down keeps them on their path.
    heading = velocity / ease
    change -= heading * (min(change.dot(heading), 0.0) / heading.dot(heading))
    load = float((np.abs(ease * change) / limit).max()) / lead
    # The load grows with the square of the speed, so this does not depend on the speed.
    return math.sqrt(load / _FOR_CURVES) / max(float((np.abs(velocity) / limit).max()), 1e-9)
