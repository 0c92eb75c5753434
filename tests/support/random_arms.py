"""Random arms of 6 or 7 joints, and motions of theirs that keep clear of singularities."""

import numpy as np
import pinocchio as pin

import qpcoop as qc

SPAN, LEAST_SINGULAR_VALUE = 2.9, 0.1


def random_arm(rng):
    """Return an arm with an elbow and a spherical wrist, about a metre long, and a bent posture."""
    upper, fore, hand = rng.uniform((0.35, 0.35, 0.08), (0.55, 0.55, 0.15))
    turn = np.pi / 2
    if rng.random() < 0.5:
        links = [(0, -turn, 0.35), (upper, 0, 0), (0, -turn, 0)]
        bent = [0.0, -1.0, 0.2]
    else:
        links = [(0, -turn, 0.35), (0, turn, 0), (0, -turn, upper), (0, turn, 0)]
        bent = [0.0, 0.5, 0.0, 1.5]
    links += [(0, -turn, fore), (0, turn, 0), (0, 0, hand)]
    limits = {"lower": -SPAN, "upper": SPAN}
    table = [
        {"a": a, "alpha": alpha, "d": d, "speed": rng.uniform(1.0, 3.0), **limits}
        for a, alpha, d in links
    ]
    robot = qc.Robot.from_dh(table, "standard")
    arm = Kinematics(robot.model)
    while True:
        q = np.array([*bent, 0.0, 1.2, 0.0]) + rng.uniform(-0.4, 0.4, len(links))
        if arm.is_clear(q):
            return robot, q


class Kinematics:
    """One frame of a model, by Pinocchio alone."""

    def __init__(self, model, frame="tool"):
        self.model, self.data, self.frame = model, model.createData(), model.getFrameId(frame)

    def pose(self, q):
        pin.framesForwardKinematics(self.model, self.data, q)
        return self.data.oMf[self.frame].copy()

    def jacobian(self, q):
        return pin.computeFrameJacobian(
            self.model, self.data, q, self.frame, pin.LOCAL_WORLD_ALIGNED
        )

    def is_clear(self, q):
        """Return whether an arm is well away from its singularities and its joints' ends."""
        least = np.linalg.svd(self.jacobian(q), compute_uv=False)[-1]
        return least > LEAST_SINGULAR_VALUE and np.abs(q).max() < SPAN - 0.4

    def follow(self, q, poses):
        """Return the joints at the last of some close poses, or None if the way is not clear."""
        for pose in poses:
            for _ in range(3):
                now = self.pose(q)
                error = (
                    pose.translation - now.translation,
                    pin.log3(pose.rotation @ now.rotation.T),
                )
                q = q + np.linalg.pinv(self.jacobian(q)) @ np.concatenate(error)
            if not self.is_clear(q):
                return None
        return q


def random_vector(rng, shortest, longest):
    direction = rng.normal(size=3)
    return direction / np.linalg.norm(direction) * rng.uniform(shortest, longest)


def straight(pose, offset, turn, count=12):
    """Return poses along a line and the shortest turn, both given in world axes."""
    return [
        pin.SE3(pin.exp3(share * turn) @ pose.rotation, pose.translation + share * offset)
        for share in np.linspace(0, 1, count + 1)[1:]
    ]
