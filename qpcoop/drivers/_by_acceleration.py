"""The commanders for an acceleration controller."""

from dataclasses import replace

from qpcoop._support._arrays import Array, largest
from qpcoop.control._policy import Decision, Policy, Reading
from qpcoop.control.acceleration._velocity import VelocityEstimate
from qpcoop.control.tick._evidence import FAR, JUMP, PATIENCE, PUSH
from qpcoop.drivers._dynamic import Dynamic
from qpcoop.geometry._spatial import advanced, way_between

_BANDWIDTH, _QUICKEST = 50.0, 0.3
"""In rad/s, of the velocity's estimate, and the most of that times the period. More lets more noise into the
commands, and less leaves a disturbance unseen for longer."""
_GLITCH = 3
"""The most wild readings in a row that are kept from that estimate."""
_LONGEST_TICK = 3
"""In periods. A loop that stalled has earned no larger change of a velocity than this allows."""
_SERVO_LAG = 0.1
"""In s, the most by which a joint is taken to trail its set-point."""


class ByAcceleration(Dynamic):
    """An acceleration controller, of a robot that takes its commands as they are."""

    def __init__(self, policy: Policy, timeout: float) -> None:
        super().__init__(policy, timeout, "acceleration")
        self._estimate = VelocityEstimate(self._model, min(_BANDWIDTH, _QUICKEST / policy.dt))
        self._wild = 0

    def _state(self, reading: Reading, elapsed: float) -> Reading:
        estimate, q, velocity = self._estimate, reading.q, reading.velocity
        if self._screen.is_repeated:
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
