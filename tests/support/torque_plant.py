"""A robot that takes torques a tick late, and is not quite its model."""

import math

import numpy as np
import pinocchio as pin

STICKING = 0.005
"""In rad/s, the speed below which a joint's dry friction acts as a damper."""
STIFFNESS, DAMPING, SUBSTEP = 3e4, 80.0, 5e-4
"""Of the ground, in N/m and N s/m; and in s, the step that integrates it."""


def miscast(model, rng):
    """Return a model whose links are up to 5% off, its rotors 15% and its friction 30%."""
    true = pin.Model(model)
    for index, link in enumerate(model.inertias):
        share = rng.uniform(0.95, 1.05)
        true.inertias[index] = pin.Inertia(link.mass * share, link.lever, link.inertia * share)
    true.armature = model.armature * rng.uniform(0.85, 1.15, model.nv)
    true.friction = model.friction * rng.uniform(0.7, 1.3, model.nv)
    true.damping = model.damping * rng.uniform(0.7, 1.3, model.nv)
    return true


def locate(model, data, frame):
    """Return a frame's position and Jacobian, after `computeJointJacobians`."""
    index = model.getFrameId(frame)
    jacobian = pin.getFrameJacobian(model, data, index, pin.LOCAL_WORLD_ALIGNED)
    return pin.updateFramePlacement(model, data, index).translation.copy(), jacobian[:3]


class TorquePlant:
    """Brakes hold it until the first command arrives.

    Args:
        feet, friction: the frames that can touch the ground at height zero, and its coefficient.
    """

    def __init__(self, model, q, feet=(), friction=1.0):
        self.model, self._data, self._friction = model, model.createData(), friction
        self.q, self.velocity, self.time = q, np.zeros(model.nv), 0.0
        self._anchors, self._told = dict.fromkeys(feet), None

    def advance(self, torque, period, pushes=()):
        """Move for one period. `pushes` are pairs of a frame and a force in the world."""
        told, self._told = self._told, np.r_[np.zeros(self.model.nv - len(torque)), torque]
        count = math.ceil(period / SUBSTEP - 1e-9) if self._anchors else 1
        for _ in range(count * (told is not None)):
            self._integrate(told, period / count, pushes)
        self.time += period

    def _integrate(self, torque, period, pushes):
        model, data, velocity = self.model, self._data, self.velocity
        inertia = pin.crba(model, data, self.q)
        net = torque - pin.nonLinearEffects(model, data, self.q, velocity)
        pin.computeJointJacobians(model, data, self.q)
        for frame, force in pushes:
            net += force @ locate(model, data, frame)[1]
        for foot in self._anchors:
            position, jacobian = locate(model, data, foot)
            net += self._ground(foot, position, jacobian @ velocity) @ jacobian
        # Friction is taken at the end of the step, or it would chatter by itself.
        drag = model.damping + model.friction / np.maximum(np.abs(velocity), STICKING)
        change = np.linalg.solve(inertia + period * np.diag(drag), net - drag * velocity)
        self.velocity = velocity + period * change
        self.q = pin.integrate(model, self.q, self.velocity * period)

    def _ground(self, foot, position, velocity):
        if position[2] >= 0 or self._anchors[foot] is None:
            self._anchors[foot] = position * (1, 1, 0)
        force = STIFFNESS * (self._anchors[foot] - position) - DAMPING * velocity
        force[2] = max(force[2], 0.0) * (position[2] < 0)
        if (shear := math.hypot(*force[:2])) > self._friction * force[2]:
            force[:2] *= self._friction * force[2] / shear
            self._anchors[foot][:2] = position[:2] + force[:2] / STIFFNESS
        return force
