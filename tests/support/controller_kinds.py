"""Every kind of controller on one job, a long way along x, and a loop in which its sensors can lie."""

from functools import cache
from typing import NamedTuple

import numpy as np

import qpcoop as qc

DT, LIMIT = 0.01, 2.0
HANDS = ("l_gripper_tool_frame", "r_gripper_tool_frame")
LONE = ("velocity", "position", "mission", "navigator", "chain", "master-slave")
VELOCITY_KINDS = (*LONE, "agent")
KINDS = (*VELOCITY_KINDS, "acceleration")

load = cache(qc.Robot.load)


class Trace(NamedTuple):
    """Of the robot `a`. There is one configuration more than there are steps."""

    q: np.ndarray
    velocity: np.ndarray
    steps: list

    @property
    def acceleration(self):
        """The largest of any joint, from rest."""
        return np.abs(np.diff(self.velocity, axis=0, prepend=0.0)).max() / DT

    @property
    def troubled(self):
        """The ticks whose status is not `ok`."""
        return [k for k, step in enumerate(self.steps) if step.status != "ok"]

    def naming(self, words):
        """Return the ticks whose `violated` has some words."""
        return [k for k, step in enumerate(self.steps) if words in "; ".join(step.violated)]


def honest(tick, q, velocity):
    return q, velocity


def frozen(start, end=np.inf):
    """Return sensors that repeat the positions of one tick until another."""
    seen = {}

    def sense(tick, q, velocity):
        seen[tick] = q
        return seen[start if start < tick < end else tick].copy(), velocity

    return sense


class Rig:
    """A policy with its ideal robots. In a team, `a` has a partner whose sensors are honest.

    Attributes:
        reach: the task whose target is `way` ahead; of a team, its reference.
        controller: of a lone robot, without the mission or the navigator round it.
    """

    def __init__(self, kind, way=1.0, limit=LIMIT, robot=None):
        two_arms = kind in ("chain", "master-slave")
        self.robot = robot or load("pr2" if two_arms else "youbot")
        self.frame = qc.Midpoint(*HANDS) if two_arms else "tool"
        self.q, self.tick = {"a": self.robot.home}, 0
        if kind == "agent":
            self.policy = self._team(way, limit)
        else:
            target = self.robot.pose(self.frame, self.robot.home).translation + np.array(
                (way, 0, 0)
            )
            self.reach = qc.PositionTask(self.frame, target, gain=4.0)
            self.policy = self.controller = self._lone(kind, limit)
        if kind == "mission":
            self.policy = qc.Mission({"go": qc.Action(self.controller)})
        elif kind == "navigator":
            self.policy = qc.Navigator(self.controller, wait=True)
        self.velocity = {name: np.zeros(self.robot.nv) for name in self.q}

    def _lone(self, kind, limit):
        robot, levels = self.robot, [self.reach, qc.PostureTask()]
        if kind == "acceleration":
            return qc.AccelerationController(
                robot, _hard(None), levels, DT, "daqp", max_acceleration=limit or np.inf
            )
        if kind in ("chain", "master-slave"):
            build = qc.VirtualChainController if kind == "chain" else qc.MasterSlaveController
            return build(robot, HANDS, _hard(limit), levels, dt=DT, solver="daqp")
        command = "position" if kind == "position" else "velocity"
        return qc.Controller(robot, _hard(limit), levels, DT, "daqp", command=command)

    def _team(self, way, limit):
        robot, bar = self.robot, np.array((0.862, 0.0, 0.442))
        self.q["b"] = robot.configuration({"base": (1.724, 0.0, np.pi)})
        options = {"below": [qc.PostureTask()], "dt": DT, "solver": "daqp"}
        agents = [
            qc.Agent(
                name, robot, robot.grasp("tool", q, qc.pose(bar)), hard=_hard(limit), **options
            )
            for name, q in self.q.items()
        ]
        goal = qc.Goal(qc.pose(bar + np.array((way, 0, 0))), max_speed=0.25)
        self.frame, self.reach = agents[0].grasp, goal
        return qc.Team(agents, self.reach)

    def play(self, ticks, sense=honest):
        """Go on for some ticks, in which `a` reads `sense(tick, q, velocity)`."""
        path, velocities, steps = [self.q["a"]], [], []
        for _ in range(ticks):
            readings = {n: qc.Reading(q.copy(), self.velocity[n].copy()) for n, q in self.q.items()}
            readings["a"] = qc.Reading(*sense(self.tick, readings["a"].q, readings["a"].velocity))
            decided = self.policy.decide(self.tick * DT, readings).steps
            self.velocity = {name: decided[name].velocity.copy() for name in self.q}
            self.q = {n: self.robot.integrate(q, self.velocity[n], DT) for n, q in self.q.items()}
            self.tick += 1
            path.append(self.q["a"]), velocities.append(self.velocity["a"])
            steps.append(decided["a"])
        return Trace(np.array(path), np.array(velocities), steps)


def _hard(limit):
    """Return the joints' limits, with one on acceleration that is given as a task or a number."""
    if isinstance(limit, float):
        limit = qc.AccelerationLimit(limit)
    return [qc.JointLimits()] if limit is None else [qc.JointLimits(), limit]
