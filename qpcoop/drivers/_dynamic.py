"""What the commanders of accelerations and torques share: a robot that keeps its speed by itself."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.control._base import pipeline_in
from qpcoop.control._policy import Decision, Policy, Reading, decision_of
from qpcoop.control._step import AccelerationStep, TorqueStep
from qpcoop.control.acceleration._pipeline import AccelerationPipeline
from qpcoop.control.missions._action import policies_of
from qpcoop.control.missions._mission import Mission
from qpcoop.control.torque._pipeline import TorquePipeline
from qpcoop.drivers._commanders import Lone, refusal_of
from qpcoop.drivers._screen import Screen
from qpcoop.drivers._stop import Stop
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import advanced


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
        self._screen = Screen(self._pipeline.robot, timeout)
        self._is_settled = self._had_fault = False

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
        decision = super().decide(time, self._state(self._checked(reading, elapsed), elapsed))
        self._pipeline = pipeline
        return self._noted(time, elapsed, decision)

    def stop(self, reason: str) -> None:
        self._stop, self._had_fault = Stop(self._pipeline, self._velocity), bool(self._fault)

    def brake(self, time: float, reading: Reading | None) -> Decision:
        assert self._stop is not None
        elapsed, before, is_braking = self._since(time), self._sent, self._stop.is_braking
        try:
            reading = reading and self._checked(reading, elapsed)
        except InvalidInputError:
            reading = None
        if reading is None and is_braking and self.command in ("acceleration", "torque"):
            self._stop.trouble = self._stop.trouble or "it was braked by the model alone"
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
        command = self._resting_command()
        return command if np.isfinite(command).all() else None

    def end(self) -> str | None:
        if self._stop is None:
            return None
        self._stop.end()
        return self._stop.trouble or (None if self._had_fault else self._fault)

    def _since(self, time: float) -> float:
        return self.policy.dt if self._time is None or time <= self._time else time - self._time

    def _checked(self, reading: Reading, elapsed: float) -> Reading:
        expected = None if self._q is None else self._expected(elapsed)
        reading = self._screen.passed(reading, expected, elapsed)
        self._fault = self._fault or self._screen.fault
        return reading

    def _noted(self, time: float, elapsed: float, decision: Decision) -> Decision:
        command, state = decision.commands[self.name], self._pipeline.state
        if not np.isfinite(command).all():
            self._start_anew()
            raise InvalidInputError(f"The controller's command is not finite: {command}.")
        self._time, self._sent = time, command
        self._q = state.q.copy()
        self._follow(decision, elapsed)
        return decision

    def _reckoned(self, elapsed: float) -> Reading:
        """Go on without a reading."""
        return self._expected(elapsed)

    def _expected(self, elapsed: float) -> Reading:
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

    def _start_anew(self) -> None:
        """Clear the controller's memory, which would spoil the commands of the stop too."""
        self._controller().reset()

    def _go_blind(self, is_blind: bool) -> None:
        """Take note of whether a stop's next command goes by no reading."""

    def _resting_command(self) -> Array:
        return np.zeros(self._model.nv)


def _command_of(step: AccelerationStep) -> Array:
    return step.torque if isinstance(step, TorqueStep) else step.acceleration
