"""Keeping a robot's own shapes clear of obstacles and of each other."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from qpcoop._arrays import Array
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.model._contacts import Contact, Contacts
from qpcoop.model._proximity import Body, pose_after, separation_rows, speed_along
from qpcoop.model._robot import Robot
from qpcoop.model._shapes import Shape
from qpcoop.model._solids import Gauge
from qpcoop.model._state import State
from qpcoop.tasks._keep_out import KeepOut, Separations
from qpcoop.tasks._task import TaskOptions

_CLOSE = 0.02
_SAMPLES = 24


class _ShapeTask(KeepOut):
    """A task on a robot's collision shapes and on those that it carries."""

    def __init__(
        self, links: Iterable[str] | None, carried: Iterable[Shape], **options: Unpack[TaskOptions]
    ) -> None:
        super().__init__(**options)
        self._links = None if links is None else [links] if isinstance(links, str) else list(links)
        self.carried = carried if isinstance(carried, list) else list(carried)
        self._contacts = Contacts()
        self._bound: tuple[Body, list[Shape]] | None = None

    def __getstate__(self) -> dict[str, object]:
        """Leave coal's geometry out of a copy, which builds it again."""
        return vars(self) | {"_bound": None}

    def check(self, robot: Robot) -> None:
        self._body(robot)

    def _body(self, robot: Robot) -> Body:
        if (
            self._bound is None
            or self._bound[0].robot is not robot
            or self._bound[1] != self.carried
        ):
            with_shapes = [shape.frame or "" for shape in robot.collisions]
            for link in set(self._links or ()) - set(with_shapes):
                raise unknown_name("link with a collision shape", link, with_shapes)
            own = [s for s in robot.collisions if self._links is None or s.frame in self._links]
            if not own and not self.carried:
                raise InvalidInputError(
                    f"{robot.name!r} has no collision shapes. Give some as carried=, or use ObstacleDistance."
                )
            body = Body(robot, own + self.carried)
            self._prepare(body)
            self._bound = body, list(self.carried)
        return self._bound[0]

    def _prepare(self, body: Body) -> None:
        """Work out what does not change from tick to tick."""

    def _close(self, state: State, remember: bool) -> float:
        """Start a pass over the pairs, and return the distance below which contacts are remembered."""
        if remember and not state._lead:
            self._contacts.next_tick()
        return self.distance + self._margin + _CLOSE if remember else -np.inf

    @staticmethod
    def _rows(
        state: State,
        contacts: Sequence[Contact],
        moved_by: Array,
        approach: Array | None,
        names: list[str],
    ) -> Separations:
        distances = np.array([contact.distance for contact in contacts])
        points, normals = (
            np.array([contact[k] for contact in contacts]).reshape(-1, 3) for k in (1, 2)
        )
        return Separations(
            distances, separation_rows(state, points, -normals, moved_by), approach, names
        )


