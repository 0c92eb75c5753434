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


def torques(job: "Job") -> "Contestant":
    import placo

    robot = placo.RobotWrapper(job["urdf"], placo.Flags.ignore_collisions)
    for joint, position in zip(job["joints"], job["start"], strict=True):
        robot.set_joint(joint, position)
    robot.update_kinematics()
    solver, motion = placo.DynamicsSolver(robot), [tuple(np.array(one)) for one in job["motion"]]
    solver.mask_fbase(job["base"] == "fixed")
    solver.dt = job["dt"]
    solver.enable_joint_limits(True)
    solver.enable_velocity_limits(True)
    solver.enable_torque_limits(True)
    follow = solver.add_frame_task(job["frame"], robot.get_T_world_frame(job["frame"]))
    place = follow.position()
    place.kp = follow.orientation().kp = job["gain"] ** 2
    for foot in job["feet"]:
        planted = solver.add_position_task(foot, robot.get_T_world_frame(foot)[:3, 3].copy())
        planted.configure(foot, "hard", 1.0)
        solver.add_unilateral_point_contact(planted).mu = job["friction"] / np.sqrt(2)
    if not job["feet"]:
        posture = solver.add_joints_task()
        posture.set_joints(dict(zip(job["joints"], job["start"], strict=True)))
        posture.configure("posture", "soft", job["posture_cost"] ** 2)
        posture.kp = 25.0
    # By default it trades the tasks for less torque.
    solver.torque_cost = 1e-8

    def tick(index: int) -> bool:
        place.target_world, place.dtarget_world, place.ddtarget_world = motion[index]
        solved = solver.solve(True).success
        robot.update_kinematics()
        return bool(solved)

    return tick, lambda: robot.get_T_world_frame(job["frame"])[:3, 3].tolist()
