"""What the loop runs: a lone robot's controller, or a member of a team. Each stops in its own way."""

from typing import Any

import numpy as np

from qpcoop.control._policy import Decision, Policy, Reading, decision_of
from qpcoop.control._velocity import pipeline_for
from qpcoop.control.tick._pipeline import Pipeline
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot import Robot
from qpcoop.team._overrun import OVERRUN, Overrun
from qpcoop.team.network._node import Node, set_up_of

_MOVING = 0.02


class Lone:
    """A controller, a navigator or a mission, with its one robot.

    Attributes:
        name: the robot's, among the readings and in the log.
        robot, command: None for a team's coordinator.
        fault: why it has to stop, if it does.
        plain: whether it is given readings as they come, and judges their age itself.
    """

    plain = False

    def __init__(self, policy: Policy, timeout: float) -> None:
        self.policy, self.timeout, self.name = policy, timeout, "robot"
        self._fault: str | None = None
        self._watch = Overrun(policy.dt, timeout, max(timeout, OVERRUN * policy.dt))
        controller = self._controller()
        self.robot: Robot | None = controller.robot
        self.command: str | None = controller.command

    def _controller(self) -> Pipeline:
        found = pipeline_for(self.policy, self.name)
        if found is None:
            raise InvalidInputError(
                f"drive cannot run this {type(self.policy).__name__}. It takes a velocity controller, a "
                "Navigator, a Mission of those for one robot, or a Node for one member of a team."
            )
        return found

    @property
    def fault(self) -> str | None:
        return self._fault

    def watch(self, period: float) -> None:
        """Take note of how long the last tick took."""
        if np.abs(self._controller().history.sent).max() < _MOVING:
            # A robot at rest does not mind, and a first tick or a plan may take long.
            self._watch.forgive()
        else:
            self._fault = self._watch.fault(period) or self._fault

    def decide(self, time: float, reading: Reading | None) -> Decision:
        """Return one tick's decision."""
        return self.policy.decide(time, {} if reading is None else {self.name: reading})

    def stop(self, reason: str) -> None:
        """Begin to stop."""

    def brake(self, time: float) -> Decision:
        """Return the next tick of a stop, which needs no reading and measures no task."""
        return decision_of(self.name, self._controller().coast_down(time), 0.0)


class Member(Lone):
    """A team's node, which watches itself and brakes together with its peers."""

    plain = True

    def __init__(self, node: Node) -> None:
        self.policy, self.name, self._node = node, node.name, node
        self.timeout, controller = set_up_of(node)
        self.robot = None if controller is None else controller.robot
        self.command = None if controller is None else controller.command

    @property
    def fault(self) -> str | None:
        return self._node.fault

    def watch(self, period: float) -> None:
        pass

    def stop(self, reason: str) -> None:
        self._node.stop(reason)

    def brake(self, time: float) -> Decision:
        return self._node.decide(time, {})


def commander_of(policy: Any, timeout: float) -> Lone:
    """Return the commander that suits a policy."""
    if isinstance(policy, Node):
        return Member(policy)
    if not hasattr(policy, "dt"):
        raise InvalidInputError(f"drive needs a controller first, not {type(policy).__name__}.")
    return Lone(policy, timeout)
