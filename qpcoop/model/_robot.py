"""The robot."""

from __future__ import annotations

import tomllib
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop._support._data import data_folder
from qpcoop._support._setting import fixed
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.formats.robots._paths import Packages
from qpcoop.formats.robots._reader import Reader
from qpcoop.geometry._spatial import Pose, as_placement, as_pose
from qpcoop.mechanism._composition import add_part
from qpcoop.mechanism._description import Description
from qpcoop.mechanism._dh import describe_dh
from qpcoop.mechanism._drives import with_drives
from qpcoop.mechanism._groups import Groups, with_groups
from qpcoop.mechanism._limits import DEFAULT_SPEED, with_usable_limits
from qpcoop.mechanism._locking import Locked, with_locked
from qpcoop.mechanism._loops import with_usable_loops
from qpcoop.mechanism._mounting import mounted
from qpcoop.mechanism._placing import with_mount
from qpcoop.model._frames import Offset
from qpcoop.model._robot_model import RobotModel, description_of
from qpcoop.model._state import FrameLike, State


@fixed(
    "base_speed",
    "locked",
    "default_speed",
    "mount",
    "rotor_inertia",
    "joint_friction",
    "joint_damping",
)
class Robot(RobotModel):
    """A kinematic tree on a base. It holds no state, so any number of controllers can share it.

    Args:
        model: a `pinocchio.Model`, which is copied.
        base: `fixed`; `planar` or `differential`, which add the joints `base_x`, `base_y` and
            `base_yaw`; or `floating`, which adds the free joint `base`.
        base_speed: the base's limits in m/s and rad/s; none by default.
        locked: joints or groups to make rigid at `home`, or a mapping from them to positions in rad
            or m.
        groups: lists of joints or of other groups, by name.
        default_speed: for joints with no velocity limit, or one of zero, in m/s and rad/s. One
            number serves for both.
        mount: where a fixed robot stands: the pose of its model's origin in the world, or a position
            alone in m. No name changes.
        rotor_inertia: what each drive adds to its joint's inertia, gear included, in kg m² or kg.
            One number, a mapping by joint or group, or one number per entry of the velocity, with
            or without the base's, which are zero. What is not given stays as in the model.
        joint_friction: dry friction in N m or N, given likewise.
        joint_damping: viscous friction in N m s/rad or N s/m, given likewise.

    Warns:
        ModelWarning: Once, if any limits had to be given a meaning.

    Attributes:
        model: the `pinocchio.Model`, base included. Configurations and velocities follow it.
            Limits that you edit and frames that you add count for controllers built afterwards.
        nq, nv: the sizes of a configuration and of a velocity.
        groups: lists of joints by name, accepted wherever joints are. `base` is always one.
        parts: the names of the robots that a composed one is made of.
        name: the model's name.
        base: the kind of base.
    """

    def __init__(
        self,
        model: Any,
        base: str = "fixed",
        *,
        base_speed: tuple[float, float] | None = None,
        locked: Locked = (),
        groups: Groups | None = None,
        default_speed: ArrayLike = DEFAULT_SPEED,
        mount: Pose | None = None,
        rotor_inertia: ArrayLike | Mapping[str, ArrayLike] | None = None,
        joint_friction: ArrayLike | Mapping[str, ArrayLike] | None = None,
        joint_damping: ArrayLike | Mapping[str, ArrayLike] | None = None,
    ) -> None:
        if not isinstance(model, Description | pin.Model):
            raise InvalidInputError(
                f"Robot takes a pinocchio.Model, not {type(model).__name__}. "
                "For a file, call Robot.from_file, and for a MuJoCo model, Robot.from_mujoco."
            )
        # A description comes from this library, and its limits mean what they say.
        foreign = not isinstance(model, Description)
        description = mounted(Description(model) if foreign else model, base, base_speed)
        description = with_locked(with_groups(description, groups or {}), locked)
        if foreign:
            description = with_usable_limits(description, default_speed)
        description = with_drives(description, rotor_inertia, joint_friction, joint_damping)
        super().__init__(with_mount(description, mount))

    @classmethod
    def from_file(
        cls,
        path: str | PathLike[str],
        base: str = "fixed",
        *,
        base_speed: tuple[float, float] | None = None,
        srdf: str | PathLike[str] | None = None,
        packages: Packages = (),
        locked: Locked = (),
        groups: Groups | None = None,
        arguments: Mapping[str, object] | None = None,
        encoding: str | None = None,
        default_speed: ArrayLike = DEFAULT_SPEED,
        mount: Pose | None = None,
        rotor_inertia: ArrayLike | Mapping[str, ArrayLike] | None = None,
        joint_friction: ArrayLike | Mapping[str, ArrayLike] | None = None,
        joint_damping: ArrayLike | Mapping[str, ArrayLike] | None = None,
    ) -> Robot:
        """Read a URDF, xacro or MJCF file. A xacro file can run code, so must be trusted.

        Args:
            path: the file, whose content decides its format.
            base: as for `Robot`. A free joint at the file's root is a floating base already.
            srdf: a file with groups, named postures and disabled collision pairs.
            packages: where `package://` and `$(find ...)` look first: a folder, several, or a
                mapping from a package's name to its folder.
            arguments: the values of a xacro file's `$(arg ...)`.
            encoding: for files in a legacy code page other than Windows-1252.
            base_speed, locked, groups, default_speed, mount: as for `Robot`.
            rotor_inertia, joint_friction, joint_damping: as for `Robot`; by default the file's.

        Raises:
            FileError: A file is unreadable or wrong. The message names the line and the cause.
        """
        reader = Reader(packages, arguments or {}, encoding)
        description = mounted(reader.robot(path), base, base_speed, own_base=True)
        if srdf is not None:
            description = reader.semantics(srdf, description)
        description = with_locked(with_groups(description, groups or {}), locked)
        description = with_usable_limits(
            with_usable_loops(description), default_speed, remind=default_speed is DEFAULT_SPEED
        )
        return cls(
            description,
            mount=mount,
            rotor_inertia=rotor_inertia,
            joint_friction=joint_friction,
            joint_damping=joint_damping,
        )

    @classmethod
    def from_mujoco(
        cls,
        model: Any,
        root: str | Iterable[str] | None = None,
        *,
        base_speed: tuple[float, float] | None = None,
        locked: Locked = (),
        groups: Groups | None = None,
        default_speed: ArrayLike = DEFAULT_SPEED,
        rotor_inertia: ArrayLike | Mapping[str, ArrayLike] | None = None,
        joint_friction: ArrayLike | Mapping[str, ArrayLike] | None = None,
        joint_damping: ArrayLike | Mapping[str, ArrayLike] | None = None,
    ) -> Robot:
        """Take one robot out of a MuJoCo scene. A `MujocoDriver` makes obstacles of the rest.

        It stands where it does in the scene, and a free joint at its root is a floating base. MuJoCo
        has no velocity limits, so every joint gets `default_speed`.

        Args:
            model: a `mujoco.MjModel` or a `mujoco.MjSpec`, which is not changed. No file is needed.
            root: the body whose subtree is the robot, or several, as for two arms. By default, the
                base of the one mechanism that has actuators.
            base_speed, locked, groups, default_speed: as for `Robot`.
            rotor_inertia, joint_friction, joint_damping: as for `Robot`; by default the model's.

        Raises:
            InvalidInputError: No root is given, and the scene has several robots. It lists them.
        """
        # MuJoCo takes a second to import.
        from qpcoop.formats.robots.mjcf._memory import describe_mujoco

        description = mounted(describe_mujoco(model, root), "fixed", base_speed, own_base=True)
        description = with_locked(with_groups(description, groups or {}), locked)
        return cls(
            with_usable_limits(with_usable_loops(description), default_speed),
            rotor_inertia=rotor_inertia,
            joint_friction=joint_friction,
            joint_damping=joint_damping,
        )

    @classmethod
    def load(
        cls,
        name: str,
        base: str | None = None,
        *,
        mount: Pose | None = None,
        rotor_inertia: ArrayLike | Mapping[str, ArrayLike] | None = None,
        joint_friction: ArrayLike | Mapping[str, ArrayLike] | None = None,
        joint_damping: ArrayLike | Mapping[str, ArrayLike] | None = None,
    ) -> Robot:
        """Return a built-in robot, on its own kind of base unless another is given.

        Args:
            name: `planar3r`, `puma762`, `youbot` or `pr2`.
            base, mount, rotor_inertia, joint_friction, joint_damping: as for `Robot`.
        """
        folders = {path.parent.name: path for path in data_folder("robots").glob("*/robot.toml")}
        if name not in folders:
            raise unknown_name("robot", name, sorted(folders))
        settings = tomllib.loads(folders[name].read_text(encoding="utf-8"))
        description = Reader().robot(folders[name].with_name(f"{name}.urdf"))
        description.groups = settings.get("groups", {})
        description.postures = settings.get("postures", {})
        return cls(
            description,
            base or settings["base"],
            base_speed=settings.get("base_speed"),
            mount=mount,
            rotor_inertia=rotor_inertia,
            joint_friction=joint_friction,
            joint_damping=joint_damping,
        )

    @classmethod
    def from_dh(
        cls,
        table: Iterable[Mapping[str, float]],
        convention: str,
        *,
        tool: Pose = (0.0, 0.0, 0.0),
        base: str = "fixed",
        mount: Pose | None = None,
        rotor_inertia: ArrayLike | Mapping[str, ArrayLike] | None = None,
        joint_friction: ArrayLike | Mapping[str, ArrayLike] | None = None,
        joint_damping: ArrayLike | Mapping[str, ArrayLike] | None = None,
    ) -> Robot:
        """Build a chain with joints `joint_1`..., the table's frames `link_0`..., and `tool`.

        Args:
            table: per joint `a` and `d` in m and `alpha` and `theta` in rad, each zero by default;
                optionally `prismatic=True`, the limits `lower` and `upper` in rad or m, and `speed`
                in rad/s or m/s. The joint's position is added to `theta`, or to `d`.
            convention: `standard`, or `modified` (Craig's), where `a` and `alpha` precede the joint.
            tool: the tool's pose in the last link.
            base, mount, rotor_inertia, joint_friction, joint_damping: as for `Robot`.
        """
        description = describe_dh(table, convention, as_placement(tool, "The tool's pose"))
        return cls(
            description,
            base,
            mount=mount,
            rotor_inertia=rotor_inertia,
            joint_friction=joint_friction,
            joint_damping=joint_damping,
        )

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
                whole, name, description_of(robot), as_placement(placement, f"The pose of {name!r}")
            )
        return cls(whole)

    def state(self, q: ArrayLike, velocity: ArrayLike | None = None, time: float = 0.0) -> State:
        """Return the kinematics at `q`.

        Args:
            q: the configuration.
            velocity: in rad/s or m/s.
            time: in s.
        """
        return State(self).update(q, velocity, time)

    def pose(self, frame: FrameLike, q: ArrayLike) -> Pose:
        """Return a frame's pose in the world at `q`."""
        return self.state(q).pose(frame)

    def grasp(self, frame: FrameLike, q: ArrayLike, held: Pose) -> Offset:
        """Return the frame of an object that is at the pose `held` when `frame` grips it at `q`."""
        return Offset(frame, self.pose(frame, q).actInv(as_pose(held, "The object's pose")))


def require_robot(robot: object) -> None:
    """Raise for anything else, such as a `pinocchio.Model`."""
    if not isinstance(robot, Robot):
        raise InvalidInputError(f"Expected a qc.Robot, not {type(robot).__name__}.")
