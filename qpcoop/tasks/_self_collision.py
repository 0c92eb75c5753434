"""Keeping a robot's own shapes clear of each other."""

import itertools
import math
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple, Unpack

import numpy as np

from qpcoop._support._setting import Setting
from qpcoop.collision._body import Body
from qpcoop.collision._pairs import Pairs
from qpcoop.collision._room import Pair, Room
from qpcoop.collision._spacing import Spacing
from qpcoop.errors import InvalidInputError, ModelWarning
from qpcoop.geometry._proximity import Surroundings
from qpcoop.geometry._shapes import Shape
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import RobotModel, description_of
from qpcoop.tasks._keep_out import Pass
from qpcoop.tasks._shape_task import ShapeTask
from qpcoop.tasks._task import TaskOptions

_MOST_LISTED = 8


def _as_no_obstacles(obstacles: Any, what: str) -> Any:
    if not isinstance(obstacles, list | tuple) or obstacles:
        raise InvalidInputError(f"{what} cannot be set. Give them to a CollisionAvoidance.")
    return ()


class _Plan(NamedTuple):
    """The pairs to keep apart and their room, with what these were worked out for."""

    basis: tuple[object, ...]
    spacing: Spacing
    close: dict[tuple[str, str], float | None]


class SelfCollision(ShapeTask):
    """Keeps a robot's links, and what it carries, away from each other.

    In a composed robot this keeps its parts apart too. Left out are the pairs on one joint or on
    neighbouring ones, those that the robot's files disable, and those that overlap by design. A
    pair that cannot be `distance` apart, as two fingers may not, is kept at the distance that it
    can have. The value is as for `CollisionAvoidance`.

    Args:
        distance: the least distance, in m.
        ignore: further pairs to leave out, each of two names of shapes or links.
        links, carried, horizon: as for `CollisionAvoidance`.

    Warns:
        ModelWarning: Naming the `close_pairs`, if there are any.
    """

    obstacles = Setting(_as_no_obstacles)
    """Always empty. Give obstacles to a `CollisionAvoidance`."""

    def __init__(
        self,
        distance: float = 0.01,
        *,
        ignore: Iterable[tuple[str, str]] = (),
        links: Iterable[str] | None = None,
        carried: Iterable[Shape] = (),
        horizon: float = 0.15,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(links, carried, ignore, **options)
        self.obstacles, self.distance, self.horizon = (), distance, horizon
        self._room: Room | None = None
        self._planned: _Plan | None = None
        self._named: set[tuple[str, str]] = set()

    def __getstate__(self) -> dict[str, object]:
        return super().__getstate__() | {"_room": None, "_planned": None}

    def check(self, robot: Robot) -> None:
        # A new controller counts the robot's limits as they are now.
        self._room = self._planned = None
        self._name(self._plan(self._body(robot, Pass.QUERY)))

    def close_pairs(self, robot: RobotModel) -> dict[tuple[str, str], float | None]:
        """Return the pairs that are kept at less than was asked, each with its distance in m.

        None marks a pair that overlaps by design, and is left out.
        """
        return dict(self._plan(self._body(robot, Pass.QUERY)).close)

    def _paired(self, robot: RobotModel, why: Pass) -> Spacing:
        plan = self._plan(self._body(robot, why))
        if plan.close and why is Pass.TICK:
            self._name(plan)
        return plan.spacing

    def _plan(self, body: Body) -> _Plan:
        asked = self.distance + self._margin
        basis = body, self.distance, self._margin, self.ignore
        if self._planned is None or self._planned.basis != basis:
            if self._room is None or self._room.robot is not body.robot:
                self._room = Room(body.robot)
            pairs = self._candidates(body)
            room = self._room.of(body, pairs, asked)
            close = {
                (body.names[i], body.names[j]): None if math.isnan(most) else most
                for (i, j), most in zip(pairs, room.tolist(), strict=True)
                if most != math.inf
            }
            kept = ~np.isnan(room)
            indices = np.array(pairs, dtype=np.intp).reshape(-1, 2)
            apart = Pairs(body, Surroundings(), indices[kept])
            spacing = Spacing.of(
                apart, np.full(len(apart), self.distance), self._margin, self.distance
            )
            self._planned = _Plan(basis, spacing.within(room[kept]), close)
        return self._planned

    def _candidates(self, body: Body) -> list[Pair]:
        """Return the pairs that are neither neighbours nor ignored."""
        robot, parents = body.robot, list(body.robot.model.parents)
        names = [part.shape.name for part in body.parts]
        disabled, pairs = description_of(robot).disabled_pairs, []
        owners = [str(part.shape.frame).split("/")[0] for part in body.parts]
        touching = {own.carried: own.touch_links for own in self._attachments}
        for (i, first), (j, second) in itertools.combinations(enumerate(body.parts), 2):
            inner, outer = sorted((first.joint, second.joint))
            # Attached shapes come last. Unlike a link, one may well swing into the wrist behind it.
            if second.shape in touching:
                counts = first.shape.frame not in touching[second.shape]
            else:
                # Two robots' fixed bases share the world's joint, yet are no neighbours of the other's arm.
                apart = bool(robot.parts) and owners[i] != owners[j]
                counts = apart or parents[outer] != inner
            if counts and inner != outer and frozenset((names[i], names[j])) not in disabled:
                pairs.append((i, j))
        indices = np.array(pairs, np.intp).reshape(-1, 2)
        ignored = self._roster(body, self.ignore).picks(self.ignore, indices)
        return list(itertools.compress(pairs, ~ignored))

    def _name(self, plan: _Plan) -> None:
        """Warn of the close pairs that have not been named yet."""
        if plan.close.keys() <= self._named:
            return
        new = [
            f"{first} to {second} " + ("is left out" if most is None else f"at {1e3 * most:.1f} mm")
            for (first, second), most in plan.close.items()
            if (first, second) not in self._named
        ]
        self._named = self._named | plan.close.keys()
        more = f", and {len(new) - _MOST_LISTED} more" if len(new) > _MOST_LISTED else ""
        warnings.warn(
            f"{self.name!r} cannot keep every pair {1e3 * (self.distance + self._margin):g} mm apart: "
            f"{', '.join(new[:_MOST_LISTED])}{more}. Its close_pairs(robot) lists them all.",
            ModelWarning,
            stacklevel=2,
        )
