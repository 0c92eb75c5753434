"""Checking the lists of tasks that a controller is given."""

from collections.abc import Iterable
from typing import TypeAlias

from qpcoop.errors import InvalidInputError
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import description_of
from qpcoop.tasks._coupling import MimicJoints
from qpcoop.tasks._loop_closure import LoopClosure
from qpcoop.tasks._rolling import NoSideSlip
from qpcoop.tasks._task import Task, take_into_use, traits_of

Levels: TypeAlias = Iterable[Task | Iterable[Task]]
"""Highest priority first. A level is a list of tasks, or one task alone."""


def checked_tasks(
    tasks: Task | Iterable[Task], robot: Robot, torques: bool = False
) -> tuple[Task, ...]:
    """Return the tasks, each checked against the robot, and against whether it is sent `torques`."""
    if not robot.nv:
        raise InvalidInputError(
            f"The robot {robot.name!r} has no moving joint, so there is nothing to control. Give it "
            "a mobile base, or compose it with another robot."
        )
    listed = tuple(tasks) if isinstance(tasks, Iterable) else (tasks,)
    for task in listed:
        if not isinstance(task, Task):
            hint = " Call it to make one." if isinstance(task, type) else ""
            raise InvalidInputError(f"Expected a task, not {task!r}.{hint}")
        if traits_of(task).needs_torques and not torques:
            raise InvalidInputError(f"{type(task).__name__} needs a qc.TorqueController.")
        task.check(robot)
        take_into_use(task)
    return listed


def checked_hard(tasks: Iterable[Task], robot: Robot, torques: bool = False) -> tuple[Task, ...]:
    """Return the hard tasks, with those that the robot's own mechanism adds."""
    given = [
        task
        for task in checked_tasks(tasks, robot, torques)
        if not isinstance(task, NoSideSlip | MimicJoints | LoopClosure)
    ]
    wheels = [
        NoSideSlip(prefix)
        for prefix, kind in description_of(robot).bases.items()
        if kind == "differential"
    ]
    mimics = [MimicJoints(robot)] if description_of(robot).mimics else []
    loops = [LoopClosure(robot)] if description_of(robot).loops else []
    return *given, *wheels, *mimics, *loops


def checked_levels(
    levels: Levels, robot: Robot, torques: bool = False
) -> tuple[tuple[Task, ...], ...]:
    """Return the levels, each task checked against the robot."""
    if not isinstance(levels, Iterable):
        raise InvalidInputError("levels must be a list of lists of tasks, highest priority first.")
    return tuple(checked_tasks(level, robot, torques) for level in levels)
