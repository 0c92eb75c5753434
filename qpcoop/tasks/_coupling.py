"""Joints that move together."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Unpack

import numpy as np

from qpcoop._support._arrays import Array, as_vector, filled
from qpcoop._support._setting import fixed
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import RobotModel, description_of, joints_of
from qpcoop.model._state import State
from qpcoop.tasks._interval import IntervalTask
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import LINEAR, Task, TaskOptions


class _Sum:
    """A weighted sum of one robot's joint positions.

    A continuous joint's angle is known only up to whole turns, so the sum is known only up to
    `period`, which is infinite if there is no such joint, and zero if their turns never agree.
    """

    def __init__(self, robot: RobotModel, coefficients: Mapping[str, float]) -> None:
        joints = joints_of(robot)
        self.robot, self.by_position, self.jacobian = (
            robot,
            np.zeros(len(joints.names)),
            np.zeros(robot.nv),
        )
        turns: list[float] = []
        for name, factor in coefficients.items():
            columns = joints.columns(name)
            if len(columns) != 1 or name not in joints.names:
                raise InvalidInputError(
                    f"Only single joints can be coupled, and {name!r} is not one."
                )
            self.jacobian[columns] = self.by_position[joints.names.index(name)] = factor
            turns += [factor] * bool(factor and joints.continuous[joints.names.index(name)])
        self.period = 2 * math.pi * _common_measure(turns)

    def nearest(self, state: State, target: float) -> float:
        """Return the value that the sum may have which is nearest to a target."""
        value = float(self.by_position @ joints_of(self.robot).positions(state.q))
        if self.period == math.inf:
            return value
        return target + math.remainder(value - target, self.period) if self.period else target


def _common_measure(numbers: list[float]) -> float:
    if len(numbers) < 2:
        return abs(numbers[0]) if numbers else math.inf
    ratios = [Fraction(number / numbers[0]).limit_denominator(12) for number in numbers]
    if any(
        abs(ratio * numbers[0] - number) > 1e-9
        for ratio, number in zip(ratios, numbers, strict=True)
    ):
        return 0.0
    return abs(numbers[0]) / math.lcm(*(ratio.denominator for ratio in ratios))


@fixed("coefficients", "target")
class JointCoupling(IntervalTask):
    """Holds a weighted sum of joint positions at a value or between two, as gears and cables do.

    Args:
        coefficients: by joint. `{"knee": 1, "hip": -2}` keeps the knee at twice the hip.
        lower, upper: bounds on the sum, in rad or m times the coefficients. With neither, it is held
            at `target`.
        target: the sum to hold, in rad or m times the coefficients. It becomes `lower` and `upper`,
            so set those to move it.
    """

    _traits = LINEAR

    def __init__(
        self,
        coefficients: Mapping[str, float],
        target: float = 0.0,
        *,
        lower: float | None = None,
        upper: float | None = None,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(**options)
        factors = as_vector(list(coefficients.values()), len(coefficients), "The coefficients")
        self._coefficients = dict(zip(coefficients, factors.tolist(), strict=True))
        self._bound(*((target, target) if lower is None and upper is None else (lower, upper)))
        self._sum: _Sum | None = None

    def check(self, robot: Robot) -> None:
        self.measure(robot.state(robot.home))

    def measure(self, state: State) -> Quantity:
        if self._sum is None or self._sum.robot is not state.robot:
            self._sum = _Sum(state.robot, self._coefficients)
        finite = [bound for bound in (self.lower, self.upper) if math.isfinite(bound)] or [0.0]
        value = self._sum.nearest(state, sum(finite) / len(finite))
        return self._bounded(np.array([value]), self._sum.jacobian[None], ("sum",))


class MimicJoints(Task):
    """Makes a robot's mimic joints follow their leaders. Every controller holds it by itself."""

    _traits = LINEAR
    _gain = 50.0

    def __init__(self, robot: RobotModel) -> None:
        super().__init__()
        self._mimics = description_of(robot).mimics
        self._sums = [_Sum(robot, {m.follower: 1.0, m.leader: -m.multiplier}) for m in self._mimics]
        self._jacobian: Array = np.array([total.jacobian for total in self._sums])

    def measure(self, state: State) -> Quantity:
        errors = [
            total.nearest(state, m.offset) - m.offset
            for total, m in zip(self._sums, self._mimics, strict=True)
        ]
        zero, names = filled(len(errors), 0.0), [mimic.follower for mimic in self._mimics]
        return Measured(np.array(errors), self._jacobian, zero, zero, names)
