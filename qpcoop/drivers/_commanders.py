"""What the loop runs: a lone robot's controller, or a member of a team. Each stops in its own way."""

import numpy as np

from qpcoop._support._arrays import Array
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
        robot, command: None for a team's coordinator. The command is the kind that the driver is sent.
        fault: why it has to stop, if it does.
        plain: whether it is given readings as they come, and judges their age itself.
        reads_in_a_stop: whether it brakes by the readings, where there are any.
        acting: the torque before the first command, if that is known.
    """

    plain = reads_in_a_stop = False
    acting: Array | None = None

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
            raise refusal_of(self.policy)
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

    def motion_of(self, decision: Decision) -> Decision:
        """Return a decision in terms of velocities and set-points."""
        return decision

    def stop(self, reason: str) -> None:
        """Begin to stop."""

    def brake(self, time: float, reading: Reading | None) -> Decision:
        """Return the next tick of a stop, which needs no reading and no task."""
        return decision_of(self.name, self._controller().coast_down(time), 0.0)

    @property
    def is_settled(self) -> bool:
        """Whether a stop is over once the velocity is zero."""
        return True

    def last_resort(self) -> Array | None:
        """Return what to send at once if a stop is cut short."""
        return (
            np.zeros(self.robot.nv)
            if self.robot is not None and self.command == "velocity"
            else None
        )

    def end(self) -> str | None:
        """End a stop, and return what has gone wrong in it."""
        return None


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

    def brake(self, time: float, reading: Reading | None) -> Decision:
        return self._node.decide(time, {})


def refusal_of(policy: object) -> InvalidInputError:
    """Return the error for a policy that the loop would not know how to stop."""
    return InvalidInputError(
        f"drive cannot run this {type(policy).__name__}. It takes a controller, a Navigator, a "
        "Mission of those for one robot, or a Node for one member of a team."
    )
