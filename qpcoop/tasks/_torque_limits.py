"""Limits on the joints' torques."""

from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_array, per_row
from qpcoop._support._setting import Setting
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import RobotModel, joints_of
from qpcoop.model._state import State
from qpcoop.tasks._quantity import Quantity
from qpcoop.tasks._task import Task, TaskOptions, Traits


def _as_limit(value: object, what: str) -> Array | None:
    if value is None:
        return None
    if not ((limit := as_array(value, what)) > 0).all():
        raise InvalidInputError(f"{what} must be above zero, not {value!r}.")
    limit.flags.writeable = False
    return limit


class TorqueLimits(Task):
    """Limits the torques of a `TorqueController`. It must be hard, and then holds under every status.

    Args:
        limit: in N m or N; one number, or one for each joint that has a motor. By default the model's.
        change: in N m/s or N/s, likewise, how fast a torque may change. By default at any rate.
    """

    limit = Setting(_as_limit)
    change = Setting(_as_limit)
    _traits = Traits(curved=False, applies_margin=True, needs_torques=True)

    def __init__(
        self,
        limit: ArrayLike | None = None,
        change: ArrayLike | None = None,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(**options)
        self.limit, self.change = limit, change

    def check(self, robot: Robot) -> None:
        limits_of(self, robot)

    def measure(self, state: State) -> Quantity:
        raise InvalidInputError(
            "TorqueLimits has no rows of its own. List it among the hard tasks."
        )


def motors_of(robot: RobotModel) -> np.ndarray:
    """Return which entries of the velocity have a motor: all but a floating base's."""
    kinds = [joint.shortname() for joint in robot.model.joints]
    return np.array([kinds[owner] != "JointModelFreeFlyer" for owner in joints_of(robot).owner])


def limits_of(task: TorqueLimits, robot: RobotModel) -> Array:
    """Return two rows: each motor's limit less the task's margin, and that on its change."""
    motors, limits = motors_of(robot), []
    stated = np.asarray(robot.model.effortLimit)[motors]
    defaults = (
        np.where((stated > 0) & (stated < 1e10), stated, np.inf),
        np.full(len(stated), np.inf),
    )
    for given, default, what in zip(
        (task.limit, task.change), defaults, ("limit", "change"), strict=True
    ):
        given = given[motors] if given is not None and given.shape == motors.shape else given
        limits.append(
            default if given is None else per_row(given, len(stated), f"The torque {what}")
        )
    if task.limit is None and not np.isfinite(limits[0]).any():
        raise InvalidInputError(f"The model of {robot.name!r} states no torque limit. Give limit=.")
    if not (limits[0] > task.margin).all():
        raise InvalidInputError(f"A margin of {task.margin:g} leaves some joint no torque.")
    return np.array((limits[0] - task.margin, limits[1]))
