"""The distances of pairs of shapes at configurations that have nothing to do with a tick's."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache, partial

import numpy as np
import pinocchio as pin
from numpy.typing import NDArray

from qpcoop import _kernel
from qpcoop._support._arrays import Array, Mask
from qpcoop.collision._body import Body
from qpcoop.collision._pairs import WITNESS, Pairs
from qpcoop.geometry._gauge import Memory
from qpcoop.geometry._solids import Solid
from qpcoop.model._robot_model import joints_of
from qpcoop.model._state import State
from qpcoop.model._working_state import WorkingState

_UNSURE = -2
"""The kernel's answer if solids touch that are allowed to, so that only coal can tell how deeply."""
_FURTHEST = 1e3
"""In m. Stands in for the range of a sliding joint that has no limits."""


class Sieve:
    """Pairs and the distances that they must keep, in groups that one test can clear.

    A link is all that one joint carries. A group has a link's pairs with another link or an obstacle.
    Pairs that only `passive` joints move are left out.

    Attributes:
        is_convex: whether the kernel can measure every pair.
        tables, bounds, links, groups, members, moved_by, witnesses, frames: if so, as `sieve.c` reads them.
        levers: for each group and joint, the most by which a unit of motion changes any distance.
    """

    def __init__(
        self, pairs: Pairs, least: Array, state: State, passive: Mask | None = None
    ) -> None:
        body, parts = pairs.body, len(pairs.body.parts)
        if passive is not None:
            still = np.zeros((len(pairs.obstacles), len(passive)))
            moves = np.not_equal(*np.vstack((body.moved_by, still))[pairs.indices.T])
            least = np.where(moves.any(axis=1) & ~moves.dot(~passive), -np.inf, least)
        self.pairs, self._least, self._most = pairs, least, float(least.max(initial=0.0))
        link_of = np.searchsorted(body.joints, [part.joint for part in body.parts])
        owner = np.concatenate((link_of, len(body.joints) + np.arange(len(pairs.obstacles))))
        self._group_of = owner[pairs.indices].dot((len(owner), 1))
        self.is_convex = pairs.all_convex and not any(pairs.tables.clouds)
        self.is_convex &= bool(np.isfinite(body.radii).all())
        if self.is_convex:
            self.tables, self.frames = pairs.tables, pairs.known_frames
            self.witnesses = np.zeros(WITNESS * len(pairs))
            self.bounds = np.array([_bound_of(s) for s in (*body.solids, *pairs.obstacles)])
            self.links = _balls_about(body, link_of)
            # What glides along a plane at one configuration does so at all.
            gliding = np.zeros((parts, len(pairs.shapes)), bool)
            for index, shape in enumerate(pairs.shapes):
                if shape.kind == "halfspace":
                    moving = np.flatnonzero(body.moved_by.any(axis=1)).tolist()
                    gliding[moving, index] = [body.glides(state, part, shape) for part in moving]
            counts = ~gliding[tuple(pairs.indices.T)] & (least > -np.inf)
            self._group(np.flatnonzero(counts), link_of, state)

    def _group(self, chosen: NDArray[np.intp], link_of: NDArray[np.intp], state: State) -> None:
        pairs, body = self.pairs, self.pairs.body
        chosen = chosen[np.lexsort((pairs.indices[chosen, 0], self._group_of[chosen]))]
        (one, other), group, least = (
            pairs.indices[chosen].T,
            self._group_of[chosen],
            self._least[chosen],
        )
        first, runs = _runs(group), _runs(group * len(link_of) + one)
        self.members = np.column_stack(
            (one, other, least, chosen, runs[1:].repeat(runs[1:] - runs[:-1]))
        )
        first, end = first[:-1], first[1:]
        link = link_of[one[first]]
        other_link = np.append(link_of, -1)[np.minimum(other[first], len(link_of))]
        most = np.maximum.reduceat(least, first) if len(first) else least
        self.groups = np.column_stack((link, other_link, first, end, most))
        # An obstacle is the last row, which no joint moves.
        moved_by = np.zeros((len(self.links) + 1, state.robot.nv))
        moved_by[link_of], self.moved_by = body.moved_by, moved_by[:-1]
        levers = np.vstack((_levers(self.links, self.moved_by, state), moved_by[-1]))
        self.levers = (levers[link] + levers[other_link]) * (moved_by[link] != moved_by[other_link])

    def near(self, state: State, within: float, travel: Array | None) -> tuple[Array, Array, Array]:
        """Return the last three columns of `Sweep.near` at one state."""
        near = self.pairs.near(state, self._most + max(within, 0.0), 0.0, 0.0, Memory.IGNORE)
        spare, group = near.distance - self._least[near.pair], self._group_of[near.pair]
        order = np.flatnonzero(spare < within)
        if travel is not None:
            order = order[spare[order] + near.jacobian[order].dot(travel) < 0]
        elif len(order) > 1:
            order = order[spare[order].argsort()]
            order = order[np.unique(group[order], return_index=True)[1]]
        return group[order], spare[order], near.jacobian[order]


