"""How far apart the pairs of a robot's own shapes can be kept."""

from collections.abc import Hashable, Sequence

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.cascade import Rows, solve_cascade
from qpcoop.collision._body import Body, separation_rows
from qpcoop.geometry._gauge import Gauge
from qpcoop.geometry._spatial import Pose
from qpcoop.model._robot_model import RobotModel, description_of, joints_of
from qpcoop.model._state import State
from qpcoop.model._working_state import WorkingState

Pair = tuple[int, int]

_SAMPLES = 24
_RARELY = _SAMPLES // 10
_SHARE = 0.9
"""Of the distance that a pair can have. The rest lets its joints move."""
_TOUCHING = 1e-4
_SNUG = 0.01
_NEIGHBOURLY = 0.05
_STEPS, _STRIDE = 30, 0.05


class Room:
    """Finds the most that may be asked of each pair, from postures and random configurations.

    A pair's room is the least distance that it has in the robot's postures, or its median distance
    while it is apart if that is more. Neighbours, such as fingers or thighs, get only the first,
    since a grasp or a stance may leave them no way to part. None of this depends on what is asked,
    so asking for more never gives less. Last, a pair gets no more than it reaches when all back
    away from the clearest posture, so that a configuration exists in which every pair is content.
    """

    def __init__(self, robot: RobotModel) -> None:
        self.robot, self._gauge = robot, Gauge()
        joints, home, random = joints_of(robot), robot.home, np.random.default_rng(0)
        here = np.where(joints.limited, home[joints.q_index], 0.0)
        low, high = np.maximum(joints.lower - here, -np.pi), np.minimum(joints.upper - here, np.pi)
        samples = [self._moved(home, random.uniform(low, high)) for _ in range(_SAMPLES)]
        self._configurations = [*samples, home, *map(robot.posture, robot.posture_names)]
        state = WorkingState(robot)
        self._placed = [
            [pose.copy() for pose in state.update(q).data.oMi] for q in self._configurations
        ]
        self._matrices = np.array([[pose.homogeneous for pose in poses] for poses in self._placed])
        self._measured: dict[Hashable, Array] = {}

    def of(self, body: Body, pairs: Sequence[Pair], asked: float) -> Array:
        """Return each pair's room: infinite if it can have what is asked, NaN if it cannot part."""
        if not pairs:
            return np.zeros(0)
        gaps = self._gaps(body, pairs, max(asked / _SHARE, _NEIGHBOURLY))
        room = np.array([_room(row[:_SAMPLES], row[_SAMPLES:]) for row in gaps.tolist()])
        if (kept := np.flatnonzero(~np.isnan(room))).size:
            rest = _SAMPLES + int(gaps[kept, _SAMPLES:].min(axis=0).argmax())
            aim, start = np.minimum(room[kept], asked), gaps[kept, rest]
            first, second = np.array(pairs)[kept].T
            between = body.moved_by[first] != body.moved_by[second]
            # Joints that are caught in a collision say nothing of what is free, as when two mobile
            # robots have the same home.
            caught = between[:, between[start < -_TOUCHING].any(axis=0)].any(axis=1)
            if (short := (start > _TOUCHING) & (start < aim) & ~caught).any():
                reached = self._backed_away(body, [pairs[k] for k in kept.tolist()], aim, rest)
                stuck = short & (reached < aim - _TOUCHING / 10)
                room[kept[stuck]] = _SHARE * np.maximum(reached, start)[stuck]
        return np.where(room >= asked, np.inf, room)

    def _moved(self, q: Array, step: Array) -> Array:
        """Return `q` after a step, with mimic joints at their leaders."""
        return self.robot.configuration({}, self.robot.integrate(q, step, 1.0))

    def _gaps(self, body: Body, pairs: Sequence[Pair], enough: float) -> Array:
        """Return the distances by pair and configuration, up to `enough`."""
        indices = np.array(pairs)
        bounds = np.array(
            [body.ball_gaps(indices, body.centres(m)) for m in self._matrices[:, body.joints]]
        ).T
        # Only the pairs of a shape that has changed are measured again.
        parts = [(p.solid, p.joint, p.placement.homogeneous.tobytes()) for p in body.parts]
        keys = [(parts[i], parts[j], enough) for i, j in pairs]
        measured: dict[Hashable, Array] = {}
        for key, pair, bound in zip(keys, pairs, bounds, strict=True):
            if (gaps := self._measured.get(key)) is None:
                gaps = np.full(len(bound), enough)
                for k in np.flatnonzero(bound < enough):
                    gaps[k] = min(self._distance(body, pair, self._placed[k]), enough)
            measured[key] = gaps
        self._measured = measured
        gaps = np.array([measured[key] for key in keys])
        return np.where(gaps < enough, gaps, np.inf)

    def _distance(self, body: Body, pair: Pair, joints: Sequence[Pose]) -> float:
        first, second = body.parts[pair[0]], body.parts[pair[1]]
        here, there = joints[first.joint] * first.placement, joints[second.joint] * second.placement
        return self._gauge.distance(first.solid, here, second.solid, there)

    def _backed_away(self, body: Body, pairs: Sequence[Pair], aim: Array, rest: int) -> Array:
        """Return the distances once the pairs have moved toward their aims, none at another's cost."""
        joints, state, q = (
            joints_of(self.robot),
            WorkingState(self.robot),
            self._configurations[rest],
        )
        # Per joint, the motion of all that follows from moving it alone.
        follow = np.eye(self.robot.nv)
        for follower, leader, multiplier, _ in description_of(self.robot).mimics:
            follow[joints.columns(follower)] = multiplier * follow[joints.columns(leader)]
        before = np.inf
        for _ in range(_STEPS):
            reached, near, rows = self._rows(body, pairs, aim + _SNUG, state.update(q))
            need = aim[near] - reached[near]
            missing = float(np.linalg.norm(np.maximum(need, 0.0)))
            if missing < _TOUCHING / 100 or abs(before - missing) < _TOUCHING / 100:
                break
            here, before = np.where(joints.limited, q[joints.q_index], 0.0), missing
            low, high = (
                np.clip(joints.lower - here, -_STRIDE, 0),
                np.clip(joints.upper - here, 0, _STRIDE),
            )
            hard = [Rows(rows @ follow, np.minimum(need, 0.0)), Rows(follow, low, high)]
            step = solve_cascade([Rows(rows @ follow, need)], hard, "daqp", damping=1e-3).x
            q = self._moved(q, step)
        return reached

    def _rows(
        self, body: Body, pairs: Sequence[Pair], within: Array, state: State
    ) -> tuple[Array, list[int], Array]:
        """Return the distances, infinite beyond `within`; which are within it; and their Jacobian."""
        poses, centres = body.place(state)
        distances, near, gaps = np.full(len(pairs), np.inf), [], []
        for k in np.flatnonzero(body.ball_gaps(np.array(pairs), centres) < within).tolist():
            i, j = pairs[k]
            if gap := self._gauge(body.solids[i], poses[i], body.solids[j], poses[j], within[k]):
                distances[k] = gap.distance
                near.append(k)
                gaps.append(gap)
        first, second = np.array(pairs)[near].T
        points, normals = [gap.first for gap in gaps], [gap.normal for gap in gaps]
        moved_by = body.moved_by[first] - body.moved_by[second]
        return distances, near, separation_rows(state, points, normals, moved_by)


def _room(sampled: list[float], at_rest: list[float]) -> float:
    """Return a pair's room, from its distances at random and in the postures, `home` first."""
    apart = sorted(gap for gap in sampled if gap > _TOUCHING)
    if len(apart) <= _RARELY or (at_rest[0] <= _TOUCHING and apart[-1 - _RARELY] <= _SNUG):
        return np.nan
    usual = apart[len(apart) // 2]
    resting = min((gap for gap in at_rest if gap > _TOUCHING), default=usual)
    return _SHARE * (resting if usual < _NEIGHBOURLY else max(usual, resting))
