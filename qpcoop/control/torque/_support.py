"""The contact forces as variables, and the rows on them."""

import math
from collections.abc import Sequence

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.cascade._linalg import least_squares
from qpcoop.control.tick._measure import TaskGroup
from qpcoop.control.tick._table import RowTable, rows_between
from qpcoop.control.torque._contact import Cargo, Contact, carried_at, cone_of, placement_of
from qpcoop.control.torque._dynamics import Dynamics
from qpcoop.control.torque._laws import QUICKEST, TIGHT
from qpcoop.geometry._spatial import GRAVITY, cross, rotated
from qpcoop.model._state import State
from qpcoop.tasks._task import revisions_of

_SLIP, _FORGETTING = 0.01, 0.5
"""In m, how far a contact at full load may move; and in s, within what time if it is on the world."""
_WEIGHING = 10.0
"""In 1/s, how fast sensors correct what is known of a cargo's weight."""
_DOUBT = 0.1
"""The share by which the torque of gravity at each joint is taken to be wrong."""
_MISSING = 0.7
"""The share of a cargo's weight that sensors must miss for it to count as lost."""
_SETTLING = 10.0
"""In 1/s, how fast a contact with the world is brought to rest. The rest of the robot hangs on its velocity,
so more would shake a light foot on soft ground."""
_RANK = 1e-9


