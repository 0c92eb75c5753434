"""Commanders for controllers of accelerations and torques, whose robots keep their speed by themselves."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from qpcoop._support._arrays import Array, as_vector, largest
from qpcoop.control._base import pipeline_in
from qpcoop.control._policy import Decision, Policy, Reading, decision_of
from qpcoop.control._step import AccelerationStep, TorqueStep
from qpcoop.control.acceleration._pipeline import AccelerationPipeline
from qpcoop.control.acceleration._velocity import VelocityEstimate
from qpcoop.control.missions._action import policies_of
from qpcoop.control.missions._mission import Mission
from qpcoop.control.tick._evidence import FAR, JUMP, PATIENCE, PUSH
from qpcoop.control.torque._pipeline import TorquePipeline
from qpcoop.drivers._commanders import Lone, refusal_of
from qpcoop.drivers._stop import Stop
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import advanced, way_between
from qpcoop.tasks._torque_limits import motors_of

_BANDWIDTH, _QUICKEST = 50.0, 0.3
"""In rad/s, of the velocity's estimate, and the most of that times the period. More lets more noise into the
commands, and less leaves a disturbance unseen for longer."""
_GLITCH = 3
"""The most wild readings in a row that are kept from that estimate."""
_LONGEST_TICK = 3
"""In periods. A loop that stalled has earned no larger change of a velocity than this allows."""
_SERVO_LAG = 0.1
"""In s, the most by which a joint is taken to trail its set-point."""
_REMEMBERED = 0.1
"""In s, over which a model's error is averaged for use without readings. The observer's latest is mostly
noise, and the last reading of a failing sensor is the least to be trusted."""
_LONGEST_RAMP = 100_000
"""In ticks."""


class Dynamic(Lone, ABC):
    """Knows how its robot moves, so that it can brake by the readings or, without any, by the model."""

    reads_in_a_stop = True

    def __init__(self, policy: Policy, timeout: float, command: str) -> None:
        super().__init__(policy, timeout)
        self.command, self._pipeline = command, self._controller()
        self._model = self._pipeline.robot.model
        self._q: Array | None = None
        self._velocity = self._acceleration = np.zeros(self._model.nv)
        self._time: float | None = None
        self._stop: Stop | None = None
        self._sent: Array | None = None
        self._read = b"", b""
        self._is_settled = self._is_repeated = self._is_stuck = False

    def _controller(self) -> AccelerationPipeline | TorquePipeline:
        policy: Any = self.policy
        while isinstance(policy, Mission):
            policy = next(iter(policies_of(policy.actions[policy.current], self.name)), None)
        if not isinstance(found := pipeline_in(policy), AccelerationPipeline | TorquePipeline):
            raise refusal_of(self.policy)
        return found

    def decide(self, time: float, reading: Reading | None) -> Decision:
        assert reading is not None
        elapsed, pipeline = self._since(time), self._controller()
        decision = super().decide(time, self._state(self._checked(reading), elapsed))
        self._pipeline = pipeline
        return self._noted(time, elapsed, decision)

    def stop(self, reason: str) -> None:
        self._stop = Stop(self._pipeline, self._velocity)

    def brake(self, time: float, reading: Reading | None) -> Decision:
        assert self._stop is not None
        elapsed, before, is_braking = self._since(time), self._sent, self._stop.is_braking
        try:
            reading = reading and self._checked(reading)
        except InvalidInputError:
            reading = None
        self._go_blind(reading is None or not is_braking)
        state = self._reckoned(elapsed) if reading is None else self._state(reading, elapsed)
        step = self._stop.step(time, elapsed, state)
        decision = decision_of(self.name, step, 0.0)
        decision.commands[self.name] = _command_of(step)
        self._noted(time, elapsed, decision)
        is_same = before is not None and np.array_equal(before, _command_of(step))
        self._is_settled = is_same and not (is_braking or step.acceleration.any())
        return decision

    @property
    def is_settled(self) -> bool:
        return self._is_settled

    def last_resort(self) -> Array | None:
        if self.command == "velocity":
            return super().last_resort()
        if self._sent is None or self.command == "position":
            return None
        return self._resting_command()

    def end(self) -> str | None:
        if self._stop is None:
            return None
        self._stop.end()
        return self._stop.trouble

    def _since(self, time: float) -> float:
        return self.policy.dt if self._time is None or time <= self._time else time - self._time

    def _checked(self, reading: Reading) -> Reading:
        q, velocity = self._pipeline.robot.as_configuration(reading.q), reading.velocity
        if velocity is not None:
            velocity = as_vector(velocity, self._model.nv, "The velocity")
        (last_q, last_velocity), self._read = (
            self._read,
            (q.tobytes(), b"" if velocity is None else velocity.tobytes()),
        )
        self._is_repeated = self._read == (last_q, last_velocity)
        if not self._is_repeated:
            self._is_stuck = self._read[1] == last_velocity
        # A velocity that stays the same to the last bit while the positions change is not measured.
        return replace(reading, q=q, velocity=None if self._is_stuck else velocity)

    def _noted(self, time: float, elapsed: float, decision: Decision) -> Decision:
        command, state = decision.commands[self.name], self._pipeline.state
        if not np.isfinite(command).all():
            raise InvalidInputError(f"The controller's command is not finite: {command}.")
        self._time, self._sent = time, command
        self._q = state.q.copy()
        self._follow(decision, elapsed)
        return decision

    def _reckoned(self, elapsed: float) -> Reading:
        """Return the state to which the last command should have led."""
        assert self._q is not None
        change = self._acceleration * elapsed
        q = advanced(self._model, self._q, self._velocity + change / 2, elapsed)
        return Reading(q, self._velocity + change)

    @abstractmethod
    def _state(self, reading: Reading, elapsed: float) -> Reading:
        """Return what the controller is told of a reading."""

    @abstractmethod
    def _follow(self, decision: Decision, elapsed: float) -> None:
        """Take note of the velocity, and of the acceleration that a decision brings about."""

    def _go_blind(self, is_blind: bool) -> None:
        """Take note of whether a stop's next command goes by no reading."""

    def _resting_command(self) -> Array:
        return np.zeros(self._model.nv)


