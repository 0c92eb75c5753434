"""What a robot that lags, or cannot stop at once, has to know of its way."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qpcoop._support._arrays import Array, filled
from qpcoop.cascade._rows import CurvedRows
from qpcoop.control._terms import Law, Term, velocity_terms
from qpcoop.control.course._course import Course
from qpcoop.geometry._spatial import advanced
from qpcoop.model._working_state import WorkingState
from qpcoop.tasks._quantity import Measured

_STRAIGHT_ENOUGH = 0.005
"""In rad or m. Over a shorter stop, the present rows are right to a fraction of a millimetre."""
_SPACING, _MOST_PROBES = 0.4, 8
_FOR_CURVES = 0.4
"""The share of the acceleration limit that following a curve may take. Braking takes half."""
_SINGULAR = 0.02


class Probe(NamedTuple):
    """A state on the robot's way, and the step in joint space from it to the present one.

    Attributes:
        gain: with which limits are kept there; zero for each task's own.
        bends: whether the path's bend is measured here.
    """

    state: WorkingState
    shift: Array
    gain: float = 0.0
    bends: bool = False


class Foresight:
    """Measures tasks along the line in joint space on which the robot would stop, and where it trails."""

    def __init__(self, state: WorkingState) -> None:
        self._state, self._states = state, [WorkingState(state.robot)]

    def probes(self, course: Course, law: Law, walls: bool) -> list[Probe]:
        """Return the probes, which are valid until the next call.

        They go up to twice as far as a stop at the limit would; without walls, only the first is made.
        """
        velocity, stopping, probes = course.decided, law.stopping, list[Probe]()
        if (travel := max(map(abs, velocity.tolist())) * stopping) >= _STRAIGHT_ENOUGH:
            count = min(math.ceil(travel / _SPACING), _MOST_PROBES) if walls else 1
            spacing = stopping / count if walls else stopping * min(1.0, _SPACING / travel)
            for index in range(count):
                lead = spacing * (index + 1)
                shift = -lead * velocity
                probe = self._shifted(index, shift, self._state.time + lead)
                probe.lead, probe.stopping = lead, self._state.stopping
                probes.append(Probe(probe, shift, 1.0 / lead, index == 0))
        trail = course.trail
        if walls and trail is not None and max(map(abs, trail.tolist())) >= _STRAIGHT_ENOUGH:
            # A lagging robot heads straight for its command, and would cut a corner that this rounds.
            probe = self._shifted(len(probes), trail, self._state.time)
            probe.lead, probe.stopping = 1e-12, 0.0
            probes.append(Probe(probe, trail))
        return probes

    def _shifted(self, index: int, shift: Array, time: float) -> WorkingState:
        state = self._state
        if index == len(self._states):
            self._states.append(WorkingState(state.robot))
        probe = self._states[index]
        probe.velocity, probe.dt, probe.wrenches = state.velocity, state.dt, state.wrenches
        return probe.move(advanced(state.robot.model, state.q, shift, -1.0), time)

    def look(
        self, course: Course, law: Law, hard: Sequence[Term], levels: Sequence[Sequence[Term]]
    ) -> tuple[list[Term], float]:
        """Return terms that keep the way clear of curved limits, and how sharply the path bends.

        The bend is in 1/s: a joint's speed should stay below its acceleration limit divided by it.
        """
        walls = dict.fromkeys(term.task for term in hard if is_wall(term))
        paths = [term for terms in (hard, *levels) for term in terms if is_path(term)]
        precautions, bend = [], 0.0
        for probe, shift, gain, bends in self.probes(course, law, bool(walls)):
            for term in velocity_terms(walls, probe, law):
                if is_wall(term) and len(term.quantity):
                    precautions.append(keeping(term, shift, gain or term.gain))
            if paths and bends and law.limit is not None:
                bend = _bend(paths, probe, course.decided, law.limit)
        return precautions, bend


def keeping(term: Term, shift: Array, gain: float) -> Term:
    """Return a term that keeps a limit as it is `shift` away in joint space, but forces no motion."""
    quantity = term.quantity
    assert quantity.value is not None
    value, ranged = quantity.value + quantity.jacobian.dot(shift), quantity.lower < quantity.upper
    gain = max(gain, 1e-300)
    lower = np.where(ranged, np.minimum(gain * (quantity.lower - value), 0.0), -np.inf)
    upper = np.where(ranged, np.maximum(gain * (quantity.upper - value), 0.0), np.inf)
    curvature = np.full(len(value), term.curved * term.scale * term.law.settling)
    rows = CurvedRows(quantity.jacobian, lower, upper, filled(len(value), 1.0), curvature)
    bare = Measured(None, rows.matrix, lower, upper, quantity.names, box=quantity.box)
    return Term.with_rows(term.task, bare, rows)


def is_wall(term: Term) -> bool:
    """Return whether a term is a curved limit."""
    return term.curved and term.quantity.value is not None and not term.quantity.equality


def is_path(term: Term) -> bool:
    """Return whether a term is a curved equality."""
    return term.curved and term.quantity.equality


def _bend(paths: list[Term], probe: WorkingState, velocity: Array, limit: Array) -> float:
    """Return the bend from the acceleration that it takes to keep the equalities' rates."""
    later = [t for t in velocity_terms(dict.fromkeys(t.task for t in paths), probe) if is_path(t)]
    if [len(term.quantity) for term in later] != [len(term.quantity) for term in paths]:
        return 0.0
    now, then = (np.concatenate([t.quantity.jacobian for t in terms]) for terms in (paths, later))
    ease = np.minimum(limit / limit.min(), 1e2)
    scaled = then * ease
    normal = scaled.T.dot(scaled)
    normal.flat[:: len(normal) + 1] += _SINGULAR**2
    change = ease * np.linalg.solve(normal, scaled.T.dot((now - then).dot(velocity)))
    load = float((np.abs(change) / limit).max()) / probe.lead
    # The load grows with the square of the speed, so this does not depend on the speed.
    return math.sqrt(load / _FOR_CURVES) / max(float((np.abs(velocity) / limit).max()), 1e-9)
