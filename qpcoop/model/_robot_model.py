"""A robot, but for its kinematics, which build on this."""

from collections.abc import Iterable, Mapping

import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_number, as_vector, finite_copy, finite_sum
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.geometry._shapes import Shape
from qpcoop.mechanism._description import Description
from qpcoop.mechanism._joints import Joints
from qpcoop.mechanism._mechanism import Mechanism

_FIXED = ("model", "nq", "nv", "base", "parts", "groups")


class RobotModel:
    """The joints, frames, shapes and configurations of a `Robot`."""

    def __init__(self, description: Description) -> None:
        self._mechanism, self._postures = Mechanism(description), description.postures
        self.model, self.parts = description.model, tuple(description.parts)
        self.name: str = self.model.name
        self.base = description.bases.get("", "fixed")
        self.nq: int = self.model.nq
        self.nv: int = self.model.nv
        self.groups = self._mechanism.joints.groups

    def __setattr__(self, name: str, value: object) -> None:
        # Too much is derived from these for a new value to take effect.
        if name in _FIXED and hasattr(self, name):
            raise InvalidInputError(f"A robot's {name} cannot be replaced. Make a new Robot.")
        object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        return f"<Robot {self.name!r}: {self.nv} DOF, {self.base} base>"

    @property
    def visuals(self) -> list[Shape]:
        """The shapes that are drawn, each in one of the robot's frames."""
        return self._mechanism.description.visuals

    @visuals.setter
    def visuals(self, shapes: Iterable[Shape]) -> None:
        self._mechanism.description.visuals = list(shapes)

    @property
    def collisions(self) -> list[Shape]:
        """The shapes that collision tasks protect. Running tasks take up changes."""
        return self._mechanism.description.collisions

    @collisions.setter
    def collisions(self, shapes: Iterable[Shape]) -> None:
        self._mechanism.description.collisions = list(shapes)

    @property
    def joint_names(self) -> list[str]:
        """The names of the joint positions, in the order of `q`."""
        return list(self._mechanism.joints.names)

    @property
    def frame_names(self) -> list[str]:
        """The names of the links and joints, each of which is a frame."""
        return list(self._mechanism.frames)

    @property
    def home(self) -> Array:
        """The posture `home` if the robot has one, else the neutral one moved into the limits."""
        self._mechanism.reread()
        return self._mechanism.joints.in_posture(
            self._mechanism.joints.neutral(), self._postures.get("home", {})
        )

    @property
    def posture_names(self) -> list[str]:
        """The names of the postures, from an SRDF's group states or an MJCF's keyframes."""
        return list(self._postures)

    def posture(self, name: str, start: ArrayLike | None = None) -> Array:
        """Return a named posture. Joints that it leaves out stay as in `start`, or `home`."""
        if name != "home" and name not in self._postures:
            raise unknown_name("posture", name, ["home", *self._postures])
        if name == "home" and name not in self._postures:
            return self.home
        q = self.home if start is None else self.as_configuration(start)
        return self._mechanism.joints.in_posture(q, self._postures[name])

    def configuration(
        self, positions: Mapping[str, ArrayLike], start: ArrayLike | None = None
    ) -> Array:
        """Return `start`, or `home`, with new positions for joints or lists of them for groups.

        Mimic joints follow their leaders, unless they are given positions of their own.

        Args:
            positions: in rad or m, by joint, or a list for a group.
            start: gives the other joints; `home` by default.
        """
        q = self.home if start is None else self.as_configuration(start)
        return self._mechanism.joints.updated(q, positions)

    def positions(self, q: ArrayLike) -> dict[str, float]:
        """Return the joint positions by name, in rad or m."""
        values = self._mechanism.joints.positions(self.as_configuration(q))
        return dict(zip(self._mechanism.joints.names, values.tolist(), strict=True))

    def as_configuration(self, q: ArrayLike | Mapping[str, ArrayLike]) -> Array:
        """Return a checked copy of `q`, which may also be positions by name."""
        if (checked := finite_copy(q, self.nq, 1.0)) is None:
            if isinstance(q, dict):
                return self.configuration(q)
            checked = as_vector(q, self.nq, "The configuration q")
        if self.nq != self.nv and not pin.isNormalized(self.model, checked, 1e-9):
            if not pin.isNormalized(self.model, checked, 1e-2):
                raise InvalidInputError(
                    "The configuration q has a quaternion, or a continuous joint's cosine and "
                    "sine, that is not of unit length. Build it with robot.configuration({...})."
                )
            checked = pin.normalize(self.model, checked)
        return checked

    def integrate(self, q: ArrayLike, velocity: ArrayLike, dt: float) -> Array:
        """Return the configuration after moving at `velocity` for `dt` seconds."""
        # Without quaternions and continuous joints, Pinocchio would only add.
        if self.nq == self.nv and (flat := finite_sum(q, velocity, self.nv, dt)) is not None:
            return flat
        if (step := finite_copy(velocity, self.nv, dt)) is None:
            step = as_vector(velocity, self.nv, "The velocity") * as_number(dt, "dt")
        moved: Array = pin.integrate(self.model, self.as_configuration(q), step)
        return moved

    def frame_index(self, name: str) -> int:
        """Return a frame's index in `model.frames`."""
        if name not in self._mechanism.frames:
            raise unknown_name("frame", name, reversed(self._mechanism.frames))
        return self._mechanism.frames[name]


def mechanism_of(robot: RobotModel) -> Mechanism:
    """Return what a robot is made of."""
    return robot._mechanism  # noqa: SLF001 (its working side)


def joints_of(robot: RobotModel) -> Joints:
    """Return a robot's joints."""
    return mechanism_of(robot).joints


def description_of(robot: RobotModel) -> Description:
    """Return what a robot's files say of it."""
    return mechanism_of(robot).description
