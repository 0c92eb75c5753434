"""The jobs in qpcoop."""

import numpy as np
import pinocchio as pin

import qpcoop as qc
from qpcoop.bench.peers.contestants import Contestant, Job
from qpcoop.cascade._tally import counting

count_solver_calls = counting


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
    levels: list[list[qc.Task]] = [
        [qc.PoseTask(job["hand"], np.array(job["goal"]), gain=job["gain"])],
        [qc.PostureTask(q, gain=job["gain"])],
    ]
    controller = qc.Controller(robot, hard, levels, dt, job["solver"])

    def tick(index: int) -> bool:
        nonlocal q
        step = controller.step(q)
        q = robot.integrate(q, step.velocity, dt)
        return step.status == "ok"

    return tick, lambda: q
