"""Seeded closed loops on random robots, and the figures by which each guarantee is judged.

Distances and poses are measured here, in closed form on Pinocchio's own kinematics.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np
import pinocchio as pin

import qpcoop as qc

DISTANCE, BALL = 0.02, 0.04
GUARANTEES = {
    "speed": 1 + 1e-6,
    "tool_speed": 1.02,
    "acceleration": 1 + 1e-6,
    "jerk": 1 + 1e-6,
    "past_a_joint_limit": 1e-3,
    "past_a_curved_limit": 1.5e-3,
    "not_ok": 0,
}
"""The bounds that docs/motion.md states for every run."""
AIMS = {"not_ok_under_delay": 0, "reversals": 9, "reversals_at_rest": 5}
"""Those that most runs keep."""


def random_model(rng):
    """Return a chain of 3 to 8 joints, some prismatic or continuous, about a metre long."""
    model, count = pin.Model(), int(rng.integers(3, 9))
    for index in range(count):
        axis = (
            rng.normal(size=3) if rng.random() < 0.3 else np.eye(3)[(2, 1, 1, 0, 1, 2)[index % 6]]
        )
        axis, kind = axis / np.linalg.norm(axis), rng.choice(3, p=(0.8, 0.1, 0.1))
        joint = (
            pin.JointModelRevoluteUnaligned(*axis),
            pin.JointModelPrismaticUnaligned(*axis),
            pin.JointModelRUBZ(),
        )[kind]
        link = pin.SE3(
            np.eye(3), rng.uniform((-0.05, -0.05, 0.4 / count), (0.05, 0.05, 1.4 / count))
        )
        span = np.full(joint.nq, (rng.uniform(1.0, 3.0), rng.uniform(0.1, 0.4), 1.01)[kind])
        speed = np.array([rng.uniform(0.5, 3.5) * (0.3 if kind == 1 else 1)])
        model.addJointFrame(
            model.addJoint(index, joint, link, f"j{index}", speed, speed, -span, span)
        )
    model.addBodyFrame(
        "tool", count, pin.SE3(np.eye(3), np.array([0.03, 0.0, 0.1])), model.nframes - 1
    )
    return model


@dataclass
class Figures:
    """The worst of a run. Ratios are to the limit, and depths in m or rad."""

    ticks: int = 0
    speed: float = 0.0
    tool_speed: float = 0.0
    acceleration: float = 0.0
    jerk: float = 0.0
    past_a_joint_limit: float = 0.0
    past_a_curved_limit: float = 0.0
    not_ok: int = 0
    not_ok_under_delay: int = 0
    reversals: int = 0
    reversals_at_rest: int = 0

    def beyond(self, bounds):
        """Return the figures that pass their bounds."""
        return {name: vars(self)[name] for name in bounds if vars(self)[name] > bounds[name]}


class Job:
    """A robot, its tasks and its faults, all drawn from one seed."""

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        self.model = model = random_model(rng)
        self.data, self.robot = model.createData(), qc.Robot(model)
        self.dt = float(rng.choice([0.002, 0.004, 0.01, 0.01, 0.02, 1 / 30]))
        self.noise = float(rng.choice([0.0, 0.0, 1e-5, 1e-4, 3e-4]))
        self.lag = float(rng.choice([0.0, 0.0, 0.02, 0.06]))
        self.uneven, self.delayed = rng.random(2) < (0.2, 0.5)
        if self.delayed:
            # This plant delays by whole ticks, and the controller is told the truth.
            self.lag = round(self.lag / self.dt) * self.dt
        self.command = "position" if rng.random() < 0.2 else "velocity"
        self.start = self.somewhere()
        self.limit = self.jerk = self.tool_speed = None
        hard = [qc.JointLimits(gain=self.gain())]
        if rng.random() < 0.8:
            self.limit = np.exp(rng.uniform(np.log(0.5), np.log(30))) * rng.uniform(
                0.7, 1.4, model.nv
            )
            if rng.random() < 0.35:
                self.jerk = self.limit * np.exp(rng.uniform(np.log(8), np.log(500)))
            hard.append(qc.AccelerationLimit(self.limit, jerk=self.jerk))
        if rng.random() < 0.25:
            self.tool_speed = rng.uniform(0.1, 1.0)
            hard.append(qc.SpeedLimit("tool", self.tool_speed))
        hard += self._surroundings()
        levels, self.lead = self._levels()
        lag = self.lag * (self.command == "velocity")
        solver = "osqp" if rng.random() < 0.03 else "daqp"
        self.controller = qc.Controller(
            self.robot, hard, levels, self.dt, solver, command=self.command, lag=lag
        )

    def __str__(self):
        kinds = [[task.name for task in level] for level in self.controller.levels]
        figures = {
            k: v
            for k, v in vars(self).items()
            if k in ("dt", "noise", "lag", "uneven", "delayed", "command", "tool_speed")
        }
        ease = [
            None if limit is None else round(limit.min(), 1) for limit in (self.limit, self.jerk)
        ]
        return f"{self.model.nv} joints, {kinds}, limits {ease}, {figures}"

    def gain(self):
        return float(np.exp(self.rng.uniform(np.log(1), np.log(100))))

    def somewhere(self):
        spans = [
            min(self.model.upperPositionLimit[j.idx_q], 3.0) if j.nq == 1 else 3.0
            for j in self.model.joints[1:]
        ]
        return pin.integrate(
            self.model,
            pin.neutral(self.model),
            self.rng.uniform(-0.95, 0.95, self.model.nv) * spans,
        )

    def place(self, q):
        """Return the tool's pose, and the centres of the robot's two balls."""
        pin.framesForwardKinematics(self.model, self.data, q)
        tool = self.data.oMf[-1].copy()
        return tool, np.array([tool.translation, self.data.oMi[self.model.nv - 1].translation])

    def spare(self, balls):
        """Return the least distance to spare at the floor and the obstacles, for pairs of centres."""
        spare = [balls[::2, 2].min() - self.floor]
        for shape in self.obstacles:
            local = (balls - shape.position) @ shape.pose.rotation
            if shape.kind == "sphere":
                gaps = np.linalg.norm(local, axis=1) - shape.size[0]
            else:
                beyond = np.abs(local) - np.array(shape.size) / 2
                gaps = np.linalg.norm(np.maximum(beyond, 0), axis=1) + np.minimum(
                    beyond.max(axis=1), 0
                )
            spare.append(gaps.min() - BALL - DISTANCE)
        return min(spare)

    def _surroundings(self):
        rng, here = self.rng, self.place(self.start)[0].translation
        self.floor, self.obstacles = here[2] - rng.uniform(0.01, 0.6), []
        for _ in range(rng.integers(0, 9)):
            pose = qc.pose(here + rng.uniform(-0.5, 0.5, 3), rng.uniform(-3, 3, 3))
            shape = (
                qc.Sphere(rng.uniform(0.02, 0.2), pose)
                if rng.random() < 0.4
                else qc.Box(rng.uniform(0.02, 0.6, 3), pose)
            )
            self.obstacles.append(shape)
            if self.spare(self.place(self.start)[1]) < 0.005:
                self.obstacles.pop()
        balls = [qc.Sphere(BALL, frame=frame) for frame in ("tool", f"j{self.model.nv - 2}")]
        horizon = rng.choice([0.05, 0.25])
        avoid = qc.CollisionAvoidance(
            self.obstacles, DISTANCE, carried=balls, gain=self.gain(), horizon=horizon
        )
        return [qc.HeightLimit("tool", lower=self.floor, gain=self.gain()), avoid]

    def _levels(self):
        """Return the levels, and a function that gives them new targets."""
        rng, here = self.rng, self.place(self.start)[0]
        pose, position, attitude = (
            kind("tool", here, gain=self.gain())
            for kind in (qc.PoseTask, qc.PositionTask, qc.AttitudeTask)
        )
        posture = qc.PostureTask(self.start, gain=rng.uniform(0.5, 5))
        jog, twist = (
            qc.JogTask("tool", axes="xyz" if self.model.nv < 6 else None),
            qc.TwistTask("tool", axes="xyz"),
        )
        choices = (
            [[pose]],
            [[pose], [posture]],
            [[position], [posture]],
            [[position], [attitude], [posture]],
            [[position, attitude]],
            [[posture]],
            [[jog], [posture]],
            [[twist]],
        )

        def lead():
            target = self.place(self.somewhere())[0]
            target.translation *= rng.choice([1.0, 1.0, 2.0])
            pose.target = position.target = attitude.target = target
            posture.target = self.somewhere()
            jog.target = twist.target = rng.normal(0, 0.3, 6)

        return choices[rng.integers(len(choices))], lead

    def run(self, seconds=4.0):
        """Jump the targets twice in the first half of the run, and return the figures."""
        rng, model, figures = self.rng, self.model, Figures()
        q, actual, time, period = self.start, np.zeros(model.nv), 0.0, self.dt
        jumps, under_way = deque([0.0, rng.uniform(0.1, 0.5) * seconds]), deque()
        commands, periods, told = [actual, actual], [period], (q, actual)
        flagged, places = 0, []
        while time < seconds:
            if jumps and time >= jumps[0]:
                jumps.popleft(), self.lead()
            reading = pin.integrate(model, q, rng.normal(0, self.noise, model.nv))
            step = self.controller.step(reading, dt=period if self.uneven else None)
            commands.append(step.velocity.copy()), periods.append(period)
            flagged += step.status != "ok"
            period = self.dt * rng.uniform(0.5, 1.5) if self.uneven else self.dt
            under_way.append((time + self.lag * self.delayed, (step.position, commands[-1])))
            while under_way and under_way[0][0] <= time + self.dt / 2:
                told = under_way.popleft()[1]
            share = 1.0 if self.delayed or not self.lag else 1 - np.exp(-period / self.lag)
            if self.command == "position":
                actual = share * pin.difference(model, q, told[0]) / period
            else:
                actual = actual + share * (told[1] - actual)
            if self.tool_speed:
                # An ideal servo jumps to each set-point, so only the set-point has a speed.
                where, velocity = told if self.command == "position" else (q, actual)
                jacobian = pin.computeFrameJacobian(model, self.data, where, model.nframes - 1)
                speed = np.linalg.norm(jacobian[:3] @ velocity) / self.tool_speed
                figures.tool_speed = max(figures.tool_speed, speed)
            q, time = pin.integrate(model, q, actual * period), time + period
            figures.past_a_joint_limit = max(
                figures.past_a_joint_limit, (np.abs(q) - model.upperPositionLimit).max()
            )
            places.append(self.place(q)[1])
        figures.past_a_curved_limit = max(0.0, -self.spare(np.concatenate(places)))
        setattr(figures, "not_ok_under_delay" if self.delayed and self.lag else "not_ok", flagged)
        self.commands, self.q = np.array(commands), q
        return self._judge(figures, np.array(periods)[:, None])

    def _judge(self, figures, periods):
        accelerations = np.diff(self.commands, axis=0) / periods
        figures.ticks, figures.speed = (
            len(periods) - 1,
            np.abs(self.commands / self.model.velocityLimit).max(),
        )
        if self.limit is not None:
            figures.acceleration = np.abs(accelerations / self.limit).max()
        if self.jerk is not None:
            figures.jerk = np.abs(np.diff(accelerations, axis=0) / periods[1:] / self.jerk).max()
        before, after = accelerations[:-1], accelerations[1:]
        size = np.where(before * after < 0, np.minimum(np.abs(before), np.abs(after)), 0).max(
            axis=1
        )
        figures.reversals = int((size > 2.0).sum())
        figures.reversals_at_rest = int((size[-len(size) // 4 :] > 0.5).sum())
        return figures
