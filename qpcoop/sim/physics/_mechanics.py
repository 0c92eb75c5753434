"""The masses, rotors and friction that a simulated robot truly has."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from qpcoop._support._arrays import Array, as_number
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot import Robot


@dataclass(frozen=True, kw_only=True)
class ModelMismatch:
    """How a robot that takes torques in a `MujocoPlant` differs from the model that its controller has.

    Each is the share by which the truth is greater: 0.1 for 10% more, and -1 for none at all.

    Attributes:
        mass: of every link, and its inertia with it.
        rotor_inertia, joint_friction, joint_damping: of every joint, as the `Robot` states them.
    """

    mass: float = 0.0
    rotor_inertia: float = 0.0
    joint_friction: float = 0.0
    joint_damping: float = 0.0

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            what = f"The {name} of ModelMismatch"
            share = vars(self)[name] = as_number(getattr(self, name), what)
            if share < -1 or (name == "mass" and share == -1):
                raise InvalidInputError(
                    f"{what} is a share, and {share:g} leaves too little. For 10% less, give -0.1."
                )


class Mechanics(NamedTuple):
    """What one robot is simulated with.

    Attributes:
        density: the factor on its links' inertias.
        rotors, friction, damping: for each entry of the velocity.
    """

    density: float
    rotors: Array
    friction: Array
    damping: Array


def under_servos(rotors: Array) -> Mechanics:
    """Return those of a robot whose servos hide all but its rotors."""
    return Mechanics(1.0, rotors, np.zeros_like(rotors), np.zeros_like(rotors))


def under_torques(robot: Robot, mismatch: ModelMismatch) -> Mechanics:
    """Return those that a robot states, and what they are wrong by."""
    model = robot.model
    return Mechanics(
        1 + mismatch.mass,
        model.armature * (1 + mismatch.rotor_inertia),
        model.friction * (1 + mismatch.joint_friction),
        model.damping * (1 + mismatch.joint_damping),
    )