class CollisionAvoidance(_ShapeTask):
    """Keeps the robot's collision shapes, and what it carries, away from obstacles.

    The value is the signed distance in m, with a row for each near pair of shapes.

    Args:
        obstacles: shapes in the world; for another robot, `OtherRobot(...).shapes`.
        distance: the least distance.
        links: the links to protect; all by default.
        carried: further shapes, each with the `frame` that carries it. The list may be changed.
        horizon: a pair with more than this to spare makes no row. Keep `gain * horizon` above the
            highest approach speed, or the robot will brake abruptly.
    """

    def __init__(
        self,
        obstacles: Shape | Iterable[Shape],
        distance: float = 0.02,
        *,
        links: Iterable[str] | None = None,
        carried: Iterable[Shape] = (),
        horizon: float = 0.25,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(links, carried, **options)
        self._avoid(obstacles, distance, horizon)

    def _separations(self, state: State, within: float, remember: bool) -> Separations:
        body, world, lead = self._body(state.robot), self._surroundings, state._lead
        (poses, centres), close = body.place(state), self._close(state, remember)
        contacts, parts, approach, names = [], [], [], []
        for index, other in zip(
            *world.near(self.obstacles, centres, body.radii + within), strict=True
        ):
            part, obstacle = body.parts[index], world.shapes[other]
            if not part.joint or (
                obstacle.kind == "halfspace" and body.glides(state, index, obstacle)
            ):
                continue
            solids, placed = (
                (part.solid, world.solids[other]),
                (poses[index], pose_after(obstacle, lead)),
            )
            for contact in self._contacts.between(
                (part.shape, obstacle), solids, placed, within, close
            ):
                contacts.append(contact)
                parts.append(index)
                approach.append(-speed_along(obstacle, contact.point, contact.normal, lead))
                names.append(f"{body.names[index]} to {world.name(other)}{contact.suffix}")
        return self._rows(state, contacts, body.moved_by[parts], np.array(approach), names)


class SelfCollision(_ShapeTask):
    """Keeps a robot's links, and what it carries, away from each other.

    In a composed robot this keeps its parts apart too. Left out are the pairs on one joint or on
    neighbouring ones, those that the SRDF disables, and those that are within `distance` at nearly
    every configuration. The value is as for `CollisionAvoidance`.

    Args:
        distance: the least distance.
        ignore: further pairs to leave out, each of two names of links or carried shapes.
        links, carried, horizon: as for `CollisionAvoidance`.
    """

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
        super().__init__(links, carried, **options)
        self._avoid([], distance, horizon)
        self._ignored = {frozenset(pair) for pair in ignore}
        self._pairs: NDArray[np.intp] = np.empty((0, 2), dtype=np.intp)

    def _prepare(self, body: Body) -> None:
        robot, parents = body.robot, list(body.robot.model.parents)
        known = [*robot.frame_names, *(shape.name for shape in self.carried)]
        for name in set().union(*self._ignored) - set(known):
            raise unknown_name("link or carried shape", name, known)
        ignored, pairs = self._ignored | robot._description.disabled_pairs, []
        for (i, first), (j, second) in itertools.combinations(enumerate(body.parts), 2):
            inner, outer = sorted((first.joint, second.joint))
            # The fixed bases of two robots share the world's joint, yet are no neighbours of the other's arm.
            apart = (
                bool(robot.parts)
                and len({str(p.shape.frame).split("/")[0] for p in (first, second)}) == 2
            )
            if (
                inner != outer
                and (apart or parents[outer] != inner)
                and frozenset((first.shape.name, second.shape.name)) not in ignored
            ):
                pairs.append((i, j))
        self._pairs = np.array(
            sorted(set(pairs) - self._inseparable(body, pairs)), dtype=np.intp
        ).reshape(-1, 2)

    def _separations(self, state: State, within: float, remember: bool) -> Separations:
        body = self._body(state.robot)
        (poses, centres), close = body.place(state), self._close(state, remember)
        first, second = self._pairs.T
        gaps = (
            np.linalg.norm(centres[first] - centres[second], axis=1)
            - body.radii[first]
            - body.radii[second]
        )
        contacts, pairs, names = [], [], []
        for i, j in self._pairs[gaps < within].tolist():
            solids, shapes = (
                (body.parts[i].solid, body.parts[j].solid),
                (body.parts[i].shape, body.parts[j].shape),
            )
            for contact in self._contacts.between(
                shapes, solids, (poses[i], poses[j]), within, close
            ):
                contacts.append(contact)
                pairs.append((i, j))
                names.append(f"{body.names[i]} to {body.names[j]}{contact.suffix}")
        moved_by = body.moved_by[[i for i, _ in pairs]] - body.moved_by[[j for _, j in pairs]]
        return self._rows(state, contacts, moved_by, None, names)

    def _inseparable(self, body: Body, pairs: list[tuple[int, int]]) -> set[tuple[int, int]]:
        """Return the pairs that are too close in nine of ten random configurations, as a wrist's are."""
        robot, gauge, random = body.robot, Gauge(), np.random.default_rng(0)
        joints, state, home = robot._joints, State(robot), robot.home
        here = np.where(joints.limited, home[joints.q_index], 0.0)
        low, high = np.maximum(joints.lower - here, -np.pi), np.minimum(joints.upper - here, np.pi)
        times_apart = dict.fromkeys(pairs, 0)
        for _ in range(_SAMPLES):
            poses, _ = body.place(
                state.update(robot.integrate(home, random.uniform(low, high), 1.0))
            )
            for i, j in times_apart:
                gap = gauge(
                    body.parts[i].solid.geometry, poses[i], body.parts[j].solid.geometry, poses[j]
                )
                times_apart[i, j] += gap > self.distance + self._margin
            times_apart = {
                pair: count for pair, count in times_apart.items() if count <= _SAMPLES // 10
            }
        return set(times_apart)
