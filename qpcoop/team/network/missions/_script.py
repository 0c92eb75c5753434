"""Which missions can run on a network, and how members know that they run the same."""

import hashlib
import json
from collections.abc import Mapping, Sequence

from qpcoop.control.missions._action import Action, pipelines_of, policies_by_robot, policies_of
from qpcoop.control.missions._mission import Mission, place_of
from qpcoop.control.tick._pipeline import Pipeline
from qpcoop.errors import InvalidInputError
from qpcoop.tasks._task import Task
from qpcoop.team._team import Team
from qpcoop.team.network._cooperation import require_fit


def robots_of(mission: Mission) -> list[str]:
    """Return the names of a mission's robots, or raise if it cannot run on a network."""
    first: dict[str, tuple[int, int, str]] = {}
    for name, action in mission.actions.items():
        try:
            drivers = _drivers(action)
        except InvalidInputError as error:
            raise InvalidInputError(f"In action {name!r}: {error}") from None
        kinds = {robot: (d.robot.nq, d.robot.nv, d.command) for robot, d in drivers.items()}
        first = first or kinds
        if kinds.keys() != first.keys():
            raise InvalidInputError(
                f"Action {name!r} commands {list(kinds)}, but the robots are {list(first)}."
            )
        if odd := [robot for robot in first if kinds[robot] != first[robot]]:
            raise InvalidInputError(
                f"Action {name!r} gives {odd[0]!r} another model or kind of command than the first."
            )
    return list(first)


def _drivers(action: Action) -> dict[str, Pipeline]:
    controller = action.controller
    if isinstance(controller, Team):
        require_fit(controller)
        if controller.coordinator:
            raise InvalidInputError(
                "The teams of a mission have no coordinator on a network. Leave it out: the twist "
                "is the same."
            )
        return pipelines_of(action, [agent.name for agent in controller.agents])
    if not isinstance(controller, Mapping) or not controller:
        raise InvalidInputError(
            "On a network an action is a Team, or controllers by robot as in {'a': controller}, "
            f"not a {type(controller).__name__}."
        )
    for robot, policy in controller.items():
        if not pipelines_of(action, [robot]):
            raise InvalidInputError(
                f"On a network {robot!r} needs a velocity controller or a Navigator, which can be "
                f"braked, not a {type(policy).__name__}."
            )
    return pipelines_of(action, list(controller))


def tasks_in(action: Action, robot: str) -> Sequence[Task]:
    """Return a robot's tasks in an action, in the order that all members share."""
    return [task for policy in policies_of(action, robot) for task in policy.tasks_of(robot)]


def fingerprint(mission: Mission) -> bytes:
    """Return eight bytes that tell missions apart by their structure, though not by their numbers."""
    robots, outline = sorted(robots_of(mission)), list[object]()
    for name, action in mission.actions.items():
        team = action.controller
        host = team.agents[0].name if isinstance(team, Team) else None
        parts = [
            (robot, driver.robot.joint_names, [task.name for task in tasks_in(action, robot)])
            for robot, driver in pipelines_of(action, robots).items()
        ]
        outline.append((name, host, list(action.branches), action.until is None, parts))
    described = json.dumps((outline, mission.current, mission.dt, place_of(mission).transition))
    return hashlib.sha256(described.encode()).digest()[:8]


def course_of(mission: Mission) -> object:
    """Return what differs once a mission has been redirected in this process alone."""
    return place_of(mission).redirections, [
        (name, dict(policies_by_robot(action)), list(action.branches), action.until is None)
        for name, action in mission.actions.items()
    ]
