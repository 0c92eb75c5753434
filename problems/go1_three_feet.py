"""A quadruped under torque control shifts its weight, lifts a foot, bears a shove and stands again."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from _examples import example_robot
from _ramps import ramp

import qpcoop as qc

FEET, RADIUS = ("FR_foot", "FL_foot", "RR_foot", "RL_foot"), 0.02
SHIFT, STEP = np.array([-0.04, 0.04, 0.0]), np.array([0.05, 0.0, 0.08])
SHIFT_AT, UNLOAD_AT, LIFT_AT, SHOVE_AT, LOWER_AT, LOAD_AT = 0.1, 0.5, 0.8, 1.4, 2.0, 2.5


def build(
    solver: str = "osqp",
    duration: float = 3.0,
    shove: float = 20.0,
    friction: float = 0.6,
    assumed_friction: float = 0.4,
    delay: float = 0.002,
    seed: int = 0,
) -> qc.Problem:
    go1 = example_robot(
        "go1_description/urdf/go1.urdf",
        "go1_description/srdf/go1.srdf",
        base="floating",
        rotor_inertia=0.01,
    )
    # Its meshes take longer to read than the scene takes to run.
    go1.visuals = go1.collisions
    start = go1.posture("standing")
    start[2] += RADIUS - go1.pose(FEET[0], start).translation[2]
    trunk, spots = (
        go1.pose("trunk", start),
        np.array([go1.pose(f, start).translation for f in FEET]),
    )

    feet = [qc.Contact(foot, assumed_friction, RADIUS) for foot in FEET]
    body = qc.PoseTask("trunk", trunk, gain=20.0, name="body")
    paw = qc.PositionTask(FEET[0], spots[0], gain=40.0, name="paw")
    controller = qc.TorqueController(
        go1, [qc.TorqueLimits(), qc.JointLimits()], [[body], [paw]], 0.002, solver, contacts=feet
    )

    def update(time: float) -> None:
        way = np.outer(ramp(time, SHIFT_AT, 0.6), SHIFT)
        body.target = qc.pose(way[0]) * trunk
        body.rate, body.acceleration = np.c_[way[1:], np.zeros((2, 3))]
        way = np.outer(ramp(time, LIFT_AT, 0.5) - ramp(time, LOWER_AT, 0.5), STEP)
        paw.target, paw.rate, paw.acceleration = spots[0] + way[0], way[1], way[2]
        feet[0].load = 1 - ramp(time, UNLOAD_AT, 0.3)[0] + ramp(time, LOAD_AT, 0.3)[0]

    def shoving(time: float) -> tuple[float, ...]:
        return 0.0, shove * (SHOVE_AT <= time < SHOVE_AT + 0.2), 0.0, 0.0, 0.0, 0.0

    def sway(log: Mapping[str, Any]) -> float:
        return float(np.linalg.norm(log["go1/tasks/body/error"][:, :3], axis=1).max())

    def lifted(log: Mapping[str, Any]) -> float:
        return float(log["go1/paw_height"].max())

    return qc.Problem(
        robots={"go1": go1},
        start={"go1": start},
        controller=controller,
        duration=duration,
        plant=qc.MujocoPlant(
            tools={"go1": [qc.Tool(foot, [qc.Sphere(RADIUS)]) for foot in FEET]},
            surfaces=[qc.HalfSpace(name="floor")],
            friction=friction,
            pushes={"go1": qc.Push("trunk", shoving)},
            mismatch=qc.ModelMismatch(mass=0.05, rotor_inertia=-0.15, joint_friction=0.3),
            delay=delay,
            noise=qc.SensorNoise(joints=1e-4, velocity=2e-3),
            seed=seed,
        ),
        update=update,
        probes={"go1/paw_height": lambda states: states["go1"].position(FEET[0])[2] - RADIUS},
        checks=[
            qc.Check("sway of the body", sway, at_most=0.005, unit="m"),
            qc.Check("height of the lifted foot", lifted, at_least=0.95 * STEP[2], unit="m"),
            *qc.checks.friction(),
            *qc.checks.torque(),
            *qc.checks.joint_limits(),
        ],
    )
