"""The torque controller."""

import math
from collections.abc import Iterable

import numpy as np

from qpcoop._support._arrays import positive
from qpcoop._support._setting import fixed
from qpcoop.cascade._choice import SolverChoice
from qpcoop.control._base import BaseController
from qpcoop.control._policy import Decision
from qpcoop.control._step import TorqueStep
from qpcoop.control._task_lists import Levels, checked_hard, checked_levels, checked_tasks
from qpcoop.control.torque._contact import Cargo, Contact, placement_of
from qpcoop.control.torque._pipeline import TorquePipeline
from qpcoop.errors import InvalidInputError
from qpcoop.force._sensor import WristSensor, as_sensor
from qpcoop.model._inertias import require_inertias
from qpcoop.model._robot import Robot, require_robot
from qpcoop.tasks._acceleration_limit import AccelerationLimit
from qpcoop.tasks._impedance import ImpedanceTask
from qpcoop.tasks._joint_task import JointNames
from qpcoop.tasks._task import Task
from qpcoop.tasks._torque_limits import TorqueLimits, motors_of

_ANYWHERE = {
    AccelerationLimit: "is for velocity commands. Use TorqueLimits",
    Contact: "belongs in contacts=",
    Cargo: "is no task. Give it to each Contact as on=, and its frame to a PoseTask",
}


def _placed(tasks: tuple[Task, ...], misplaced: dict[type, str]) -> tuple[Task, ...]:
    for kind, advice in (_ANYWHERE | misplaced).items():
        if any(isinstance(task, kind) for task in tasks):
            raise InvalidInputError(f"{kind.__name__} {advice}.")
    return tasks


def _checked_contacts(contacts: Iterable[Contact], robot: Robot) -> list[Contact]:
    listed = list(contacts) if isinstance(contacts, Iterable) else [contacts]
    for contact in listed:
        if not isinstance(contact, Contact):
            raise InvalidInputError(f"Expected a qc.Contact among the contacts, not {contact!r}.")
        checked_tasks([contact, *[contact.on] * (contact.on is not None)], robot, True)  # type: ignore[list-item]
        if sum(other.name == contact.name for other in listed if isinstance(other, Contact)) > 1:
            raise InvalidInputError(f"Two contacts are called {contact.name!r}. Give each a name=.")
    return listed


@fixed("solver", "contacts", "sensors", "passive", "exact", "commands_torque")
class TorqueController(BaseController[TorqueStep]):
    """Turns the same tasks as `Controller` into joint torques, by the robot's dynamics.

    `TorqueLimits` and the contacts' friction cones hold under every status. The other hard tasks come next,
    and brake in time with the torque that there is. One that has to yield is named, under `recovering`.

    A task's gain is the double pole of its error, and at most 0.15 / `dt` is used. Without a `velocity`,
    `step` estimates one from the positions.

    Args:
        robot: with inertias. State its `rotor_inertia` and `joint_friction` too.
        hard: as for `Controller`. Without `TorqueLimits`, the model's are added.
        levels, dt, solver, exact: likewise.
        passive: joints that something else holds, such as a gripper's. They get no torque.
        contacts: where the robot bears on the world, or on what it carries.
        sensors: each a `WristSensor`, or a frame's name. What they feel is a push and no error of the model.
            Those of `ForceTask` and `ForceLimit` count without being listed.

    Attributes:
        commands_torque: true, which tells a run that the commands are torques.
    """

    commands_torque = True
    _pipeline: TorquePipeline

    def __init__(
        self,
        robot: Robot,
        hard: Iterable[Task] = (),
        levels: Levels = (),
        dt: float = 0.001,
        solver: str = "osqp",
        *,
        contacts: Iterable[Contact] = (),
        sensors: Iterable[WristSensor | str] = (),
        passive: JointNames = None,
        exact: bool = True,
    ) -> None:
        require_robot(robot)
        require_inertias(robot)
        listed = (
            sensors if isinstance(sensors, Iterable) and not isinstance(sensors, str) else [sensors]
        )
        felt = tuple(as_sensor(sensor, "A sensor") for sensor in listed)
        for sensor in felt:
            robot.frame_index(sensor.frame)
        touching, choice = tuple(_checked_contacts(contacts, robot)), SolverChoice(solver, exact)
        super().__init__(TorquePipeline(robot, positive(dt, "dt"), choice, touching, felt, passive))
        vars(self).update(solver=choice, contacts=touching, sensors=felt)
        self.hard, self.levels = hard, levels

    @property
    def hard(self) -> tuple[Task, ...]:
        """The hard tasks. Assign a new list to change them between steps."""
        return self._pipeline.hard

    @hard.setter
    def hard(self, tasks: Iterable[Task]) -> None:
        misplaced: dict[type, str] = {
            ImpedanceTask: "gives way, so it cannot be hard. Put it in a level"
        }
        hard = _placed(checked_hard(tasks, self._robot, True), misplaced)
        # No motor gives more than it has, and braking must not count on it.
        is_stated = np.isfinite(self._robot.model.effortLimit[motors_of(self._robot)]).any()
        if is_stated and not any(isinstance(task, TorqueLimits) for task in hard):
            hard += checked_tasks(TorqueLimits(), self._robot, True)
        self._pipeline.hard = hard

    @property
    def levels(self) -> tuple[tuple[Task, ...], ...]:
        """The levels, likewise."""
        return self._pipeline.levels

    @levels.setter
    def levels(self, levels: Levels) -> None:
        checked = checked_levels(levels, self._robot, True)
        self._pipeline.set_levels(
            tuple(_placed(own, {TorqueLimits: "must be hard"}) for own in checked)
        )

    def reset(self) -> None:
        super().reset()
        for sensor in self._pipeline.given_sensors:
            sensor.reset()

    def _annotate(self, name: str, decision: Decision) -> None:
        step = decision.steps[name]
        assert isinstance(step, TorqueStep)
        decision.commands[name] = step.torque
        limits = self._pipeline.motors.limits
        decision.record[f"{name}/torque_limits"] = limits[motors_of(self._robot)]
        contacts: tuple[Contact, ...] = vars(self)["contacts"]
        for contact in (contact for contact in contacts if contact.name in step.forces):
            key, force = (
                f"{name}/contacts/{contact.name.replace('/', '_')}",
                step.forces[contact.name],
            )
            along, across, pressed = force[:3].dot(placement_of(contact).axes).tolist()
            decision.record[f"{key}/force"] = force[:3]
            # Below a micronewton, the ratio is one of roundings.
            decision.record[f"{key}/friction"] = (
                math.hypot(along, across) / (contact.friction * pressed)
                if pressed > 1e-6
                else math.nan
            )