class Support:
    """Some contacts, and the cargo that they hold.

    The variables follow the robot's accelerations. They are each contact's force in its own axes, over the
    robot's mass and the root of its load. So the least norm takes the force off a contact as its load falls.

    Attributes:
        group: the contacts, and then their cargo.
        size: how many variables there are.
        cones: the hard rows on them.
        transmission: the torques on the joints for a unit of each, as columns.
    """

    def __init__(self, contacts: Sequence[Contact], joints: Dynamics) -> None:
        self._contacts, self._joints = tuple(contacts), joints
        self._cargo = list(dict.fromkeys(c.on for c in contacts if c.on is not None))
        self.group = TaskGroup([*contacts, *self._cargo])
        ends = np.cumsum([0, *(3 if c.size is None else 6 for c in contacts)]).tolist()
        self._columns, self.size = list(map(slice, ends, ends[1:])), ends[-1]
        self._linear = np.add.outer(ends[:-1], range(3)).astype(int)
        self._slips, self._revisions = np.zeros((len(contacts), 3)), [object()]
        self._strain: Array = np.zeros(self.size)
        self._is_grip = np.array([[contact.on is not None] for contact in contacts])
        self._is_on_world = ~self._is_grip[:, 0].repeat(np.diff(ends))
        self._surplus = np.zeros((len(self._cargo), 6))
        self._bearing: Sequence[object] = ()

    def place(self) -> None:
        """Take up where the contacts have just been measured, and any edit of them."""
        if (revisions := revisions_of(self.group.tasks)) != self._revisions:
            self._revisions = revisions
            masses = sum(cargo.mass for cargo in self._cargo)
            bearing = [(c.load, c.friction, c.preload, masses) for c in self._contacts]
            if bearing != self._bearing:
                self._bearing = bearing
                self._tabulate(-GRAVITY[2] * (self._joints.mass + masses))
        self._placed = list(map(placement_of, self._contacts))
        jacobian = np.concatenate([placed.jacobian for placed in self._placed])
        self.transmission: Array = jacobian.T * self._scales

    def _tabulate(self, weight: float) -> None:
        first, self._scales = len(self._joints.numbers), np.zeros(self.size)
        blocks, squeezing, least, most = [], [], list[float](), list[float]()
        for contact, columns in zip(self._contacts, self._columns, strict=True):
            lever = 1.0 if contact.size is None else float(contact.size.mean()) / 2
            units = np.array((1, 1, 1, lever, lever, lever))[: columns.stop - columns.start]
            load, scale = contact.load, self._joints.mass * math.sqrt(contact.load)
            self._scales[columns], cone = scale * units, cone_of(contact) * units
            blocks.append(block := np.zeros((len(cone) + 1, first + self.size)))
            block[:-1, first:][:, columns], block[-1, first + columns.start + 2] = cone, scale
            # The cap falls to nothing with the load, for a contact that no other can relieve.
            cap = weight * load / (1 - load) if load < 1 else np.inf
            least += [*[0.0] * len(cone), min(contact.preload * load, cap)]
            most += [*[np.inf] * len(cone), cap]
            # By how much each row must hold, for each newton that the normal force may fall short.
            squeezing.append(
                np.append(cone[:, 2], 0.0) * (contact.on is not None) * (load**2 / (scale or 1))
            )
        self.cones = rows_between(np.concatenate(blocks), np.array(least), np.array(most))
        self._least, self._squeezing = np.array(least), np.concatenate(squeezing)
        self._counts = np.append(self._scales > 0, np.ones(6 * len(self._cargo), bool))
        self._keeps_shape = ~self._is_on_world & (self._scales > 0)
        self._keeps_shape[self._linear[:, 2]] = False
        self._is_full = np.array([[contact.load == 1] for contact in self._contacts])

    def borne(self, table: RowTable, is_felt: bool) -> Array:
        """Return the part of the residual that only changes the contact forces, and moves nothing.

        Unless sensors feel the contacts, the model's error hides in that part. A cargo is then squeezed
        harder, by as much as that error might take off the squeeze.
        """
        joints, counts = self._joints, self._counts[: self.size]
        held = table.jacobian[: self.size] * counts[:, None]
        reach = held.dot(joints.mobility)
        residual = joints.felt if is_felt else joints.residual
        if not self._cargo:
            return np.asarray(
                least_squares(reach.dot(held.T), reach.dot(residual), _RANK).dot(held)
            )
        forces = least_squares(reach.dot(held.T), reach, _RANK)
        doubts = _DOUBT * np.abs(joints.weight) + joints.friction
        doubt = np.linalg.norm(forces[self._linear[:, 2]] * doubts, axis=1).max()
        self.cones.least = self._least + self._squeezing * doubt * (not is_felt)
        return np.asarray(forces.dot(residual).dot(held))

    def level(self, table: RowTable, motion: Array, state: State, felt: Array | None) -> RowTable:
        """Return rows on all variables that keep the contacts still, and give each cargo the forces it needs.

        Args:
            table, motion: the group's rows, whose bounds bring their rates to zero, and how they move.
            state: of the tick.
            felt: what sensors on all contacts feel beyond the forces that were commanded, if there are such.
        """
        rows, first = table.widened(self.size), len(self._joints.numbers)
        rows.curvature = 0.0
        tight, own = min(TIGHT, 2 * QUICKEST / state.dt), slice(self.size)
        eased = self._is_on_world * (tight - min(tight, _SETTLING)) * motion[0, own]
        rows.most[own] = rows.least[own] = rows.least[own] + eased
        if self._cargo:
            # Both sides of a grip are the robot's, so it knows the grip's shape, and can keep that.
            self._strain = (self._strain + motion[0, : self.size] * state.dt) * self._keeps_shape
            pole = tight / 2
            rows.most[: self.size] = rows.least[: self.size] = (
                rows.least[: self.size] - pole**2 * self._strain
            )
        for index, cargo in enumerate(self._cargo):
            own = slice(self.size + 6 * index, self.size + 6 * index + 6)
            (rate, drift), matrix = motion[:, own], rows.jacobian[own]
            inertia, spin = _inertia_of(cargo, state), rate[3:]
            needed = inertia.dot(drift + matrix[:, :first].dot(self._joints.rest) - GRAVITY)
            needed[3:] += cross(spin, inertia[3:, 3:].dot(spin))
            matrix[:, :first], matrix[:, first:] = (
                inertia.dot(matrix[:, :first]),
                self._grasp(cargo, state),
            )
            if felt is not None:
                unexpected = matrix[:, first:].dot(least_squares(self.transmission, felt, _RANK))
                # Any more is a table or a hand, for which no squeeze should wind up.
                most = -GRAVITY[2] * cargo.mass * np.repeat((1.0, cargo.size.max() / 2), 3)
                self._surplus[index] = np.clip(
                    self._surplus[index] + _WEIGHING * state.dt * unexpected, -most, most
                )
            matrix /= cargo.mass
            rows.least[own] = rows.most[own] = (self._surplus[index] - needed) / cargo.mass
        return rows.take(self._counts)

    def _grasp(self, cargo: Cargo, state: State) -> Array:
        """Return a cargo's wrench on the robot, about its centre, for a unit of each variable."""
        grasp, centre = np.zeros((6, self.size)), state.locate(cargo.frame)[0]
        for contact, columns, placed in zip(
            self._contacts, self._columns, self._placed, strict=True
        ):
            if contact.on is cargo:
                twists = carried_at(centre, np.eye(6), placed.axes, placed.point)
                grasp[:, columns] = twists[: len(placed.jacobian)].T
        return grasp * self._scales

    def faults(self, rate: Array, period: float) -> list[str]:
        """Return, in words, the contacts that move although fully loaded, and any cargo that is lost."""
        # Hands that have closed on nothing come to rest, and still hold nothing.
        kept = np.where(self._is_grip, 1.0, math.exp(-period / _FORGETTING))
        slips = self._slips * kept + rate[self._linear] * period
        self._slips = slips * self._is_full
        moved = np.abs(self._slips).max(axis=1).tolist()
        ways = zip(self._contacts, moved, strict=True)
        faults = [f"{contact.name}: it slips" for contact, way in ways if way > _SLIP]
        for cargo, surplus in zip(self._cargo, self._surplus, strict=True):
            if cargo.load == 1 and surplus[2] > -GRAVITY[2] * cargo.mass * _MISSING:
                faults.append(f"{cargo.name}: its weight is not felt")
        return faults

    def forces(self, variables: Array) -> dict[str, Array]:
        """Return each contact's force, or wrench about its centre, on the robot and in the world's axes."""
        local, forces = variables * self._scales, {}
        for contact, columns, placed in zip(
            self._contacts, self._columns, self._placed, strict=True
        ):
            own = local[columns]
            forces[contact.name] = (
                placed.axes.dot(own) if len(own) == 3 else rotated(placed.axes, own)
            )
        return forces


def _inertia_of(cargo: Cargo, state: State) -> Array:
    """Return the 6x6 inertia of what the robot bears of a cargo, about its centre and in the world's axes."""
    rotation, mass, squares = (
        state.locate(cargo.frame)[0].rotation,
        cargo.mass * cargo.load,
        cargo.size**2,
    )
    inertia = mass * np.eye(6)
    inertia[3:, 3:] = (rotation * (mass * (squares.sum() - squares) / 12)).dot(rotation.T)
    return inertia
