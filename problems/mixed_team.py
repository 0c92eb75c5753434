"""A PR2 and a youBot carry a plank together, and keep their own shapes and the plank off a pillar."""

import numpy as np

import qpcoop as qc


def build(solver: str = "osqp", duration: float = 25.0) -> qc.Problem:
    robots = {"pr2": qc.Robot.load("pr2"), "youbot": qc.Robot.load("youbot")}
    hands = {"pr2": "r_gripper_tool_frame", "youbot": "tool"}
    lowered = {
        "right_arm": (0.0, 1.0, 0.0, -0.6, 0.0, -0.4, 0.0),
        "left_arm": (0.6, 1.2, 1.2, -1.8, 0.0, -0.6, 0.0),
    }
    start = {"pr2": robots["pr2"].configuration(lowered)}
    x, y, _ = robots["pr2"].pose(hands["pr2"], start["pr2"]).translation
    start["youbot"] = robots["youbot"].configuration({"base": (x + 1.3, y, np.pi)})
    ends = [robots[name].pose(hands[name], start[name]).translation.copy() for name in robots]
    held = qc.pose(
        np.mean(ends, axis=0),
        rpy=(0.0, np.arctan2(ends[0][2] - ends[1][2], ends[1][0] - ends[0][0]), 0.0),
    )
    grasps = {name: robots[name].grasp(hands[name], start[name], held) for name in robots}
    size = (float(np.linalg.norm(ends[1] - ends[0])), 0.1, 0.02)
    pillar = [qc.Cylinder(0.15, 1.2, (x + 1.55, y + 1.3, 0.6), name="pillar")]
    agents = []
    for name, robot in robots.items():
        plank = qc.Box(size, grasps[name].placement, frame=hands[name], name="plank")
        avoid = qc.CollisionAvoidance(
            pillar, 0.05, carried=[plank], gain=1.0, horizon=0.4, name="obstacles"
        )
        comfort = qc.PostureTask(start[name], margin=0.3, gain=2.0, name="comfort")
        agents.append(
            qc.Agent(
                name,
                robot,
                grasps[name],
                hard=[qc.JointLimits(), avoid],
                above=[[comfort]],
                below=[[qc.PostureTask(start[name])]],
                turn_weight=1.0,
                solver=solver,
            )
        )
    goal = qc.pose((0.0, 2.6, 0.0)) * held
    return qc.Problem(
        robots=robots,
        start=start,
        controller=qc.Team(agents, qc.Goal(goal)),
        duration=duration,
        payload=qc.Payload([qc.Box(size)], grasps, goal=goal, mass=0.5),
        checks=[
            *qc.checks.goal(goal),
            *qc.checks.grasp(),
            *qc.checks.clearance(),
            *qc.checks.joint_limits(),
        ],
    )
