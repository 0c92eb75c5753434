"""An operator's changes to a running problem."""

import dataclasses
import math
import queue
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_vector
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._shapes import Shape
from qpcoop.geometry._spatial import Pose, as_pose
from qpcoop.log._scenery import keep_outs
from qpcoop.sim._problem import Problem
from qpcoop.team._reference import Goal, Teleoperation
from qpcoop.team._team import Team
from qpcoop.team.planned import PlannedReference

# In m/s: below a team's default top speed, so that it can give way.
OBSTACLE_SPEED = 0.15
# In s. The log is held in memory, so a forgotten run must end.
LONGEST_RUN = 1800.0
_PUSH_TIMEOUT = 0.3


class Steering:
    """Takes changes from any thread, and applies them between ticks in the control loop's own.

    The scene's script for a goal, an obstacle or a push plays until the operator takes it over.

    Attributes:
        problem: the problem to run. It lasts until `stop`, and shares the original's parts.
        team: the controller, if it is a team, which can be teleoperated.
        goal: that team's reference, if it has a goal to move.
        obstacles: those that can be moved.
        pushable: whether the scene pushes its payload, and so has something that yields.
    """

    def __init__(self, problem: Problem) -> None:
        self._script, self._payload = problem.update, problem.payload
        self._dt = problem.controller.dt
        self.problem = dataclasses.replace(
            problem,
            duration=max(problem.duration, LONGEST_RUN),
            update=self._update,
            until=lambda _: self._stopped,
            settings={**problem.settings, "live": True},
        )
        self.team = problem.controller if isinstance(problem.controller, Team) else None
        reference = self.team and self.team.reference
        self.goal = reference if isinstance(reference, Goal) else None
        self.obstacles = list(
            dict.fromkeys(
                obstacle
                for robot in problem.robots
                for task in keep_outs(problem, robot)
                for obstacle in task.obstacles
            )
        )
        self.pushable = self._payload is not None and self._payload.push is not None
        self._changes: queue.SimpleQueue[Callable[[float], None]] = queue.SimpleQueue()
        self._targets: dict[Shape, Array] = {}
        self._next_positions: dict[Shape, Array] = {}
        self._stopped = False

    def move_goal(self, pose: Pose) -> None:
        """Send the object to a pose. This ends teleoperation, and drops any waypoints."""
        team, old = self.team, self.goal
        if team is None or old is None:
            raise InvalidInputError("This scene has no team with a goal to move.")
        goal = Goal(as_pose(pose, "The goal"), old.max_speed, old.max_turn_rate, old.gain)

        def change(_: float) -> None:
            if isinstance(old, PlannedReference):
                old.pose, team.reference = goal.pose, old
            else:
                team.reference = goal
            if self._payload is not None:
                self._payload.goal = goal.pose

        self._changes.put(change)

    def move_obstacle(self, obstacle: Shape, position: ArrayLike) -> None:
        """Send an obstacle toward a position, at no more than `OBSTACLE_SPEED`."""
        target = as_vector(position, 3, f"The position of {obstacle.name!r}").copy()
        self._changes.put(lambda _: self._targets.update({obstacle: target}))

    def teleoperate(self, twist: ArrayLike) -> None:
        """Command the object's twist in world axes. Unless repeated it lapses, and the team rests."""
        team, command = self.team, as_vector(twist, 6, "The operator's twist").copy()
        if team is None:
            raise InvalidInputError("This scene has no team to teleoperate.")

        def change(_: float) -> None:
            operator = Teleoperation(None, team.reference.max_speed, team.reference.max_turn_rate)
            operator.command(command)
            team.reference = operator

        self._changes.put(change)

    def push(self, wrench: ArrayLike) -> None:
        """Apply a wrench to the payload, in world axes. Unless repeated it lapses."""
        payload, applied = self._payload, as_vector(wrench, 6, "The operator's wrench").copy()
        if payload is None or not self.pushable:
            raise InvalidInputError("This scene has no payload that yields to a push.")

        def change(since: float) -> None:
            payload.push = lambda time: applied if time - since <= _PUSH_TIMEOUT else np.zeros(6)

        self._changes.put(change)

    def stop(self) -> None:
        """End the run after its present tick."""
        self._stopped = True

    def _update(self, time: float) -> None:
        if self._script is not None:
            self._script(time)
        for _ in range(self._changes.qsize()):
            self._changes.get()(time)
        for obstacle, target in self._targets.items():
            # Kept here, since the scene's script may have put the obstacle elsewhere.
            position = self._next_positions.get(obstacle, obstacle.position.copy())
            velocity = (target - position) / self._dt
            velocity /= max(1.0, math.hypot(*velocity) / OBSTACLE_SPEED)
            obstacle.position, obstacle.velocity = position, velocity
            self._next_positions[obstacle] = position + self._dt * velocity
