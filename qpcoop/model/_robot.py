"""The robot."""

from __future__ import annotations

import tomllib
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop._arrays import Array, as_number, as_vector
from qpcoop._data import data_folder
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.model._bases import base_groups, on_base
from qpcoop.model._composition import add_part
from qpcoop.model._description import Description
from qpcoop.model._dh import describe_dh
from qpcoop.model._frames import Offset
from qpcoop.model._joints import Joints
from qpcoop.model._spatial import Pose, as_placement, as_pose
from qpcoop.model._state import FrameLike, State
from qpcoop.model._urdf import read_urdf


class Robot:
    """A kinematic tree on a base. It holds no state, so any number of controllers can share it.

    Args:
        model: a `pinocchio.Model`, which is copied.
        base: `fixed`, or `planar`, which adds the joints `base_x`, `base_y` and `base_yaw`.
        base_speed: the base's limits in m/s and rad/s; none by default.

    Attributes:
        model: the `pinocchio.Model`, base included. Configurations and velocities follow it.
        nq, nv: the sizes of a configuration and of a velocity.
        groups: lists of joints by name, accepted wherever joints are. `base` is always one.
        parts: the names of the robots that a composed one is made of.
        visuals, collisions: the robot's shapes, each in one of its frames.
    """

    def __init__(
        self, model: Any, base: str = "fixed", *, base_speed: tuple[float, float] | None = None
    ) -> None:
        if not isinstance(model, Description | pin.Model):
            raise InvalidInputError(
                f"Robot takes a pinocchio.Model, not {type(model).__name__}. "
                "For a file, call Robot.from_file."
            )
        description = model if isinstance(model, Description) else Description(model)
        self._description = description = on_base(description, base, base_speed)
        self.model, self._bases = description.model, description.bases
        self.parts = tuple(description.parts)
        self.name: str = self.model.name
        self.base = base
        self.nq: int = self.model.nq
        self.nv: int = self.model.nv
        self.visuals, self.collisions = description.visuals, description.collisions
        self._joints = Joints(self.model, description.groups | base_groups(description))
        self.groups = self._joints.groups
        self._postures = description.postures
        # A link and a joint may share a name, and then the link is meant.
        frames = sorted(enumerate(self.model.frames), key=lambda entry: entry[1].type == pin.BODY)
        self._frames = {frame.name: index for index, frame in frames}

    @classmethod
    def from_file(
        cls,
        path: str | PathLike[str],
        base: str = "fixed",
        *,
        base_speed: tuple[float, float] | None = None,
    ) -> Robot:
        """Read a URDF file."""
        return cls(read_urdf(Path(path)), base, base_speed=base_speed)

    @classmethod
    def load(cls, name: str, base: str | None = None) -> Robot:
        """Return a built-in robot, on its own kind of base unless another is given."""
        folders = {path.parent.name: path for path in data_folder("robots").glob("*/robot.toml")}
        if name not in folders:
            raise unknown_name("robot", name, sorted(folders))
        settings = tomllib.loads(folders[name].read_text(encoding="utf-8"))
        description = read_urdf(folders[name].with_name(f"{name}.urdf"))
        description.groups = settings.get("groups", {})
        description.postures = settings.get("postures", {})
        return cls(description, base or settings["base"], base_speed=settings.get("base_speed"))

    @classmethod
    def from_dh(
        cls,
        table: Iterable[Mapping[str, float]],
        convention: str,
        *,
        tool: Pose = (0.0, 0.0, 0.0),
        base: str = "fixed",
    ) -> Robot:
        """Build a chain with joints `joint_1`..., the table's frames `link_0`..., and `tool`.

        Args:
            table: per joint `a`, `alpha`, `d` and `theta`, each zero by default; optionally
                `prismatic=True`, and the limits `lower`, `upper` and `speed`. The joint's position
                is added to `theta`, or to `d`.
            convention: `standard`, or `modified` (Craig's), where `a` and `alpha` precede the joint.
            tool: the tool's pose in the last link.
            base: as for `Robot`.
        """
        return cls(describe_dh(table, convention, as_placement(tool, "The tool's pose")), base)

    @classmethod
    def compose(cls, parts: Mapping[str, Robot | tuple[Robot, Pose]]) -> Robot:
        """Join robots into one model, each at its own placement, so that tasks can span them.

        The frame `tool` of the part `a` becomes `a/tool`, and likewise for joints and groups. The
        group `a` holds all of its joints. A run logs each part as a robot of its own.
        """
        whole = Description(pin.Model())
        whole.model.name = " and ".join(parts)
        for name, part in parts.items():
            robot, placement = part if isinstance(part, tuple) else (part, pin.SE3.Identity())
            if not isinstance(robot, Robot) or not name or "/" in name:
                raise InvalidInputError(
                    f"The part {name!r} needs a name without '/', and a Robot or (Robot, pose)."
                )
            add_part(
                whole, name, robot._description, as_placement(placement, f"The pose of {name!r}")
            )
        return cls(whole)

    def __repr__(self) -> str:
        return f"<Robot {self.name!r}: {self.nv} DOF, {self.base} base>"

    @property
    def joint_names(self) -> list[str]:
        """The names of the joint positions, in the order of `q`."""
        return list(self._joints.names)

    @property
    def frame_names(self) -> list[str]:
        """The names of the links and joints, each of which is a frame."""
        return list(self._frames)

    @property
    def home(self) -> Array:
        """The posture `home` if the robot has one, else the neutral one moved into the limits."""
        joints, q = self._joints, pin.neutral(self.model)
        limited = joints.limited
        entries = joints.q_index[limited]
        q[entries] = np.clip(q[entries], joints.lower[limited], joints.upper[limited])
        return joints.updated(q, self._postures.get("home", {}))

    def configuration(
        self, positions: Mapping[str, ArrayLike], start: ArrayLike | None = None
    ) -> Array:
        """Return `start`, or `home`, with new positions for joints or lists of them for groups."""
        q = self.home if start is None else self.as_configuration(start)
        return self._joints.updated(q, positions)

    def positions(self, q: ArrayLike) -> dict[str, float]:
        """Return the joint positions by name, in rad or m."""
        values = self._joints.positions(self.as_configuration(q))
        return dict(zip(self._joints.names, values.tolist(), strict=True))

    def as_configuration(self, q: ArrayLike | Mapping[str, ArrayLike]) -> Array:
        """Return a checked copy of `q`, which may also be positions by name."""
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
        step = as_vector(velocity, self.nv, "The velocity") * as_number(dt, "dt")
        moved: Array = pin.integrate(self.model, self.as_configuration(q), step)
        return moved

    def state(self, q: ArrayLike, velocity: ArrayLike | None = None, time: float = 0.0) -> State:
        """Return the kinematics at `q`."""
        return State(self).update(q, velocity, time)

    def pose(self, frame: FrameLike, q: ArrayLike) -> Pose:
        """Return a frame's pose in the world at `q`."""
        return self.state(q).pose(frame)

    def grasp(self, frame: FrameLike, q: ArrayLike, held: Pose) -> Offset:
        """Return the frame of an object that is at the pose `held` when `frame` grips it at `q`."""
        return Offset(frame, self.pose(frame, q).actInv(as_pose(held, "The object's pose")))

    def frame_index(self, name: str) -> int:
        """Return a frame's index in `model.frames`."""
        if name not in self._frames:
            raise unknown_name("frame", name, reversed(self._frames))
        return self._frames[name]
