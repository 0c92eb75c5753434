"""Two fixed arms squeeze an off-centre box of 5 kg between flat palms, lift it and carry it by friction."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from _pumas import NOISE, puma, reaching

import qpcoop as qc

SIZE, PALM, GAP = (0.3, 0.2, 0.2), 0.05, 0.0005
BOX = qc.pose((0.0, -0.15, 0.8))
LIFTED = qc.pose((0.0, -0.15, 0.88))
GOAL = qc.pose((0.0, 0.15, 0.88), (0.0, 0.0, 0.3))
LIFT_AT, CARRY_AT = 1.5, 2.5


def build(
    solver: str = "osqp",
    duration: float = 8.0,
    squeeze: float = 80.0,
    mass: float = 5.0,
    friction: float = 0.8,
    seed: int = 0,
) -> qc.Problem:
    robots, start, grasps, agents = {"a": puma(-1.2), "b": puma(1.2, np.pi)}, {}, {}, []
    for (name, robot), side in zip(robots.items(), (-1, 1), strict=True):
        on_box = qc.pose((side * (SIZE[0] / 2 + PALM), 0.0, 0.0), (0.0, -side * np.pi / 2, 0.0))
        start[name] = reaching(robot, BOX * on_box * qc.pose((0.0, 0.0, -GAP)))
        grasps[name] = qc.Offset("tool", on_box.inverse())
        agents.append(
            qc.Agent(
                name,
                robot,
                grasps[name],
                hard=[qc.JointLimits(), qc.AccelerationLimit(2.0)],
                turn_weight=1.0,
                squeeze=squeeze,
                sensor=qc.WristSensor("tool", mass=0.3, centre=(0.0, 0.0, PALM - 0.01)),
                solver=solver,
            )
        )
    reference = qc.Goal(BOX)

    def update(time: float) -> None:
        reference.pose = BOX if time < LIFT_AT else LIFTED if time < CARRY_AT else GOAL

    def slip(log: Mapping[str, Any]) -> np.ndarray:
        return log["object/slip"][log["t"] >= LIFT_AT].max(axis=0)

    def misweighed(log: Mapping[str, Any]) -> float:
        return abs(log["team/load_mass"][-1] - mass)

    pad = qc.Box((0.1, 0.1, 0.02), (0.0, 0.0, PALM - 0.01), name="palm")
    palm = qc.Tool("tool", [pad], mass=0.3, centre=pad.position)
    height = BOX.translation[2] - SIZE[2] / 2
    stand = qc.Box((0.25, 0.25, height), (*BOX.translation[:2], height / 2), name="stand")
    return qc.Problem(
        robots=robots,
        start=start,
        controller=qc.Team(agents, reference),
        duration=duration,
        payload=qc.Payload(
            [qc.Box(SIZE)], grasps, goal=GOAL, mass=mass, centre=(0.05, 0.02, 0.0), pose=BOX
        ),
        plant=qc.MujocoPlant(
            effort_limit=True,
            tools=dict.fromkeys(robots, palm),
            surfaces=[stand, qc.HalfSpace(name="floor")],
            grip="friction",
            friction=friction,
            noise=NOISE,
            seed=seed,
        ),
        update=update,
        checks=[
            qc.Check("slip", lambda log: slip(log)[0], at_most=0.002, unit="m"),
            qc.Check("slip angle", lambda log: slip(log)[1], at_most=0.01, unit="rad"),
            qc.Check("error of the estimated mass", misweighed, at_most=0.5, unit="kg"),
            *qc.checks.goal(GOAL),
            *qc.checks.acceleration(2.0),
        ],
    )
