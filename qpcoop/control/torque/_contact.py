"""Where a robot bears on the world, or on what it carries."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_number, as_vector, non_negative, positive
from qpcoop._support._setting import Setting, fixed
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import Pose, as_direction, cross, rotated, shifted
from qpcoop.model._state import FrameLike, State
from qpcoop.model._working_state import lead_of
from qpcoop.tasks._frame_task import TWIST_AXES, FrameTask
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import Traits


def _as_share(value: object, what: str) -> float:
    # A ramp that is made of sums ends a rounding beyond its ends.
    if not -1e-9 <= (share := as_number(value, what)) <= 1 + 1e-9:
        raise InvalidInputError(f"{what} must be from 0 to 1, not {value!r}.")
    return min(max(share, 0.0), 1.0)


def _as_sides(value: object, count: int, what: str) -> Array:
    return np.array([positive(side, what) for side in as_vector(value, count, what).tolist()])


@fixed("size")
class Cargo(FrameTask):
    """An object that a `TorqueController` holds by friction alone, through the `Contact`s that are `on` it.

    Args:
        frame: at its centre of mass, moving with a hand, as `robot.grasp` gives one.
            Tasks on this frame move the object.
        mass: in kg. It may be set.
        size: in m, the sides of a box of about its inertia, along the frame's axes.
        name: for messages and logs.

    Attributes:
        load: the share of it that the robot bears, from 0, while it stands on something, to 1. It may be set.
    """

    mass = Setting(positive)
    load = Setting(_as_share)
    _traits = Traits(needs_torques=True)

    def __init__(
        self,
        frame: FrameLike,
        mass: float,
        size: ArrayLike = (0.1, 0.1, 0.1),
        *,
        name: str = "cargo",
    ) -> None:
        super().__init__(frame, name=name)
        self.mass, self.load = mass, 1.0
        vars(self)["size"] = _as_sides(size, 3, "The size of Cargo")
        self._zero = np.zeros(6)

    size: Array

    def measure(self, state: State) -> Quantity:
        """Return its twist, whose rate the controller needs."""
        return Measured(None, state.locate(self.frame)[1], self._zero, self._zero, TWIST_AXES)


class Placed(NamedTuple):
    """A contact at one tick.

    Attributes:
        axes: as columns, in the world. The third is the normal.
        point: in the world.
        jacobian: of the robot at that point, in those axes: three rows for a point, and six for a face.
    """

    axes: Array
    point: Array
    jacobian: Array


@fixed("radius", "size", "normal", "on")
class Contact(FrameTask):
    """A foot or a palm that bears on something without slipping. Give it to a `TorqueController`.

    Its force stays within the pyramid inside its friction cone, and a face's centre of pressure on the face.

    Args:
        frame: at the centre of a ball, or of a flat face.
        friction: the coefficient. It may be set.
        radius: in m, of a ball that rolls; or how far behind the frame a face lies.
        size: in m, the sides of a flat face, along the frame's other two axes in order. By default a point.
        normal: the direction in which the robot is pushed. It is in the world's axes for a point on the
            world, and else in the frame's.
        on: the `Cargo` that it holds; by default the world.
        preload: in N, the least that it presses with at full load. It may be set.
        name: for `step.forces`, messages and logs; by default the frame's.

    Attributes:
        load: from 1, bearing, to 0, free. It may be set. Ramp it, and the force fades in or out.
    """

    friction = Setting(positive)
    load = Setting(_as_share)
    preload = Setting(non_negative)
    radius: float
    size: Array | None
    normal: Array
    on: Cargo | None
    _traits = Traits(needs_torques=True)

    def __init__(
        self,
        frame: FrameLike,
        friction: float,
        radius: float = 0.0,
        *,
        size: ArrayLike | None = None,
        normal: ArrayLike = (0.0, 0.0, 1.0),
        on: Cargo | None = None,
        preload: float = 0.0,
        name: str | None = None,
    ) -> None:
        super().__init__(frame, name=str(frame) if name is None else name)
        if on is not None and not isinstance(on, Cargo):
            raise InvalidInputError(f"A Contact is on a qc.Cargo or on the world, not on {on!r}.")
        self.friction, self.preload, self.load = friction, preload, 1.0
        vars(self).update(
            radius=non_negative(radius, "The radius of Contact"),
            size=None if size is None else _as_sides(size, 2, "The size of Contact"),
            normal=as_direction(normal, "The normal of Contact"),
            on=on,
        )
        first = np.eye(3)[int(np.abs(self.normal).argmax() == 0)]
        first = as_direction(first - first.dot(self.normal) * self.normal, "An axis")
        axes = np.column_stack((first, cross(self.normal, first), self.normal))
        self._form = axes, self.radius, on
        self._zero = np.zeros(3 if size is None else 6)
        self._names = ("along", "across", "normal", "roll", "pitch", "twist")[: len(self._zero)]
        self._placed: Placed | None = None

    def measure(self, state: State) -> Quantity:
        """Return its velocity against what it bears on."""
        (placed, jacobian), (axes, radius, on) = state.locate(self.frame), self._form
        count, point = len(self._zero), placed.translation
        axes = axes if count == 3 and on is None else placed.rotation.dot(axes)
        if radius:
            lever = axes[:, 2] * -radius
            point, jacobian = point + lever, shifted(jacobian, lever)
        relative = own = rotated(axes.T, jacobian)[:count]
        if on is not None:
            relative = own - carried_at(*state.locate(on.frame), axes, point)[:count]
        if not lead_of(state):
            object.__setattr__(self, "_placed", Placed(axes, point, own))
        return Measured(None, relative, self._zero, self._zero, self._names)


def carried_at(centre: Pose, jacobian: Array, axes: Array, point: Array) -> Array:
    """Return a body's Jacobian at a point and in some axes, given that about its centre."""
    return rotated(axes.T, shifted(jacobian, point - centre.translation))


def placement_of(contact: Contact) -> Placed:
    """Return where a contact was at the last tick that measured it."""
    placed = contact._placed  # noqa: SLF001 (its working side)
    assert placed is not None
    return placed


def cone_of(contact: Contact) -> Array:
    """Return rows that are not negative for a force, or a wrench, that the contact can bear.

    A face's are from Caron, Pham and Nakamura, "Stability of surface contacts for humanoid robots".
    """
    slope = contact.friction / math.sqrt(2)
    rows: list[tuple[float, ...]] = [
        (-side * axis[0], -side * axis[1], slope, 0, 0, 0) for axis in np.eye(2) for side in (1, -1)
    ]
    if contact.size is None:
        return np.array(rows, float)[:, :3]
    x, y = contact.size / 2
    rows += [row for side in (1, -1) for row in ((0, 0, y, side, 0, 0), (0, 0, x, 0, side, 0))]
    rows += [
        (first * y, second * x, slope * (x + y), first * turn * slope, second * turn * slope, turn)
        for first, second, turn in itertools.product((1, -1), repeat=3)
    ]
    return np.array(rows, float)
