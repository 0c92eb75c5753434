"""The reference job in each library, as its own examples would write it.

This file also runs as a script in an environment that has only one of them, since PlaCo needs its
own Pinocchio. It then takes the job and requests for ticks as lines of JSON on standard input.
"""

import json
import sys
from collections.abc import Callable
from importlib import metadata
from time import perf_counter
from typing import Any, TypeAlias

import numpy as np

Tick: TypeAlias = Callable[[int], Any]
"""Sets the targets of one tick, solves and integrates."""
Contestant: TypeAlias = tuple[Tick, Callable[[], Any]]
"""The tick, and a function that returns the joint positions."""
POSTURE_COST = 1e-2


def _poses(job: dict[str, Any], convert: Callable[[Any], Any]) -> list[list[Any]]:
    return [[convert(np.array(pose)) for pose in pair] for pair in job["targets"]]


def with_qpcoop(job: dict[str, Any]) -> Contestant:
    import pinocchio as pin

    import qpcoop as qc

    robot, dt, targets = qc.Robot.from_file(job["urdf"]), job["dt"], _poses(job, pin.SE3)
    left, right = (
        qc.PoseTask(hand, pose, gain=1 / dt)
        for hand, pose in zip(job["hands"], targets[0], strict=True)
    )
    levels: list[list[qc.Task]] = [[left, right], [qc.PostureTask(job["posture"])]]
    controller, q = (
        qc.Controller(robot, [qc.JointLimits()], levels, dt, job["solver"]),
        np.array(job["start"]),
    )

    def tick(index: int) -> None:
        nonlocal q
        left.target, right.target = targets[index]
        q = robot.integrate(q, controller.step(q).velocity, dt)

    return tick, lambda: q


def with_pink(job: dict[str, Any]) -> Contestant:
    import pink
    import pinocchio as pin

    model, dt, targets = pin.buildModelFromUrdf(job["urdf"]), job["dt"], _poses(job, pin.SE3)
    configuration = pink.Configuration(model, model.createData(), np.array(job["start"]))
    left, right = (
        pink.FrameTask(hand, position_cost=1.0, orientation_cost=1.0) for hand in job["hands"]
    )
    posture = pink.PostureTask(cost=POSTURE_COST)
    posture.set_target(np.array(job["posture"]))

    def tick(index: int) -> None:
        left.set_target(targets[index][0])
        right.set_target(targets[index][1])
        configuration.integrate_inplace(
            pink.solve_ik(configuration, [left, right, posture], dt, "daqp"), dt
        )

    return tick, lambda: configuration.q


def with_mink(job: dict[str, Any]) -> Contestant:
    import mink
    import mujoco

    spec = mujoco.MjSpec.from_file(job["urdf"])
    spec.compiler.fusestatic = False
    model, dt, targets = spec.compile(), job["dt"], _poses(job, mink.SE3.from_matrix)
    configuration = mink.Configuration(model, np.array(job["start"]))
    left, right = (
        mink.FrameTask(hand, "body", position_cost=1.0, orientation_cost=1.0)
        for hand in job["hands"]
    )
    posture = mink.PostureTask(model, cost=POSTURE_COST)
    posture.set_target(np.array(job["posture"]))
    limits = [
        mink.ConfigurationLimit(model),
        mink.VelocityLimit(model, dict(zip(job["joints"], job["speeds"], strict=True))),
    ]

    def tick(index: int) -> None:
        left.set_target(targets[index][0])
        right.set_target(targets[index][1])
        velocity = mink.solve_ik(configuration, [left, right, posture], dt, "daqp", limits=limits)
        configuration.integrate_inplace(velocity, dt)

    return tick, lambda: configuration.q


def with_placo(job: dict[str, Any]) -> Contestant:
    import placo

    robot, targets = (
        placo.RobotWrapper(job["urdf"], placo.Flags.ignore_collisions),
        _poses(job, np.array),
    )
    for joint, position in zip(job["joints"], job["start"], strict=True):
        robot.set_joint(joint, position)
    robot.update_kinematics()
    solver = placo.KinematicsSolver(robot)
    solver.mask_fbase(True)
    solver.dt = job["dt"]
    solver.enable_joint_limits(True)
    solver.enable_velocity_limits(True)
    left, right = (
        solver.add_frame_task(hand, pose)
        for hand, pose in zip(job["hands"], targets[0], strict=True)
    )
    posture = solver.add_joints_task()
    posture.set_joints(dict(zip(job["joints"], job["posture"], strict=True)))
    posture.configure("posture", "soft", POSTURE_COST**2)

    def tick(index: int) -> None:
        left.T_world_frame, right.T_world_frame = targets[index]
        solver.solve(True)
        robot.update_kinematics()

    return tick, lambda: [robot.get_joint(joint) for joint in job["joints"]]


CONTESTANTS = {
    "qpcoop": ("qpcoop", with_qpcoop),
    "Pink": ("pin-pink", with_pink),
    "mink": ("mink", with_mink),
    "PlaCo": ("placo", with_placo),
}


def _serve() -> None:
    job = json.loads(input())
    distribution, build = CONTESTANTS[job["library"]]
    try:
        version = metadata.version(distribution)
    except metadata.PackageNotFoundError:
        print("reply null", flush=True)
        return
    tick, positions = build(job)
    print("reply", json.dumps(version), flush=True)
    for line in sys.stdin:
        seconds, path = [], []
        for index in range(*json.loads(line)):
            started = perf_counter()
            tick(index)
            seconds.append(perf_counter() - started)
            path.append(list(positions()))
        print("reply", json.dumps([seconds, path]), flush=True)


if __name__ == "__main__":
    _serve()
