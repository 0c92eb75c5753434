"""Two youBots plan their way through a door that is half as wide as they stand, and off to one side.

They turn the bar lengthwise, pass one behind the other, and turn back. With `plan=false` they stop
at the wall. With `wait=false` the clock runs on while they plan, as on real robots.
"""

from _youbots import GRASPS, MIDDLE, ROBOTS, START, bar, carrier, within_limits

import qpcoop as qc

WALL_Y, THICKNESS, HEIGHT, LENGTH = 1.9, 0.1, 0.7, 4.0
DOOR_X = 1.6


def build(
    solver: str = "osqp",
    duration: float = 40.0,
    acceleration: float = 2.0,
    width: float = 1.0,
    plan: bool = True,
    seed: int = 0,
    wait: bool | None = None,
) -> qc.Problem:
    if not width > 0:
        raise qc.InvalidInputError(f"The door's width must be above zero, not {width}.")
    walls = [
        qc.Box(
            (LENGTH, THICKNESS, HEIGHT),
            (DOOR_X + side * (width + LENGTH) / 2, WALL_Y, HEIGHT / 2),
            name=name,
        )
        for name, side in (("left wall", -1), ("right wall", 1))
    ]
    goal = qc.pose((MIDDLE[0], 2 * WALL_Y, MIDDLE[2]))
    payload, agents = bar(goal), []
    for name, grasp in GRASPS.items():
        held = qc.Box(payload.shapes[0].size, grasp.placement, frame="tool", name="bar")
        avoid = qc.CollisionAvoidance(walls, 0.05, carried=[held], gain=1.0, name="walls")
        agents.append(
            carrier(name, grasp, further_hard=[avoid], solver=solver, acceleration=acceleration)
        )
    reference = (
        qc.PlannedReference(goal, time_limit=120.0, seed=seed, wait=wait) if plan else qc.Goal(goal)
    )
    return qc.Problem(
        robots=ROBOTS,
        start=START,
        controller=qc.Team(agents, reference),
        duration=duration,
        payload=payload,
        checks=[
            *qc.checks.goal(goal),
            *qc.checks.grasp(),
            *qc.checks.clearance(),
            *within_limits(acceleration),
        ],
    )