class Sweep:
    """Takes a robot, whose joints have one degree of freedom each, through sieves.

    A point is each joint's displacement from `origin`. Every call leaves `state` at some other
    configuration.

    Attributes:
        compiled: the sieves that the kernel takes.
        q, angles, entries, is_continuous, locate, differentiate: by which it has Pinocchio place the
            joints at a point.
    """

    def __init__(self, sieves: Sequence[Sieve], state: WorkingState, origin: Array) -> None:
        self._sieves, self._state, self._origin = list(sieves), state, origin
        self.compiled = [s for s in sieves if s.is_convex and _kernel.native is not None]
        self._plain = [sieve for sieve in sieves if sieve not in self.compiled]
        joints, model = joints_of(state.robot), state.robot.model
        self.q, self.angles, self.entries = origin.copy(), joints.positions(origin), joints.entries
        self.is_continuous = joints.continuous.astype(float)
        self.locate = partial(pin.forwardKinematics, model, state.data, self.q)
        self.differentiate = partial(pin.computeJointJacobians, model, state.data, self.q)
        self.joint_poses, self.twists = state.joint_poses, state.twists

    def blocker(
        self, corners: Sequence[list[float]], spacing: float, beyond: float
    ) -> Sieve | None:
        """Return a sieve with less than `beyond` to spare at a sample of the lines between some corners."""
        plain = self._plain
        if self.compiled:
            index: int = _kernel.native.sift_lines(self, corners, spacing, beyond)
            if index >= 0:
                return self.compiled[index]
            plain = self._sieves if index == _UNSURE else plain
        for point in samples(corners, spacing) if plain else ():
            state = self._moved_to(point)
            for sieve in plain:
                if len(sieve.near(state, beyond, None)[0]):
                    return sieve
        return None

    def near(self, points: Array, within: float, travels: Array | None = None) -> Array:
        """Return a row for each group's nearest pair, if that has less than `within` to spare.

        It has the point's index, a number for the group, what is to spare, and the gradient of that.
        The kernel takes solids that touch to be 1 cm inside each other, with no gradient.
        With a travel for each point, the rows are of every pair that this would use up, to first order.
        """
        rows = [np.empty((0, 3 + points.shape[1]))]
        if self.compiled:
            rows.append(_kernel.native.sift_near(self, points, within, travels))
        for index, point in enumerate(points if self._plain else ()):
            state = self._moved_to(point)
            for order, sieve in enumerate(self._plain):
                group, *measured = sieve.near(
                    state, within, None if travels is None else travels[index]
                )
                # The kernel's numbers are whole.
                number = group + (order + 1) / (len(self._plain) + 1)
                rows.append(np.column_stack((np.full(len(group), index), number, *measured)))
        return np.concatenate(rows)

    def _moved_to(self, point: Array) -> WorkingState:
        state = self._state
        return state.move(pin.integrate(state.robot.model, self._origin, point), state.time)


def samples(corners: Sequence[list[float]], spacing: float) -> Iterator[Array]:
    """Yield evenly spaced points of each line, in the order that meets a collision soonest."""
    for index, (start, end) in enumerate(itertools.pairwise(corners)):
        shares = _halvings(math.ceil(math.dist(start, end) / spacing))[index > 0 :]
        yield from (1 - shares) * start + shares * end


@cache
def _halvings(intervals: int) -> Array:
    order = sorted(
        range(intervals + 1), key=lambda k: -(k & -k) if 0 < k < intervals else -math.inf
    )
    return np.array([[k / max(intervals, 1)] for k in order])


def _runs(keys: NDArray[np.intp]) -> NDArray[np.intp]:
    """Return where each run of equal keys begins, and then their number."""
    padded = np.concatenate(([-1], keys, [-2]))
    return np.flatnonzero(padded[1:] != padded[:-1])


@lru_cache(maxsize=4096)
def _bound_of(solid: Solid) -> tuple[float, ...]:
    """Return the half sides of a box about a solid's corners, and whether they fill it."""
    if len(solid.corners) == 1:
        return 0.0, 0.0, 0.0, 1.0
    half = np.abs(solid.corners - solid.centre)
    most = half.max(axis=0)
    return *most.tolist(), len(half) == 2 ** np.count_nonzero(most) and (half == most).all()


def _balls_about(body: Body, link_of: NDArray[np.intp]) -> Array:
    """Return each link's joint, and the centre and radius of a ball that holds its parts."""
    centres, radii = body.local_centres, body.radii[:, None]
    own = (link_of == np.arange(len(body.joints))[:, None])[:, :, None]
    low = np.where(own, centres - radii, np.inf).min(axis=1)
    middle = (low + np.where(own, centres + radii, -np.inf).max(axis=1)) / 2
    reach = np.linalg.norm(centres - middle[link_of], axis=1) + body.radii
    return np.column_stack((body.joints, middle, (own[:, :, 0] * reach).max(axis=1)))


def _levers(links: Array, moved_by: Array, state: State) -> Array:
    """Return how far a unit of each joint's motion can move any point of each link, at most.

    From the tip inward, each link's ball grows to hold wherever the joints so far can put it.
    """
    joints, placed = joints_of(state.robot), state.data.oMi
    twists = state.data.J.reshape(6, -1).T.tolist()
    travels = np.minimum(joints.upper - joints.lower, _FURTHEST).tolist()
    levers = np.zeros_like(moved_by)
    for index, link in enumerate(links):
        (x, y, z), radius = placed[int(link[0])].act(link[1:4]).tolist(), float(link[4])
        for column in np.flatnonzero(moved_by[index])[::-1].tolist():
            u, v, w, a, b, c = twists[column]
            # The velocity of the centre, of which a screw has some along its axis.
            u, v, w = u + b * z - c * y, v + c * x - a * z, w + a * y - b * x
            speed, turning = math.hypot(u, v, w), math.hypot(a, b, c)
            levers[index, column] = speed + turning * radius
            sliding = abs(a * u + b * v + c * w) if turning else speed
            radius += turning * speed + sliding * travels[column]
            x, y, z = x + b * w - c * v, y + c * u - a * w, z + a * v - b * u
    return levers
