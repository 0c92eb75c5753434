"""The jobs in qpcoop."""

import numpy as np
import pinocchio as pin

import qpcoop as qc
from qpcoop.bench.peers.contestants import Contestant, Job
from qpcoop.cascade._tally import counting

count_solver_calls = counting
_SERVO = 0.3
"""The share of the way to its set-point that a joint goes in a tick."""


class _Ceiling(qc.Task):
    """A limit as a user would write it."""

    def __init__(self, frame: str, height: float) -> None:
        super().__init__()
        self._frame, self._height = frame, height

    def measure(self, state: qc.State) -> qc.Quantity:
        height, rate = state.position(self._frame)[2], state.jacobian(self._frame)[2]
        return qc.Quantity(height, rate, upper=self._height)


def reference(job: Job) -> Contestant:
    robot, dt, q = qc.Robot.from_file(job["urdf"]), job["dt"], np.array(job["start"])
    targets = [[pin.SE3(np.array(pose)) for pose in pair] for pair in job["targets"]]
    left, right = (
        qc.PoseTask(hand, pose, gain=1 / dt)
        for hand, pose in zip(job["hands"], targets[0], strict=True)
    )
    levels: list[list[qc.Task]] = [[left, right], [qc.PostureTask(job["posture"])]]
    controller = qc.Controller(robot, [qc.JointLimits()], levels, dt, job["solver"])

    def tick(index: int) -> bool:
        nonlocal q
        left.target, right.target = targets[index]
        step = controller.step(q)
        q = robot.integrate(q, step.velocity, dt)
        return step.status == "ok"

    return tick, lambda: q


def clutter(job: Job) -> Contestant:
    robot, dt = qc.Robot.from_file(job["bare_urdf"], srdf=job["srdf"]), job["dt"]
    q = np.array(job["start"])
    obstacles = [
        qc.Box(size, np.array(pose))
        if kind == "box"
        else qc.Cylinder(size[0], size[1], np.array(pose))
        for kind, size, pose in job["obstacles"]
    ]
    hard = [
        qc.JointLimits(),
        qc.CollisionAvoidance(obstacles, job["distance"]),
        qc.SelfCollision(job["distance"]),
    ]
    if "acceleration" in job:
        hard.append(qc.AccelerationLimit(job["acceleration"], jerk=job["jerk"]))
    if equipped := job.get("equipped", False):
        hard += [qc.SpeedLimit(job["hand"], 0.5), _Ceiling(job["hand"], 1.2)]
    levels: list[list[qc.Task]] = [
        [qc.PoseTask(job["hand"], np.array(job["goal"]), gain=job["gain"])],
        [qc.PostureTask(q, gain=job["gain"])],
    ]
    command = "position" if equipped else "velocity"
    controller = qc.Controller(robot, hard, levels, dt, job["solver"], command=command)
    noise = np.random.default_rng(0).normal(0.0, 1e-4, (1000, robot.nv))

    def tick(index: int) -> bool:
        nonlocal q
        step = controller.step(q + noise[index % len(noise)] if equipped else q)
        if step.position is None:
            q = robot.integrate(q, step.velocity, dt)
        else:
            q = q + _SERVO * (step.position - q)
        return step.status == "ok"

    return tick, lambda: q


def torques(job: Job) -> Contestant:
    robot, dt = qc.Robot.from_file(job["urdf"], base=job["base"]), job["dt"]
    q = robot.configuration(dict(zip(job["joints"], job["start"], strict=True)))
    velocity, motion = np.zeros(robot.nv), np.pad(job["motion"], ((0, 0), (0, 0), (0, 3)))
    targets = [pin.SE3(np.array(job["attitude"]), place[:3]).homogeneous for place in motion[:, 0]]
    feed = [(rate, acceleration) for _, rate, acceleration in motion]
    follow = qc.PoseTask(job["frame"], targets[0], gain=job["gain"])
    feet = [qc.Contact(foot, job["friction"]) for foot in job["feet"]]
    # With its feet down and its trunk held, a quadruped has no freedom left for a posture.
    levels: list[qc.Task] = [follow] if feet else [follow, qc.PostureTask(q)]
    hard = [qc.TorqueLimits(), qc.JointLimits()]
    controller = qc.TorqueController(robot, hard, levels, dt, job["solver"], contacts=feet)

    def tick(index: int) -> bool:
        nonlocal q, velocity
        follow.target, (follow.rate, follow.acceleration) = targets[index], feed[index]
        step = controller.step(q, velocity)
        velocity = step.velocity
        q = robot.integrate(q, velocity, dt)
        return step.status == "ok"

    state = robot.state(q)
    return tick, lambda: state.update(q).position(job["frame"])
