"""The commander for a torque controller."""

import math
from dataclasses import replace

import numpy as np

from qpcoop._support._arrays import Array, as_vector
from qpcoop.control._policy import Decision, Policy, Reading
from qpcoop.control.torque._dynamics import largest_model_error
from qpcoop.control.torque._pipeline import TorquePipeline
from qpcoop.drivers._dynamic import Dynamic
from qpcoop.tasks._torque_limits import motors_of

_REMEMBERED = 0.1
"""In s, over which a model's error is averaged for use without readings. The observer's latest is mostly
noise, and the last reading of a failing sensor is the least to be trusted."""


class ByTorque(Dynamic):
    """A torque controller, which estimates a velocity and bridges repeated readings itself."""

    _pipeline: TorquePipeline

    def __init__(self, policy: Policy, timeout: float, driver: object) -> None:
        super().__init__(policy, timeout, "torque")
        self._driver, self._motors = driver, motors_of(self._pipeline.robot)
        self._borne = self._error = np.zeros(self._model.nv)
        self._is_blind = False

    def _state(self, reading: Reading, elapsed: float) -> Reading:
        if self._sent is None:
            acting = getattr(self._driver, "torque", None)
            if acting is not None:
                acting = as_vector(acting, int(self._motors.sum()), "The driver's torque")
            self.acting = self._pipeline.start_from(reading.q, acting)
        return reading

    def _follow(self, decision: Decision, elapsed: float) -> None:
        # A push that nobody sees is not taken to last, or a stop by the model would never end.
        joints = self._pipeline.solver.dynamics
        self._velocity = joints.velocity.copy()
        self._borne = joints.weight - self._pipeline.solver.exerted
        self._acceleration = joints.acceleration - joints.yielding * joints.is_active
        if not (self._is_blind or self._screen.is_repeated):
            # What a sensor feels is a push. To go on opposing it would throw the robot when it ends.
            error = joints.opposed - joints.felt * (self._pipeline.solver.support is None)
            # An estimate of the speed that has run away must not widen what counts as an error.
            most = largest_model_error(joints, joints.weight)
            error = np.clip(error, -most, most)
            self._error = self._error - (error - self._error) * math.expm1(-elapsed / _REMEMBERED)
        if (assume := getattr(self._driver, "assume", None)) is not None:
            assume(self._q)

    def motion_of(self, decision: Decision) -> Decision:
        effort = np.zeros(len(self._motors))
        effort[self._motors] = decision.commands[self.name]
        return replace(
            decision,
            commands={self.name: decision.steps[self.name].velocity},
            record={**decision.record, f"{self.name}/effort": effort},
        )

    def _go_blind(self, is_blind: bool) -> None:
        if is_blind and not self._is_blind:
            joints = self._pipeline.solver.dynamics
            joints.residual = joints.residual - joints.assumed + self._error
            joints.opposed, joints.felt, joints.expects = self._error, 0.0, False
        self._is_blind = is_blind

    def _start_anew(self) -> None:
        super()._start_anew()
        if self._q is not None:
            self._pipeline.start_from(self._q, self._sent)

    def _resting_command(self) -> Array:
        motors = self._pipeline.motors
        return motors.of(np.clip(self._borne - self._error, -motors.limits, motors.limits))
