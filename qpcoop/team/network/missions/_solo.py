"""One robot's share in an action in which each works alone."""

from qpcoop.control._policy import Decision, Policy, Reading, add_step, include
from qpcoop.control._step import flag
from qpcoop.control.tick._pipeline import Pipeline
from qpcoop.team.network._wire import SILENCE, Statement


class Solo:
    """Runs one robot's own policy. Its methods and attributes are those of `Cooperation`."""

    fault: str | None = None

    def __init__(self, policy: Policy, controller: Pipeline, name: str) -> None:
        self._policy, self.controller, self._name = policy, controller, name
        self.halting = False

    def prepare(self) -> None:
        """Do nothing, since a controller takes up changes as it steps."""

    def act(
        self,
        time: float,
        reading: Reading,
        heard: dict[str, Statement],
        decision: Decision,
        fade: float = 1.0,
    ) -> Statement:
        """Add the policy's command. With no grasp to keep, brake as soon as a fade begins."""
        self.halting = fade < 1
        if self.halting:
            self.wait(time, reading, decision)
        else:
            include(decision, self._policy.decide(time, {self._name: reading}))
        return SILENCE

    def wait(self, time: float, reading: Reading, decision: Decision) -> None:
        """Add a command toward rest, whose status tells of hard rows that it does not keep."""
        controller = self.controller
        elapsed = controller.since_last_step(time)
        tick = controller.estimate(reading.q, reading.velocity, time, reading.wrenches, elapsed)
        controller.measure(tick)
        step = controller.coast_down(time)
        flag(step, tick.hard.violated(step.velocity))
        add_step(decision, self._name, step)

    def rest(
        self, time: float, reading: Reading | None, decision: Decision, fault: str | None
    ) -> None:
        """Add a command toward rest. After a fault the reading is not believed."""
        if fault is None and reading is not None:
            self.wait(time, reading, decision)
            return
        step = self.controller.coast_down(time)
        flag(step, [f"team: {fault}"])
        add_step(decision, self._name, step)
