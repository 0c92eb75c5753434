"""The closed loop that every kind of random job runs, with the options that all of them draw."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from job_figures import Judge
from job_limits import Limits
from job_plant import Plant, Sensors, random_fault

import qpcoop as qc


class Answer(NamedTuple):
    """The steps of all of a job's robots, joined in the order of its model."""

    velocity: np.ndarray
    position: np.ndarray | None
    acceleration: np.ndarray | None
    status: str
    reason: str


@dataclass
class Tick:
    """A policy that is about to step, and its inputs. `dt` is None in an even loop."""

    policy: object
    time: float
    dt: float | None
    q: np.ndarray
    velocity: np.ndarray | None
    wild: bool

    def given_to(self, policy):
        """Step the policy, or a copy of it, on these inputs."""
        if not isinstance(policy, qc.Team):
            return _joined([policy.step(self.q, self.velocity, dt=self.dt)])
        readings, first = {}, 0
        for agent in policy.agents:
            own = slice(first, first := first + agent.robot.nv)
            velocity = None if self.velocity is None else self.velocity[own]
            readings[agent.name] = qc.Reading(self.q[own], velocity)
        steps = policy.decide(self.time, readings).steps
        answer = _joined([steps[name] for name in readings])
        return answer._replace(status="fault", reason=policy.fault) if policy.fault else answer


def _joined(steps):
    def whole(name):
        parts = [getattr(step, name, None) for step in steps]
        return None if parts[0] is None else np.concatenate(parts)

    status = next((str(step.status) for step in steps if step.status != "ok"), "ok")
    reason = "; ".join(step.reason for step in steps if step.status != "ok")
    return Answer(whole("velocity"), whole("position"), whole("acceleration"), status, reason)


class ClosedLoop(Limits):
    """A robot, its tasks and its faults, all drawn from one seed.

    A kind gives `robot`, `model`, `start`, `controller`, and `lead`, which sets new targets.

    Attributes:
        rng, extra: `extra` draws whatever `Job(seed)` lacks, so that its seeds keep their meaning.
        velocity_noise: in rad/s or m/s, or None if no velocity is measured.
        fault: of the sensors, or None. Set it to None to run the same job without.
        promises: the figures that are judged, if not all.
        commands, q: of the last run, the commanded velocities and where it ended.
    """

    kind: str
    velocity_noise = fault = promises = None

    def __init__(self, seed):
        self.seed = seed
        self.rng, self.extra = np.random.default_rng(seed), np.random.default_rng([seed, 1])

    def __str__(self):
        names = ("dt", "lag", "uneven", "delayed", "command", "solver", "tool_speed", "tether")
        options = {name: getattr(self, name) for name in (*names, "velocity_noise")}
        options |= {"noise": np.max(self.noise), "obstacles": len(self.obstacles)}
        options |= {
            name: None if limit is None else limit.min()
            for name, limit in (("acceleration", self.limit), ("jerk", self.jerk))
        }
        listed = ", ".join(
            f"{name} {value:.3g}" if isinstance(value, float) else f"{name} {value}"
            for name, value in options.items()
            if value is not None
        )
        return f"{self.kind} on {self.model.nv} joints, {self.aim()}, {listed}, fault {self.fault}"

    def aim(self):
        """Return the levels, in words."""
        return str([[task.name for task in level] for level in self.controller.levels])

    def gap(self, q):
        """Return how far apart the grasps put the object, in m."""
        return 0.0

    def draw_timing(self):
        rng = self.rng
        self.dt = float(rng.choice([0.002, 0.004, 0.01, 0.01, 0.02, 1 / 30]))
        self.noise = float(rng.choice([0.0, 0.0, 1e-5, 1e-4, 3e-4]))
        self.lag = float(rng.choice([0.0, 0.0, 0.02, 0.06]))
        self.uneven, self.delayed = rng.random(2) < (0.2, 0.5)
        if self.delayed:
            # This plant delays by whole ticks, and the controller is told the truth.
            self.lag = round(self.lag / self.dt) * self.dt
        self.command = "position" if rng.random() < 0.2 else "velocity"

    def draw_solver(self):
        self.solver = "osqp" if self.rng.random() < 0.03 else "daqp"

    def options(self):
        """Return the arguments that every controller of velocities takes."""
        lag = self.lag * (self.command == "velocity")
        return {"dt": self.dt, "solver": self.solver, "command": self.command, "lag": lag}

    def draw_sensors(self):
        rng, joints = self.extra, self.model.nv
        if rng.random() < 0.5:
            self.noise = self.noise * rng.choice([0.0, 0.03, 0.3, 1.0, 1.0], joints)
        # This plant's servo covers each set-point in one period, so uneven ones make its speed leap.
        if rng.random() < 0.4 and not (self.command == "position" and self.uneven):
            self.velocity_noise = float(rng.choice([0.0, 1e-3, 1e-2]))
        # With neither, a jump in the readings is taken as meant.
        if rng.random() < 0.35 and (self.limit is not None or self.command == "position"):
            self.fault = random_fault(rng, joints, self.velocity_noise is not None)

    def run(self, seconds=4.0, step=None):
        """Jump the targets twice in the first half of the run, and return the figures.

        `step` is called with each `Tick`, before the policy is given it.
        """
        plant, sensors, judge = Plant(self), Sensors(self, seconds), Judge(self)
        jumps, period = deque([0.0, self.rng.uniform(0.1, 0.5) * seconds]), self.dt
        while plant.time < seconds:
            if jumps and plant.time >= jumps[0]:
                jumps.popleft(), self.lead()
            passed = period
            dt = passed if self.uneven else None
            tick = Tick(self.controller, plant.time, dt, *sensors.read(plant))
            if step is not None:
                step(tick)
            answer = tick.given_to(self.controller)
            period = self.dt * self.rng.uniform(0.5, 1.5) if self.uneven else self.dt
            motion = plant.advance(answer, period)
            judge.note(tick, answer, passed, motion, plant.q)
        self.commands, self.q = judge.commands, plant.q
        return judge.figures()
