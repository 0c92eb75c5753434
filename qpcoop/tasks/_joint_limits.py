"""Joint position and speed limits."""

from collections.abc import Sequence
from typing import NamedTuple, Unpack
from weakref import WeakKeyDictionary

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array, positive
from qpcoop._support._setting import Setting
from qpcoop.errors import InvalidInputError
from qpcoop.mechanism._joints import Joints, Travel
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import RobotModel, description_of, joints_of
from qpcoop.model._state import State
from qpcoop.tasks._joint_task import JointNames, JointTask
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import TaskOptions, Traits


class _Cone(NamedTuple):
    """A ball joint's first entries in `q` and in the velocity, and the angle that it may turn by."""

    name: str
    entry: int
    column: int
    angle: float


class _Limits(NamedTuple):
    joints: Joints
    speed_scale: float
    lower: Array
    upper: Array
    travels: list[Travel]
    cones: list[_Cone]
    speeds: tuple[Quantity, ...]


class JointLimits(JointTask):
    """Keeps every joint within the position and speed limits of the model, base included.

    A joint may approach a position limit at `gain` times the distance left. When hard, the speed
    limits hold under every status. There are rows for all joints: first positions, then speeds. The
    limits are those that the model had when the controller was given the task.

    Args:
        joints: the joints to limit; all by default.
        speed_scale: the share of the model's speed limits to allow; may be set while it runs.
    """

    speed_scale = Setting(positive)
    _speed_scale: float
    _gain = 10.0

    def __init__(
        self, joints: JointNames = None, *, speed_scale: float = 1.0, **options: Unpack[TaskOptions]
    ) -> None:
        super().__init__(joints, **options)
        self.speed_scale = speed_scale
        self._checked: dict[RobotModel, Joints] = {}
        # Each controller has its own state, so one that shares this task keeps its own limits.
        self._limits = WeakKeyDictionary[State, _Limits]()

    def __getstate__(self) -> dict[str, object]:
        """Leave the weak references out of a copy, which reads the limits again."""
        return vars(self) | {"_limits": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _limits=WeakKeyDictionary())

    def check(self, robot: Robot) -> None:
        state = robot.state(robot.home)
        self._checked[robot] = joints_of(robot)
        self.measure(state)

    def measure(self, state: State) -> tuple[Quantity, ...]:
        limits, robot = self._limits.get(state), state.robot
        if limits is None or limits.speed_scale != self._speed_scale:
            joints = limits.joints if limits else self._checked.get(robot, joints_of(robot))
            limits = self._limits[state] = self._read_limits(robot, joints)
        joints, _, lower, upper, travels, cones, speeds = limits
        identity, names = speeds[0].jacobian, joints.velocity_names
        box = Measured(state.q[joints.q_index], identity, lower, upper, names, box=True)
        if travels or cones:
            return box, self._curved_positions(state, travels, cones), *speeds
        return box, *speeds

    def _read_limits(self, robot: RobotModel, joints: Joints) -> _Limits:
        _require_sound(joints)
        chosen = np.isin(np.arange(robot.nv), self._columns(robot))
        backward, forward = (
            np.where(chosen, speed * self._speed_scale, np.inf)
            for speed in (joints.backward_speed, joints.speed)
        )
        names = [f"{name} speed" for name in joints.velocity_names]
        speeds = [Measured(None, np.eye(robot.nv), -backward, forward, names, box=True)]
        fastest = np.maximum(backward, forward)
        for prefix, kind in description_of(robot).bases.items():
            x = int(joints.columns(f"{prefix}base")[0])
            if kind != "floating" and fastest[x] < np.inf:
                speeds.append(ground_speed_limit(robot, prefix, fastest[x]))
        for name, x in joints.planes.items():
            if (speed := fastest[x : x + 2].max()) < np.inf:
                speeds.append(_octagon(robot.nv, x, speed, f"{name} speed"))
        travels = [travel for travel in joints.travels if chosen[travel.column + travel.axis]]
        cones = []
        for name, angle in description_of(robot).cones.items():
            ball = robot.model.joints[robot.model.getJointId(name)]
            if chosen[ball.idx_v : ball.idx_v + 3].any() and angle < np.pi:
                cones.append(_Cone(name, ball.idx_q, ball.idx_v, angle))
        if travels or cones:
            self._traits = Traits(curved=True)
        lower, upper = (
            np.where(chosen, joints.lower, -np.inf),
            np.where(chosen, joints.upper, np.inf),
        )
        return _Limits(joints, self._speed_scale, lower, upper, travels, cones, tuple(speeds))

    def _curved_positions(
        self, state: State, travels: Sequence[Travel], cones: Sequence[_Cone]
    ) -> Quantity:
        """Return the limits of joints whose velocity is in their own moving axes."""
        q, count = state.q, len(travels) + len(cones)
        value, lower, upper = np.zeros(count), np.full(count, -np.inf), np.zeros(count)
        jacobian = np.zeros((count, state.robot.nv))
        for row, travel in enumerate(travels):
            turn = travel.rotation(q)
            value[row] = q[travel.entry + travel.axis]
            jacobian[row, travel.column : travel.column + len(turn)] = turn[travel.axis]
            inset = min(self._margin, (travel.upper - travel.lower) / 2)
            lower[row], upper[row] = travel.lower + inset, travel.upper - inset
        for row, cone in enumerate(cones, len(travels)):
            vector = pin.log3(pin.Quaternion(q[cone.entry : cone.entry + 4]).matrix())
            value[row], upper[row] = np.linalg.norm(vector), max(cone.angle - self._margin, 0.0)
            jacobian[row, cone.column : cone.column + 3] = vector / max(value[row], 1e-9)
        names = [*(travel.name for travel in travels), *(f"{cone.name} angle" for cone in cones)]
        return Measured(value, jacobian, lower, np.maximum(lower, upper), names)


class JointRanges(JointLimits):
    """The position limits alone."""

    def measure(self, state: State) -> tuple[Quantity, ...]:
        return tuple(part for part in super().measure(state) if part.value is not None)


def _require_sound(joints: Joints) -> None:
    """Raise for limits that were edited into nonsense."""
    lower, upper = joints.position_limits()
    for names, sound, cause in (
        (joints.names, lower <= upper, "a position limit that is NaN, or a lower above its upper"),
        (joints.velocity_names, joints.speed >= 0, "a velocity limit that is negative or NaN"),
    ):
        if not sound.all():
            raise InvalidInputError(f"The joint {names[int(sound.argmin())]!r} has {cause}.")


def ground_speed_limit(robot: RobotModel, prefix: str, speed: float) -> Measured:
    """Return rows that keep the base's speed over the ground below `speed` in every direction."""
    x = int(joints_of(robot).columns(f"{prefix}base")[0])
    return _octagon(robot.nv, x, speed, f"{prefix}ground speed")


def _octagon(size: int, x: int, speed: float, name: str) -> Measured:
    """Return the octagon inside a circle of speed in the columns `x` and `x + 1`.

    Full speed is reached along axes and diagonals.
    """
    angles = np.pi / 8 + np.pi / 4 * np.arange(4)
    jacobian = np.zeros((4, size))
    jacobian[:, x : x + 2] = np.c_[np.cos(angles), np.sin(angles)]
    reach = np.full(4, speed * np.cos(np.pi / 8))
    names = [f"{name} at {np.degrees(angle):g} degrees" for angle in angles]
    return Measured(None, jacobian, -reach, reach, names)
