"""A model's joints by name: positions as people give them, and their limits."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin
from numpy.typing import NDArray

from qpcoop._support._arrays import Array, as_array, as_vector
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.mechanism._description import Mimic

_UNLIMITED = 1e10
_POSITION_PARTS = {7: "x y z qx qy qz qw", 4: "qx qy qz qw", 3: "x y z"}
_VELOCITY_PARTS = {6: "vx vy vz wx wy wz", 3: "x y z", 2: "x y"}
_TRAVELLING_AXES = {"JointModelFreeFlyer": 3, "JointModelPlanar": 2}


class Travel(NamedTuple):
    """Limits on the x, y or z of a free or planar joint, whose velocity is in its own axes.

    `entry` and `column` are the joint's first in `q` and in the velocity.
    """

    name: str
    entry: int
    column: int
    axis: int
    planar: bool
    lower: float
    upper: float

    def rotation(self, q: Array) -> Array:
        """Return the matrix that takes the joint's linear velocity to the rate of its position."""
        if self.planar:
            cosine, sine = q[self.entry + 2 : self.entry + 4]
            return np.array([[cosine, -sine], [sine, cosine]])
        return np.asarray(pin.Quaternion(q[self.entry + 3 : self.entry + 7]).matrix())


class Joints:
    """The joints of a `pinocchio.Model`.

    Attributes:
        names: one per position. A joint with several has names such as `base_x` and `base_qw`.
        velocity_names: one per entry of the velocity.
        owner: per entry of the velocity, the index of its joint in the model.
        continuous: which positions are angles that `q` stores as cosine and sine.
        lower, upper, speed: limits per entry of the velocity, infinite where there is none.
        backward_speed: the speed limit in the negative direction, which is `speed` unless
            `has_lower_speed`.
        travels: the position limits of free and planar joints, which `lower` and `upper` lack.
        planes: each planar joint's first entry of the velocity.
        entries: per position, its entry of `q`.
        has_curved: whether some joint has several DOF, as a ball has.
        limited: which entries of the velocity have a position limit.
        q_index: per entry of the velocity, the entry of `q` that `lower` and `upper` bound.
    """

    def __init__(
        self, model: Any, groups: Mapping[str, Sequence[str]], mimics: Sequence[Mimic] = ()
    ) -> None:
        self._model, self._mimics = model, mimics
        self.names: list[str] = []
        self.velocity_names: list[str] = []
        self._columns: dict[str, list[int]] = {}
        source: list[int] = []
        continuous, owner = [], []
        self.lower, self.upper = np.full(model.nv, -np.inf), np.full(model.nv, np.inf)
        self.q_index = np.zeros(model.nv, dtype=np.intp)
        self.travels: list[Travel] = []
        self.planes: dict[str, int] = {}
        lower = np.where(model.lowerPositionLimit < -_UNLIMITED, -np.inf, model.lowerPositionLimit)
        upper = np.where(model.upperPositionLimit > _UNLIMITED, np.inf, model.upperPositionLimit)
        for index in range(1, model.njoints):
            joint, name = model.joints[index], model.names[index]
            self._columns[name] = list(range(joint.idx_v, joint.idx_v + joint.nv))
            self.velocity_names += _part_names(name, joint.nv, _VELOCITY_PARTS)
            owner += [index] * joint.nv
            count = 1 if joint.nv == 1 else joint.nq
            planar = joint.shortname() == "JointModelPlanar"
            self.names += _part_names(
                name, count, {4: "x y cos sin"} if planar else _POSITION_PARTS
            )
            source += range(joint.idx_q, joint.idx_q + count)
            continuous += [count < joint.nq] * count
            if joint.nq == joint.nv:
                columns, entries = self._columns[name], source[len(source) - count :]
                self.q_index[columns] = entries
                self.lower[columns], self.upper[columns] = lower[entries], upper[entries]
            for axis in range(_TRAVELLING_AXES.get(joint.shortname(), 0)):
                ends = lower[joint.idx_q + axis], upper[joint.idx_q + axis]
                if ends != (-np.inf, np.inf):
                    part = self.names[axis - count]
                    self.travels.append(Travel(part, joint.idx_q, joint.idx_v, axis, planar, *ends))
            if planar:
                self.planes[name] = joint.idx_v
        self.has_curved = model.nv > model.njoints - 1
        self.limited = (self.lower != -np.inf) | (self.upper != np.inf)
        self.speed: Array = np.where(model.velocityLimit >= _UNLIMITED, np.inf, model.velocityLimit)
        # Where it is given no lower limit, Pinocchio stores a copy of the upper one, sign and all.
        backward = -model.lowerVelocityLimit
        self.has_lower_speed = (backward >= 0) & (backward < _UNLIMITED)
        self.backward_speed: Array = np.where(self.has_lower_speed, backward, self.speed)
        self.owner, self.entries = np.array(owner, dtype=np.intp), np.array(source, dtype=np.intp)
        self.continuous = np.array(continuous, dtype=bool)
        for column, name in enumerate(self.velocity_names):
            self._columns.setdefault(name, [column])
        self.groups = {group: list(members) for group, members in groups.items()}
        for group, members in self.groups.items():
            self._columns.setdefault(group, self.columns(members).tolist())

    def columns(self, names: str | Iterable[str] | None) -> NDArray[np.intp]:
        """Return the entries of the velocity that belong to joints or groups; all for None."""
        if names is None:
            return np.arange(self._model.nv)
        columns: list[int] = []
        for name in [names] if isinstance(names, str) else names:
            if name not in self._columns:
                raise unknown_name("joint or group", name, self._columns)
            columns += self._columns[name]
        return np.array(list(dict.fromkeys(columns)), dtype=np.intp)

    def turns(self, column: int) -> bool:
        """Return whether an entry of the velocity is in rad/s, and not in m/s."""
        joint = self._model.joints[int(self.owner[column])]
        data = joint.createData()
        joint.calc(data, pin.neutral(self._model))
        return bool(np.reshape(data.S, (6, -1))[3:, column - joint.idx_v].any())

    @cached_property
    def turning(self) -> NDArray[np.bool_]:
        """Which entries of the velocity are the angle of a joint that has no other."""
        alone = np.bincount(self.owner)[self.owner] == 1
        return np.array([own and self.turns(column) for column, own in enumerate(alone)], bool)

    def positions(self, q: Array) -> Array:
        """Return one position per name. Continuous joints give an angle in (-pi, pi]."""
        positions, cosine = q[self.entries], self.entries[self.continuous]
        positions[self.continuous] = np.arctan2(q[cosine + 1], q[cosine])
        return positions

    def position_limits(self) -> Array:
        """Return the lower and the upper limit per name, as two rows."""
        limits = np.full((2, self._model.nq), np.inf) * [[-1.0], [1.0]]
        limits[:, self.q_index[self.limited]] = self.lower[self.limited], self.upper[self.limited]
        for travel in self.travels:
            limits[:, travel.entry + travel.axis] = travel.lower, travel.upper
        return limits[:, self.entries]

    def configuration(self, positions: Array) -> Array:
        """Return the `q` for one position per name."""
        q, cosine = np.zeros(self._model.nq), self.entries[self.continuous]
        q[self.entries] = positions
        q[cosine], q[cosine + 1] = np.cos(q[cosine]), np.sin(q[cosine])
        return np.asarray(pin.normalize(self._model, q))

    def neutral(self) -> Array:
        """Return the neutral configuration, moved into the limits."""
        q: Array = pin.neutral(self._model)
        lower, upper = self.position_limits()
        q[self.entries] = np.fmin(np.fmax(q[self.entries], lower), upper)
        return q

    def spelt_out(self, changes: Mapping[str, object]) -> dict[str, float]:
        """Return one number per position, from positions of joints and lists of them for groups."""
        numbers: dict[str, float] = {}
        for key, value in changes.items():
            if key in self.names:
                members = [key]
            elif key in self.groups or key in list(self._model.names)[1:]:
                members = self.position_names([key])
            else:
                raise unknown_name("joint or group", key, [*self.names, *self.groups])
            what = f"The position of {key!r}"
            values = as_vector(np.atleast_1d(as_array(value, what)), len(members), what)
            numbers.update(zip(members, values.tolist(), strict=True))
        return numbers

    def updated(self, q: Array, changes: Mapping[str, object]) -> Array:
        """Return `q` with new positions. Mimic joints that are given none follow their leaders."""
        given = self.spelt_out(changes)
        positions, entry = self.positions(q), self.names.index
        positions[[entry(name) for name in given]] = list(given.values())
        for follower, leader, multiplier, offset in self._mimics:
            if follower not in given:
                positions[entry(follower)] = multiplier * positions[entry(leader)] + offset
        moved = self.configuration(positions)
        if not pin.isNormalized(self._model, moved):
            raise InvalidInputError("A quaternion among the positions is zero.")
        return moved

    def in_posture(self, q: Array, posture: Mapping[str, object]) -> Array:
        """Return `q` in a stored posture, whatever that says about mimic joints."""
        followers, given = {mimic.follower for mimic in self._mimics}, self.spelt_out(posture)
        return self.updated(q, {name: given[name] for name in given if name not in followers})

    def position_names(self, members: Sequence[str]) -> list[str]:
        """Return the names of the positions of joints or groups."""
        names = []
        for index in dict.fromkeys(self.owner[self.columns(members)].tolist()):
            joint = self._model.joints[index]
            inside = (self.entries >= joint.idx_q) & (self.entries < joint.idx_q + joint.nq)
            names += [self.names[entry] for entry in np.flatnonzero(inside)]
        return names


def _part_names(joint: str, count: int, parts: Mapping[int, str]) -> list[str]:
    if count == 1:
        return [joint]
    suffixes = parts[count].split() if count in parts else map(str, range(count))
    return [f"{joint}_{suffix}" for suffix in suffixes]
