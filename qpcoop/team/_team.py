"""A team in one process."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from time import perf_counter
from typing import TypeVar

from qpcoop._arrays import Array, as_vector
from qpcoop.control._policy import Decision, Reading
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.tasks._task import Task
from qpcoop.team._agent import Agent
from qpcoop.team._agreement import Agreement
from qpcoop.team._reference import Reference

T = TypeVar("T")


class Team:
    """Agents that agree on the object's twist every tick. They share nothing but messages.

    Args:
        agents: with one period and different names.
        reference: what the object should do. It reads the pose by the first agent's grasp.
    """

    def __init__(self, agents: Iterable[Agent], reference: Reference) -> None:
        self.agents, self.reference = tuple(agents), reference
        names = [agent.name for agent in self.agents]
        if not names or len(set(names)) < len(names):
            raise InvalidInputError(f"A team needs agents with different names, not {names}.")
        self.dt = self.agents[0].dt
        if any(agent.dt != self.dt for agent in self.agents):
            periods = {agent.name: agent.dt for agent in self.agents}
            raise InvalidInputError(f"The agents of a team need the same dt, not {periods}.")
        self._seconds: dict[str, float] = {}

    def tasks_of(self, robot: str) -> Sequence[Task]:
        """Return the tasks of the agent with this name."""
        return [task for agent in self.agents if agent.name == robot for task in agent._tasks]

    def decide(self, time: float, readings: Mapping[str, Reading]) -> Decision:
        """Return every agent's command, given each one's reading by name."""
        for agent in self.agents:
            if agent.name not in readings:
                raise unknown_name("robot for the agent", agent.name, readings)
        self._seconds = dict.fromkeys((agent.name for agent in self.agents), 0.0)
        poses = self._each(lambda agent: agent._observe(time, readings[agent.name]))
        asked = as_vector(self.reference.twist(time, poses[0]), 6, "The reference twist")
        reference = self.reference._limited(asked)
        proposals = self._each(lambda agent: agent._propose(reference))
        agreements = self._each(lambda _: Agreement(proposals))
        twist: Array = self.reference._limited(agreements[0].twist)
        steps = self._each(lambda agent: agent._execute(twist, proposals))
        decision = Decision({}, seconds=self._seconds)
        decision.record = {"team/reference": reference, "team/twist": twist}
        for index, agent in enumerate(self.agents):
            decision.commands[agent.name] = steps[index].velocity
            decision.steps[agent.name] = steps[index]
            decision.record[f"{agent.name}/proposal"] = proposals[index].twist
            decision.record[f"{agent.name}/difficulty"] = proposals[index].difficulty
            decision.record[f"{agent.name}/weight"] = agreements[0].weights[index]
        return decision

    def _each(self, work: Callable[[Agent], T]) -> list[T]:
        """Let every agent work in turn, and charge each its own time."""
        results = []
        for agent in self.agents:
            started = perf_counter()
            results.append(work(agent))
            self._seconds[agent.name] += perf_counter() - started
        return results
