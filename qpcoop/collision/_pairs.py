"""The distances between pairs of shapes, as rows."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin
from numpy.typing import NDArray

from qpcoop import _kernel
from qpcoop._support._arrays import Array
from qpcoop.collision._body import Body, separation_rows
from qpcoop.collision._touches import TRAIL, Limits, hull_of, touches
from qpcoop.geometry._gauge import Gap, Gauge, Memory, contact_name
from qpcoop.geometry._proximity import Surroundings, speed_along
from qpcoop.geometry._shapes import PointCloud, scan_cell
from qpcoop.geometry._solids import POINT, Solid, edges_of
from qpcoop.geometry._spatial import Pose
from qpcoop.model._state import State
from qpcoop.model._working_state import is_routed, kinematics_of, lead_of, stopping_of

_MOST_KEPT = 5
_MOST_ROWS = 32
"""Of one pair. Only a cloud gives more than are kept."""
_SAME_PLACE = 0.004
_POINTS = slice(1, 1 + 6 * _MOST_KEPT)
WITNESS = 25
"""How many numbers the kernel keeps of a pair's last search. Two such follow those points."""
_NO_FRAMES = np.empty(0)
_UPRIGHT = np.eye(3)
_IDENTITY = np.r_[_UPRIGHT.ravel(), 0.0, 0.0, 0.0]


class Near(NamedTuple):
    """One entry per contact. `approach` is the speed at which an obstacle closes the distance."""

    pair: NDArray[np.intp]
    distance: Array
    jacobian: Array
    approach: Array
    names: list[str]


class ContactNames(Sequence[str]):
    """The names of contacts by their codes, each made when it is first asked for.

    A contact's code is its pair's index times `_MOST_ROWS`, plus its age in that pair.
    """

    def __init__(self, shapes: list[str], pairs: NDArray[np.intp]) -> None:
        self._shapes, self._pairs, self._known = shapes, pairs, dict[int, str]()

    def __len__(self) -> int:
        return _MOST_ROWS * len(self._pairs)

    def __getitem__(self, code: int) -> str:  # type: ignore[override]
        if (name := self._known.get(code)) is None:
            pair, age = divmod(code, _MOST_ROWS)
            both = " to ".join(self._shapes[index] for index in self._pairs[pair])
            name = self._known[code] = contact_name(both, age)
        return name


class Tables(NamedTuple):
    """The pairs as `pairs.c` reads them.

    Attributes:
        solids, corners, edges: see `_tabulated`.
        pairs: the indices of two solids each.
        moved_by: see `Body`.
        memory: a line for each pair: its remembered points, and the kernel's witnesses.
        hulls, clouds: if there is any cloud, each part's hull, and each solid's scan or None.
    """

    solids: Array
    corners: Array
    edges: Array
    pairs: Array
    moved_by: Array
    memory: Array
    hulls: list[Any]
    clouds: list[Any]


