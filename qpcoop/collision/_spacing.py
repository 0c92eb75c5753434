"""The distance that each pair of shapes must keep, and what a grasp or a release takes off it."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.collision._pairs import Pairs
from qpcoop.geometry._gauge import Memory
from qpcoop.geometry._shapes import Shape
from qpcoop.model._state import State

_PLAY = 5e-4
"""In m, by how much a pair in contact may come closer. With none, an object between two fingers
would leave the hand no motion that satisfies both."""
_CLEAR = 2e-3
"""In m, how far beyond its distance a pair must get to have parted: more than noise accounts for."""


class Spacing(NamedTuple):
    """Pairs, and how far apart they must be.

    Attributes:
        asked: per pair, its distance.
        least: the same with the task's margin, as far as the pair has room for that.
        kept: no less than any of `least`.
    """

    pairs: Pairs
    asked: Array
    least: Array
    kept: float

    @classmethod
    def of(cls, pairs: Pairs, asked: Array, margin: float, usual: float) -> "Spacing":
        """Return the spacing of pairs that have room for a margin. `usual` is the task's distance."""
        return cls(pairs, asked, asked + margin, float(asked.max(initial=usual)) + margin)

    def within(self, room: Array) -> "Spacing":
        """Return the same, with no more asked of any pair than its room."""
        return self._replace(asked=np.minimum(self.asked, room), least=np.minimum(self.least, room))


class Allowance(NamedTuple):
    """The distance that will do for a pair until it has parted.

    Attributes:
        is_grip: whether the pair is a released object and a part of the gripper that held it.
    """

    distance: float
    is_grip: bool


Allowances = Mapping[tuple[Shape, Shape], Allowance]


class Parting:
    """The pairs that a grasp or a release has left closer than their distance.

    Each may come no closer than it was, and has its own distance again once it has reached that.
    Fingers and the object that they have let go of may move by themselves, as when it settles, so
    their allowances follow them down, and end together.

    Attributes:
        spacing: `full`, with the allowances.
    """

    def __init__(self, full: Spacing, allowances: Allowances) -> None:
        self.full, pairs = full, full.pairs
        shapes = np.array(pairs.shapes, object)[pairs.indices].tolist() if allowances else []
        found = {k: pair for k, pair in enumerate(map(tuple, shapes)) if pair in allowances}
        self.allowances = {pair: allowances[pair] for pair in found.values()}
        self._chosen, room = np.array([*found], np.intp), np.full(len(pairs), np.inf)
        room[self._chosen] = [allowances[pair].distance for pair in found.values()]
        self._keys = list(found.values())
        self.spacing = full.within(room) if found else full

    def with_contacts_of(self, shape: Shape, grip: Collection[str], state: State) -> Allowances:
        """Return the allowances, and those that a shape needs now. `grip` names the links that held it."""
        pairs = self.full.pairs
        own = np.array([other is shape for other in pairs.shapes])
        chosen = np.flatnonzero(own[pairs.indices].any(axis=1))
        allowances = dict(self.allowances)
        for k, gap in zip(chosen.tolist(), self._gaps(state)[chosen].tolist(), strict=True):
            first, second = (pairs.shapes[index] for index in pairs.indices[k])
            is_grip, least = first.frame in grip, float(self.full.least[k])
            if is_grip or gap < least + _CLEAR:
                allowances[first, second] = Allowance(min(gap - _PLAY, least), is_grip)
        return allowances

    def followed(self, state: State, is_first: bool) -> Allowances:
        """Return the allowances that hold at a tick.

        On the first all follow down, since a controller's estimate is not quite the configuration
        that was given for the grasp.
        """
        gaps = self._gaps(state)[self._chosen]
        near = (gaps < self.full.least[self._chosen] + _CLEAR).tolist()
        entries = [(pair, self.allowances[pair]) for pair in self._keys]
        gripped = {p[1] for (p, a), close in zip(entries, near, strict=True) if close and a.is_grip}
        allowances = {}
        for (pair, allowance), gap, close in zip(entries, gaps.tolist(), near, strict=True):
            if close or (allowance.is_grip and (is_first or pair[1] in gripped)):
                # Only well past the allowance, so that a hand which presses cannot work its way in.
                forced = allowance.is_grip and gap < allowance.distance - _PLAY
                sinks = forced or (is_first and gap - _PLAY < allowance.distance)
                allowances[pair] = allowance._replace(distance=gap - _PLAY) if sinks else allowance
        return allowances

    def _gaps(self, state: State) -> Array:
        """Return each pair's distance, or infinity if it is well clear."""
        pairs = self.full.pairs
        near = pairs.near(state, self.full.kept + _CLEAR, 0.0, 0.0, Memory.IGNORE)
        gaps = np.full(len(pairs), np.inf)
        np.minimum.at(gaps, near.pair, near.distance)
        return gaps
