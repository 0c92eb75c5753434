"""The jobs in Pink."""

from typing import TYPE_CHECKING

import numpy as np
import pinocchio as pin

if TYPE_CHECKING:
    from qpcoop.bench.peers.contestants import Contestant, Job

_NEAREST_PAIRS = 16
"""Pink makes rows of a fixed number of pairs, whatever their distance."""


def reference(job: "Job") -> "Contestant":
    import pink

    model, dt = pin.buildModelFromUrdf(job["urdf"]), job["dt"]
    targets = [[pin.SE3(np.array(pose)) for pose in pair] for pair in job["targets"]]
    configuration = pink.Configuration(model, model.createData(), np.array(job["start"]))
    left, right = (
        pink.FrameTask(hand, position_cost=1.0, orientation_cost=1.0) for hand in job["hands"]
    )
    posture = pink.PostureTask(cost=job["posture_cost"])
    posture.set_target(np.array(job["posture"]))

    def tick(index: int) -> bool:
        left.set_target(targets[index][0])
        right.set_target(targets[index][1])
        configuration.integrate_inplace(
            pink.solve_ik(configuration, [left, right, posture], dt, "daqp"), dt
        )
        return True

    return tick, lambda: configuration.q


def clutter(job: "Job") -> "Contestant":
    """Pink knows only self-collision, so the obstacles are a link of the robot."""
    import pink
    from pink.barriers import SelfCollisionBarrier
    from pink.exceptions import NoSolutionFound

    model, dt, start = pin.buildModelFromUrdf(job["urdf"]), job["dt"], np.array(job["start"])
    shapes = pin.buildGeomFromUrdf(model, job["urdf"], pin.COLLISION)
    for shape in shapes.geometryObjects:
        if hasattr(shape.geometry, "buildConvexHull"):
            shape.geometry.buildConvexHull(False, "Qt")
            shape.geometry = shape.geometry.convex
    for pair in job["shape_pairs"]:
        shapes.addCollisionPair(pin.CollisionPair(*map(shapes.getGeometryId, pair)))
    configuration = pink.Configuration(
        model, model.createData(), start, collision_model=shapes, collision_data=shapes.createData()
    )
    gain = job["gain"] * dt
    reach = pink.FrameTask(job["hand"], position_cost=1.0, orientation_cost=1.0, gain=gain)
    reach.set_target(pin.SE3(np.array(job["goal"])))
    posture = pink.PostureTask(cost=job["posture_cost"], gain=gain)
    posture.set_target(start)
    barrier = SelfCollisionBarrier(
        _NEAREST_PAIRS, job["approach"], safe_displacement_gain=0.0, d_min=job["distance"]
    )

    def tick(index: int) -> bool:
        try:
            velocity = pink.solve_ik(
                configuration, [reach, posture], dt, "daqp", job["damping"], barriers=[barrier]
            )
        except NoSolutionFound:
            return False
        configuration.integrate_inplace(velocity, dt)
        return True

    return tick, lambda: configuration.q
