"""The jobs in mink."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from qpcoop.bench.peers.contestants import Contestant, Job


def _load(job: "Job") -> tuple[Any, list[Any]]:
    """Return the configuration at the start, and the limits on positions and speeds."""
    import mink
    import mujoco

    spec = mujoco.MjSpec.from_file(job["urdf"])
    spec.compiler.fusestatic, spec.strippath = False, False
    model = spec.compile()
    return mink.Configuration(model, np.array(job["start"])), [
        mink.ConfigurationLimit(model),
        mink.VelocityLimit(model, dict(zip(job["joints"], job["speeds"], strict=True))),
    ]


def reference(job: "Job") -> "Contestant":
    import mink

    (configuration, limits), dt = _load(job), job["dt"]
    targets = [[mink.SE3.from_matrix(np.array(pose)) for pose in pair] for pair in job["targets"]]
    left, right = (
        mink.FrameTask(hand, "body", position_cost=1.0, orientation_cost=1.0)
        for hand in job["hands"]
    )
    posture = mink.PostureTask(configuration.model, cost=job["posture_cost"])
    posture.set_target(np.array(job["posture"]))

    def tick(index: int) -> bool:
        left.set_target(targets[index][0])
        right.set_target(targets[index][1])
        velocity = mink.solve_ik(configuration, [left, right, posture], dt, "daqp", limits=limits)
        configuration.integrate_inplace(velocity, dt)
        return True

    return tick, lambda: configuration.q


def clutter(job: "Job") -> "Contestant":
    import mink

    (configuration, limits), dt = _load(job), job["dt"]
    model, gain = configuration.model, job["gain"] * dt
    reach = mink.FrameTask(job["hand"], "body", position_cost=1.0, orientation_cost=1.0, gain=gain)
    reach.set_target(mink.SE3.from_matrix(np.array(job["goal"])))
    posture = mink.PostureTask(model, cost=job["posture_cost"], gain=gain)
    posture.set_target(np.array(job["start"]))
    pairs = [
        tuple(mink.get_body_geom_ids(model, model.body(link).id) for link in pair)
        for pair in job["link_pairs"]
    ]
    # mink 1.3 bounds a tick's displacement by gain * gap / dt, so a rate in 1/s takes dt twice.
    approach = job["approach"] * dt**2
    limits.append(
        mink.CollisionAvoidanceLimit(model, pairs, approach, job["distance"], job["near"])
    )

    def tick(index: int) -> bool:
        try:
            velocity = mink.solve_ik(
                configuration, [reach, posture], dt, "daqp", job["damping"], limits=limits
            )
        except mink.NoSolutionFound:
            return False
        configuration.integrate_inplace(velocity, dt)
        return True

    return tick, lambda: configuration.q