class ByTorque(Dynamic):
    """A torque controller, which estimates a velocity and bridges repeated readings itself."""

    _pipeline: TorquePipeline

    def __init__(self, policy: Policy, timeout: float, driver: object) -> None:
        super().__init__(policy, timeout, "torque")
        self._driver, self._motors = driver, motors_of(self._pipeline.robot)
        self._error, self._is_blind = np.zeros(self._model.nv), False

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
        self._acceleration = joints.acceleration - joints.yielding * joints.is_active
        if not (self._is_blind or self._is_repeated):
            # What a sensor feels is a push. To go on opposing it would throw the robot when it ends.
            error = joints.opposed - joints.felt * (self._pipeline.solver.support is None)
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

    def _resting_command(self) -> Array:
        self._go_blind(True)
        torque = None
        for _ in range(_LONGEST_RAMP):
            before, torque = torque, self._pipeline.coast_down(self._time or 0.0).torque
            if before is not None and np.array_equal(before, torque):
                break
        assert torque is not None
        return torque


class ByAcceleration(Dynamic):
    """An acceleration controller, of a robot that takes its commands as they are."""

    def __init__(self, policy: Policy, timeout: float) -> None:
        super().__init__(policy, timeout, "acceleration")
        self._estimate = VelocityEstimate(self._model, min(_BANDWIDTH, _QUICKEST / policy.dt))
        self._wild = 0

    def _state(self, reading: Reading, elapsed: float) -> Reading:
        estimate, q, velocity = self._estimate, reading.q, reading.velocity
        if self._is_repeated:
            return replace(self._reckoned(elapsed), wrenches=reading.wrenches)
        if velocity is not None:
            estimate.restart(q, velocity)
        elif self._sent is not None and self._jumps_to(q, elapsed):
            self._wild, velocity = self._wild + 1, self._reckoned(elapsed).velocity
            assert velocity is not None
            if self._wild > _GLITCH:
                estimate.restart(q, velocity)
        else:
            self._wild, velocity = 0, estimate.after(q, self._acceleration, elapsed)
        return replace(reading, velocity=velocity)

    def _jumps_to(self, q: Array, elapsed: float) -> bool:
        way = way_between(self._model, self._estimate.q, q)
        return largest(way) > JUMP + (largest(self._velocity) + PUSH) * elapsed

    def _reckoned(self, elapsed: float) -> Reading:
        self._estimate.coast(self._acceleration, elapsed)
        return Reading(self._estimate.q, self._estimate.velocity)

    def _follow(self, decision: Decision, elapsed: float) -> None:
        self._velocity, self._acceleration = self._estimate.velocity, decision.commands[self.name]

    def motion_of(self, decision: Decision) -> Decision:
        return replace(decision, commands={self.name: decision.steps[self.name].velocity})


class ByIntegral(Dynamic):
    """An acceleration controller, of a robot that takes velocities or positions.

    Its velocity is the commanded one. Adding to the measured one would let a lag swallow the acceleration.
    """

    def __init__(self, policy: Policy, timeout: float, command: str) -> None:
        super().__init__(policy, timeout, command)
        self._set_point: Array | None = None
        self._peak, self._leads = 0.0, 0

    def _state(self, reading: Reading, elapsed: float) -> Reading:
        if self.command == "position":
            self._set_point = reading.q if self._set_point is None else self._set_point
            self._peak = max(largest(self._velocity), self._peak * PATIENCE / (PATIENCE + elapsed))
            lead = largest(way_between(self._model, reading.q, self._set_point))
            self._leads = self._leads + 1 if lead > FAR + _SERVO_LAG * self._peak else 0
            if self._leads > _GLITCH:
                self._fault = f"a joint does not follow: it is {lead:.3g} from its set-point"
        elif self._sent is None and reading.velocity is not None:
            self._velocity = reading.velocity
        return replace(reading, velocity=self._velocity)

    def _follow(self, decision: Decision, elapsed: float) -> None:
        period = min(elapsed, _LONGEST_TICK * self.policy.dt)
        if self._stop is None or self._stop.is_braking:
            self._velocity = self._velocity + decision.commands[self.name] * period
        else:
            self._velocity = decision.steps[self.name].velocity
        if self._set_point is not None:
            self._set_point = advanced(self._model, self._set_point, self._velocity, period)

    def motion_of(self, decision: Decision) -> Decision:
        positions = {} if self._set_point is None else {self.name: self._set_point}
        return replace(decision, commands={self.name: self._velocity}, positions=positions)


def _command_of(step: AccelerationStep) -> Array:
    return step.torque if isinstance(step, TorqueStep) else step.acceleration