class Pairs:
    """Measures given pairs of a body's parts and of obstacles, which are numbered after the parts.

    Between flat sides, and from facet to facet of a hull, the nearest point jumps, and with that
    point alone an arm that presses on them rocks for ever. So a pair that is close, or closing
    fast, keeps its last few nearest points, and each stays clear of the other shape too. These are
    true points of the shapes, so they never forbid a free motion. They do slow it by fits, as they
    come and go, so on a route only a pair that is close keeps any.

    The kernel measures the convex solids that are apart, and those against clouds. Coal measures
    the rest, or all.
    """

    def __init__(self, body: Body, world: Surroundings, pairs: NDArray[np.intp]) -> None:
        self.body, self.obstacles, self._world, self.indices = body, world.solids, world, pairs
        self._solids: list[Solid] = [*body.solids, *world.solids]
        self.shapes = [*(part.shape for part in body.parts), *world.shapes]
        self._gauge = Gauge()
        self._memory = np.zeros((len(pairs), _POINTS.stop + 2 * WITNESS))
        self.contact_names = ContactNames([*body.names, *world.names], pairs)
        table, corners, edges = _tabulated(body, self._solids)
        indices, moved_by = (np.ascontiguousarray(a, float) for a in (pairs, body.moved_by))
        clouds = [scan_cell(s) if isinstance(s, PointCloud) else None for s in world.shapes]
        hulls = [hull_of(solid) for solid in body.solids] if any(clouds) else []
        clouds = [None] * len(hulls) + clouds
        self.tables = Tables(table, corners, edges, indices, moved_by, self._memory, hulls, clouds)
        self.all_convex = not any(solid.is_surface for solid in self._solids)

    def __len__(self) -> int:
        return len(self.indices)

    def forget(self) -> None:
        """Drop all that earlier passes have left."""
        self._memory[:] = 0.0

    def near(self, state: State, kept: float, horizon: float, time: float, use: Memory) -> Near:
        """Return the contacts with less to spare beyond `kept` than `horizon`, or than `time` closes."""
        found, world = None, self._world
        if _kernel.native is not None and not self.speeds_up(state):
            found = _kernel.native.near_pairs(
                self.tables,
                world.frames(),
                kinematics_of(state),
                kept,
                horizon,
                time,
                state.dt,
                use,
            )
        if found is None:
            self._world.check()
            contacts = self._by_coal(state, np.arange(len(self.indices)), kept, horizon, time, use)
        elif len(found[4]):
            others = self._by_coal(state, found[4], kept, horizon, time, use)
            joined = [np.concatenate(parts) for parts in zip(found, others, strict=False)]
            contacts = tuple(part[joined[0].argsort()] for part in joined)
        else:
            contacts = found
        codes, distance, jacobian, approach = contacts[:4]
        names = [self.contact_names[code] for code in codes.tolist()]
        return Near(codes // _MOST_ROWS, distance, jacobian, approach, names)

    def speeds_up(self, state: State) -> bool:
        """Return whether an obstacle's acceleration counts, as it does in a derivative by the lead.

        Only coal's path heeds it.
        """
        derives = lead_of(state) > 1e-10 and not stopping_of(state)
        return derives and any(shape.acceleration.any() for shape in self._world.shapes)

    @property
    def known_frames(self) -> Array:
        """The obstacles' poses and twists as the kernel takes them."""
        return self._world.frames() if self.obstacles else _NO_FRAMES

    @property
    def obstacle_frames(self) -> Array | None:
        """Those for a tick. None while a camera is blind, so that the task is asked, and stops."""
        if not self.obstacles:
            return _NO_FRAMES
        return None if self._world.clouds and self._world.blind() else self._world.frames()

    def _by_coal(
        self,
        state: State,
        chosen: NDArray[np.intp],
        kept: float,
        horizon: float,
        time: float,
        use: Memory,
    ) -> tuple[NDArray[Any], ...]:
        """Return the contacts' codes, distances, Jacobian and approach speeds."""
        body, world, lead, parts = self.body, self._world, lead_of(state), len(self.body.parts)
        poses, centres = body.place(state)
        first, second = self.indices[chosen].T
        travels = time * self._speeds(state, centres, first, second)
        withins = kept + np.maximum(horizon, travels)
        centres, radii = np.r_[centres, world.centres(lead)], np.r_[body.radii, world.radii]
        least = (
            np.linalg.norm(centres[first] - centres[second], axis=1) - radii[first] - radii[second]
        )
        if use is Memory.REMEMBER:
            self._memory[chosen[least >= withins], 0] = 0
        codes, gaps, approach = list[int](), [], []
        for k in np.flatnonzero(least < withins).tolist():
            one, other, memory = int(first[k]), int(second[k]), self._memory[chosen[k]]
            obstacle = world.shapes[other - parts] if other >= parts else None
            solids = self._solids[one], self._solids[other]
            placed = (
                poses[one],
                poses[other] if obstacle is None else world.pose(other - parts, lead),
            )
            limits = Limits.of(withins[k], kept, travels[k], state)
            if isinstance(obstacle, PointCloud):
                trail = memory[:TRAIL]
                own = touches(solids[0], placed[0], obstacle, placed[1], limits, trail, use)
            else:
                gap = self._gauge(solids[0], placed[0], solids[1], placed[1], limits.within)
                if obstacle and obstacle.kind == "halfspace" and body.glides(state, one, obstacle):
                    gap = None
                own = [] if gap is None else [gap]
                if is_routed(state) and not solids[1].is_surface:
                    limits = Limits.of(withins[k], kept, 0.0, state)
                if gap and use and 0 < gap.distance < limits.pressed and _may_jump(solids):
                    if use is Memory.REMEMBER:
                        _remember(memory, gap, placed)
                    points = memory[_POINTS].reshape(-1, 2, 3)[1 : int(memory[0])]
                    own += [self._recall(pair, solids, placed) for pair in points]
                elif use is Memory.REMEMBER:
                    memory[0] = 0
            codes += range(_MOST_ROWS * chosen[k], _MOST_ROWS * chosen[k] + len(own))
            gaps += own
            approach += [
                -speed_along(obstacle, g.first, g.normal, lead) if obstacle else 0.0 for g in own
            ]
        moved_by = np.r_[body.moved_by, np.zeros((len(world.solids), state.robot.nv))]
        one, other = self.indices[np.array(codes, np.intp) // _MOST_ROWS].T
        rows = separation_rows(
            state,
            [g.first for g in gaps],
            [g.normal for g in gaps],
            moved_by[one] - moved_by[other],
        )
        return (
            np.array(codes, np.intp),
            np.array([g.distance for g in gaps]),
            rows,
            np.array(approach),
        )

    def _speeds(
        self, state: State, centres: Array, first: NDArray[np.intp], second: NDArray[np.intp]
    ) -> Array:
        """Return a bound on how fast any point of each pair's first shape moves against the second."""
        frames = self._world.frames()
        about_origin = frames[:, 12:15] + np.cross(frames[:, 9:12], frames[:, 15:])
        own = (self.body.moved_by * state.velocity).dot(state.data.J.reshape(6, -1).T)
        twists = np.r_[own, np.c_[about_origin, frames[:, 15:]]]
        linear, angular = np.hsplit(twists[first] - twists[second], 2)
        speeds: Array = np.linalg.norm(linear + np.cross(angular, centres[first]), axis=1)
        speeds += np.linalg.norm(angular, axis=1) * np.minimum(self.body.radii[first], 1e3)
        return speeds

    def _recall(self, points: Array, solids: Sequence[Solid], poses: Sequence[Pose]) -> Gap:
        """Return the gap from the nearer of two remembered points to the other shape."""
        gaps = []
        for side, sign in (0, 1.0), (1, -1.0):
            point = poses[side].act(points[side])
            gap = self._gauge(POINT, pin.SE3(_UPRIGHT, point), solids[1 - side], poses[1 - side])
            if gap is not None and solids[side].radius < math.inf:
                gaps.append(Gap(gap.distance, point, gap.second, sign * gap.normal))
        return min(gaps, key=lambda gap: gap.distance)


def _tabulated(body: Body, solids: Sequence[Solid]) -> tuple[Array, Array, Array]:
    """Return a row for each solid, as `Entry` in the kernel has it, and all their corners and edges."""
    corners, edges = [np.empty((0, 3))], [np.empty(0)]
    entries: dict[Solid, tuple[float, ...]] = {}
    first_corner = first_edge = 0
    for solid in dict.fromkeys(solids):
        corners.append(solid.corners)
        edges.append(edges_of(solid))
        sizes = len(solid.corners), solid.rim, solid.padding, solid.radius, *solid.centre
        entries[solid] = (
            first_corner,
            *sizes,
            solid.is_surface,
            first_edge if len(edges[-1]) else -1,
        )
        first_corner, first_edge = first_corner + len(solid.corners), first_edge + len(edges[-1])
    carriers = [
        (p.joint, *p.placement.rotation.T.ravel(), *p.placement.translation) for p in body.parts
    ]
    carriers += [(index, *_IDENTITY) for index in range(len(solids) - len(carriers))]
    table = [(*entries[solid], *carrier) for solid, carrier in zip(solids, carriers, strict=True)]
    return (
        np.array(table, float),
        np.ascontiguousarray(np.concatenate(corners)),
        np.concatenate(edges),
    )


def _may_jump(solids: Sequence[Solid]) -> bool:
    """Return whether a pair's nearest points can jump. Those of a sphere and a convex solid cannot."""
    is_round = any(len(solid.corners) == 1 and solid.radius < math.inf for solid in solids)
    return not is_round or any(solid.is_surface for solid in solids)


def _remember(memory: Array, gap: Gap, poses: Sequence[Pose]) -> None:
    """Put the nearest points first, each in its own shape's frame."""
    nearest = poses[0].actInv(gap.first), poses[1].actInv(gap.second)
    points = memory[_POINTS].reshape(-1, 2, 3)
    others = [
        old.copy()
        for old in points[: int(memory[0])]
        if min(map(math.dist, old, nearest)) > _SAME_PLACE
    ]
    if len(others) == _MOST_KEPT:
        # The corners of a flat contact are what holds it, so the innermost point goes.
        places = np.array(others)[:, 0]
        del others[int(np.linalg.norm(places - places.mean(axis=0), axis=1).argmin())]
    memory[0] = 1 + len(others)
    points[: 1 + len(others)] = [nearest, *others]
