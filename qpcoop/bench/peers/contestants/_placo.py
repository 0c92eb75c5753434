"""The jobs in PlaCo."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pinocchio as pin

if TYPE_CHECKING:
    from qpcoop.bench.peers.contestants import Contestant, Job


def _load(job: "Job") -> tuple[Any, Any]:
    """Return the robot at the start, and a solver with the limits on positions and speeds."""
    import placo

    robot = placo.RobotWrapper(job["urdf"], placo.Flags.ignore_collisions)
    for joint, position in zip(job["joints"], job["start"], strict=True):
        robot.set_joint(joint, position)
    robot.update_kinematics()
    solver = placo.KinematicsSolver(robot)
    solver.mask_fbase(True)
    solver.dt = job["dt"]
    solver.enable_joint_limits(True)
    solver.enable_velocity_limits(True)
    return robot, solver


def reference(job: "Job") -> "Contestant":
    robot, solver = _load(job)
    targets = [[np.array(pose) for pose in pair] for pair in job["targets"]]
    left, right = (
        solver.add_frame_task(hand, pose)
        for hand, pose in zip(job["hands"], targets[0], strict=True)
    )
    posture = solver.add_joints_task()
    posture.set_joints(dict(zip(job["joints"], job["posture"], strict=True)))
    posture.configure("posture", "soft", job["posture_cost"] ** 2)

    def tick(index: int) -> bool:
        left.T_world_frame, right.T_world_frame = targets[index]
        solver.solve(True)
        robot.update_kinematics()
        return True

    return tick, lambda: [robot.get_joint(joint) for joint in job["joints"]]


def clutter(job: "Job") -> "Contestant":
    """PlaCo knows only self-collision, so the obstacles are a link of the robot.

    Its tasks have no gain, so each tick's targets lie that share of the way to the goals.
    """
    import placo

    robot, solver = _load(job)
    shapes, goal, share = robot.collision_model, np.array(job["goal"]), job["gain"] * job["dt"]
    for shape in shapes.geometryObjects:
        if hasattr(shape.geometry, "buildConvexHull"):
            shape.geometry.buildConvexHull(False, "Qt")
            shape.geometry = shape.geometry.convex
    for pair in job["shape_pairs"]:
        shapes.addCollisionPair(pin.CollisionPair(*map(shapes.getGeometryId, pair)))
    avoid = solver.add_avoid_self_collisions_constraint()
    avoid.self_collisions_margin, avoid.self_collisions_trigger = job["distance"], job["near"]
    avoid.configure("avoid", "hard", 1.0)
    reach, posture = solver.add_frame_task(job["hand"], goal), solver.add_joints_task()
    posture.configure("posture", "soft", job["posture_cost"] ** 2)
    solver.add_regularization_task(job["damping"])

    def tick(index: int) -> bool:
        hand = robot.get_T_world_frame(job["hand"])
        reach.T_world_frame = placo.interpolate_frames(hand, goal, share)
        for joint, rest in zip(job["joints"], job["start"], strict=True):
            posture.set_joint(joint, (1 - share) * robot.get_joint(joint) + share * rest)
        try:
            solver.solve(True)
        except RuntimeError:
            return False
        robot.update_kinematics()
        return True

    return tick, lambda: [robot.get_joint(joint) for joint in job["joints"]]
