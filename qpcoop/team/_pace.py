"""From the twist that a team agrees on to the one that every agent can reach in this tick."""

from collections.abc import Callable, Sequence

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.team._agreement import Agreement
from qpcoop.team._messages import Objection

_ROUNDS = 2
_LEVERAGE = 5.0
FOR_THE_TWIST = 0.6
"""The share of an agent's acceleration for changes of the twist. The rest keeps the grasp."""


class Pace:
    """Moves the team's twist along a straight line, so that every agent does the same.

    Attributes:
        twist: the last one.
    """

    def __init__(self) -> None:
        self.twist: Array = np.zeros(6)
        self._braking = 0.0

    def toward(
        self,
        aim: Array,
        ability: float,
        agreement: Agreement,
        review: Callable[[Array], Sequence[Objection]],
        heard: Sequence[Objection] = (),
    ) -> Array:
        """Return the next twist.

        Args:
            aim: the agreed twist.
            ability: the share of the way there that the slowest agent can go.
            agreement: which knows the twists that all agents can make.
            review: returns objections to a twist that is on its way, and may be out of reach.
            heard: those of peers that cannot be asked.
        """
        if ability < 1:
            wanted = self.twist + ability * (aim - self.twist)
            aim, heeded = _heeding(wanted, heard, agreement), list(heard)
            for _ in range(_ROUNDS):
                if not (objections := review(aim)):
                    break
                heeded += objections
                aim = _heeding(wanted, heeded, agreement)
        self.twist = aim
        return aim

    def brake(self, stopping: float, period: float) -> Array:
        """Return the next twist of a stop. `stopping` is the slowest agent's time for one, in s."""
        speed = float(np.linalg.norm(self.twist))
        self._braking = self._braking or (speed * FOR_THE_TWIST / stopping if stopping else np.inf)
        self.twist = (
            self.twist * max(0.0, 1 - self._braking * period / speed) if speed else self.twist
        )
        return self.twist


def _heeding(wanted: Array, objections: Sequence[Objection], agreement: Agreement) -> Array:
    """Return the nearest twist that meets the objections, unless they nearly contradict each other.

    Such planes meet far away, where no agent can go. The team then stays between them.
    """
    twist = agreement.nearest(wanted, objections)
    if len(objections) > 1:
        alone = np.array([agreement.nearest(wanted, [objection]) for objection in objections])
        ways = np.linalg.norm(alone - wanted, axis=1)
        if np.linalg.norm(twist - wanted) > _LEVERAGE * ways.max() + 1e-9:
            return np.asarray(np.average(alone, axis=0, weights=ways + 1e-12))
    return twist
