"""The equation of motion, and an observer of what it leaves out.

inertia @ acceleration + bias = torque + contact forces + residual
"""

import math

import numpy as np
import pinocchio as pin

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array, Mask, largest
from qpcoop._support._records import Column
from qpcoop.control.torque._laws import BRAKING_SHARE, QUICKEST
from qpcoop.geometry._spatial import GRAVITY
from qpcoop.model._robot import Robot

SLIDING = 0.02
"""In rad/s or m/s, the speed at which friction is taken to have built up. Noise must not flip it. A light
joint gets more, since cancelling friction is a gain on the speed, which the period has to bear."""
BANDWIDTH = 50.0
"""In rad/s, of the observer."""
OF_FRICTION, OF_BIAS, OF_STRENGTH = 2.0, 0.25, 0.1
"""The shares of these by which a model may be wrong. Any more of a residual is something that pushes."""
BRAKING = 20.0
"""In 1/s, how fast the speed of joints that no task needs decays, and that of all in a stop."""


class Dynamics:
    """The terms of that equation, and what follows from them for each entry of the velocity.

    Attributes:
        inertia, mobility: the mass matrix with the rotors, and its inverse.
        numbers: a line for each entry, of the columns below. `Motor` in the kernel.
        expects: whether the last command's effect is known, so that the next velocity tells of the residual.
    """

    WIDTH = 0
    # Of the robot.
    friction = Column()
    damping = Column()
    is_active = Column()
    strength = Column()
    """The limit on the torque; or the model's; or half of the robot's weight, as contacts give a base."""
    has_limit = Column()
    swing = Column()
    """See `Motors`."""

    # What `observe` writes.
    bias = Column()
    """Gravity, the Coriolis forces and the joints' friction."""
    weight = Column()
    spare = Column()
    """The strength that gravity leaves."""
    residual = Column()
    felt = Column()
    """The part of it that sensors explain. It passes the same filter, so the rest is the model's error."""

    # What `apportion` writes.
    assumed = Column()
    """The residual, less what only changes the contact forces."""
    opposed = Column()
    """The part of that which the command cancels."""
    yielding = Column()
    """The acceleration from the rest, to which every level gives way."""
    rest = Column()
    """The acceleration that brakes all joints in proportion."""

    # What the stage writes.
    velocity = Column()
    acceleration = Column()
    """What the last command should have brought about."""

    def __init__(self, robot: Robot, active: Mask) -> None:
        model = self._model = robot.model
        self._data, self.numbers = model.createData(), np.zeros((robot.nv, self.WIDTH))
        self.friction, self.damping, self.is_active = model.friction, model.damping, active
        self.mass: float = pin.computeTotalMass(model)
        self.inertia, self.mobility = np.eye(robot.nv), np.eye(robot.nv)
        self.expects = False

    def limit_to(self, limits: Array, swings: Array) -> None:
        """Take each entry's limit on its torque and its swing, which may be infinite."""
        known = np.where(limits < np.inf, limits, self._model.effortLimit)
        self.swing, self.has_limit = swings, (has_limit := (known > 0) & (known < 1e10))
        self.strength = np.where(has_limit, known, -GRAVITY[2] * self.mass / 2)

    def move(self, q: Array, velocity: Array, felt: Array | None, period: float) -> None:
        """Take a state, and what the sensors feel beyond the contact forces that were commanded."""
        model, data = self._model, self._data
        self.inertia = pin.crba(model, data, q).reshape(self.mobility.shape)
        weight = pin.computeGeneralizedGravity(model, data, q)
        observe(
            self, pin.nonLinearEffects(model, data, q, velocity), weight, velocity, felt, period
        )


@twinned
def observe(
    joints: Dynamics, bias: Array, weight: Array, velocity: Array, felt: Array | None, period: float
) -> None:
    """Complete Pinocchio's terms, and learn the residual from the change of the momentum."""
    joints.mobility[:] = np.linalg.inv(joints.inertia)
    sliding = np.maximum(
        SLIDING, joints.friction * joints.mobility.diagonal() * period / (2 * QUICKEST)
    )
    joints.bias = bias + joints.friction * np.tanh(velocity / sliding) + joints.damping * velocity
    joints.weight = weight
    joints.spare = np.maximum(
        joints.strength - joints.has_limit * np.abs(weight), OF_STRENGTH * joints.strength
    )
    joints.spare = np.minimum(joints.spare, joints.swing)
    if joints.expects:
        share = min(-math.expm1(-BANDWIDTH * period), QUICKEST)
        surprise = joints.inertia.dot((velocity - joints.velocity) / period - joints.acceleration)
        joints.residual += share * (
            (joints.assumed + surprise) * joints.is_active - joints.residual
        )
        if felt is not None:
            joints.felt += share * (felt * joints.is_active - joints.felt)
    joints.velocity = velocity


@twinned
def apportion(
    joints: Dynamics, borne: Array | None, is_felt: bool, is_firm: bool, period: float
) -> bool:
    """Split the residual, and return whether any is to be given way to.

    `borne` only changes the contact forces, and `is_felt` says whether sensors have told of it. A robot
    that `is_firm` gives way to nothing, as in a stop.
    """
    joints.assumed = joints.residual - (0.0 if borne is None else borne)
    error = (joints.residual if is_felt else joints.assumed) - joints.felt
    most = largest_model_error(joints, joints.bias)
    # A floating base has to stand up to a shove.
    most = np.maximum(most, (1 - joints.has_limit) * BRAKING_SHARE * joints.strength)
    excess = (error - np.clip(error, -most, most)) * (not is_firm)
    # A sensor that feels what is not there is no reason to move.
    excess = np.clip(excess, np.minimum(joints.assumed, 0.0), np.maximum(joints.assumed, 0.0))
    joints.opposed, joints.yielding = joints.assumed - excess, joints.mobility.dot(excess)
    rest = -min(BRAKING, QUICKEST / period) * joints.velocity * joints.is_active
    able = BRAKING_SHARE * joints.mobility.diagonal() * joints.spare
    joints.rest = rest / max(1.0, largest(rest / able))
    return bool(excess.any())


def largest_model_error(joints: Dynamics, load: Array) -> Array:
    """Return the torque by which the model may be wrong in each joint, while that bears a load."""
    return OF_FRICTION * joints.friction + OF_BIAS * np.abs(load) + OF_STRENGTH * joints.strength
