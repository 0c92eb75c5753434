"""Where an arm's seven joints are in a model that may have others."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpcoop.errors import InvalidInputError
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import joints_of
from qpcoop.tasks._joint_task import JointNames

_USUAL_NAME = re.compile(r"(?!.*finger).*joint_?[1-7]")


class Layout(NamedTuple):
    """The arm's joints from the base outward, by name and by place in `q` and in the velocity.

    Attributes:
        others: the rest of the velocity, such as the fingers.
    """

    names: list[str]
    entries: NDArray[np.intp]
    columns: NDArray[np.intp]
    others: NDArray[np.intp]


def layout_of(robot: Robot, joints: JointNames, alone: bool = False) -> Layout:
    """Find the arm among a robot's joints: those named, else `joint1` to `joint7` with any prefix.

    If it has to be `alone`, the robot may have no other joint.
    """
    if not isinstance(robot, Robot):
        raise InvalidInputError(f"A Franka arm needs its qc.Robot, not {type(robot).__name__}.")
    known = joints_of(robot)
    if joints is None:
        joints = [name for name in robot.joint_names if _USUAL_NAME.fullmatch(name)]
    # The model's order is that of the chain, whichever way the joints were listed.
    columns = np.sort(known.columns(joints))
    names = [known.velocity_names[column] for column in columns]
    if len(names) != 7:
        raise InvalidInputError(
            f"A Franka arm has 7 joints, but {len(names)} were found: {', '.join(names) or 'none'}. "
            "Name them with joints=."
        )
    for name, column in zip(names, columns, strict=True):
        if robot.model.joints[int(known.owner[column])].nq != 1 or not known.turns(int(column)):
            raise InvalidInputError(f"A Franka arm's joints are revolute, but {name!r} is not.")
    if alone and (others := [name for name in robot.joint_names if name not in names]):
        raise InvalidInputError(
            f"Only a Franka arm's own joints take torques. Load the robot with locked={others!r}."
        )
    return Layout(names, known.q_index[columns], columns, np.delete(np.arange(robot.nv), columns))
