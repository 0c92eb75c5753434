"""Judges commands as a Franka arm does, by figures that are not taken from qpcoop."""

import numpy as np

PERIOD = 1e-3
START = np.array((0, -np.pi / 4, 0, -3 * np.pi / 4, 0, np.pi / 2, np.pi / 4))
SPEED = {"fr3": [2.62] * 4 + [5.26, 4.18, 5.26], "panda": [2.175] * 4 + [2.61] * 3}
ACCELERATION = {"fr3": np.full(7, 10.0), "panda": np.array((15, 7.5, 10, 12.5, 15, 20, 20))}
RANGE = {
    "fr3": (
        (-2.7437, -1.7837, -2.9007, -3.0421, -2.8065, 0.5445, -3.0159),
        (2.7437, 1.7837, 2.9007, -0.1518, 2.8065, 4.5169, 3.0159),
    ),
    "panda": (
        (-2.8973, -1.7628, -2.8973, -3.0718, -2.8973, -0.0175, -2.8973),
        (2.8973, 1.7628, 2.8973, -0.0698, 2.8973, 3.7525, 2.8973),
    ),
}
TORQUE, TORQUE_RATE = np.array([87.0] * 4 + [12.0] * 3), 1000.0
DECELERATION = np.array((6, 2.585, 3.5, 4, 17, 5.5, 17))
# The FR3's two published sets of ends and offsets: libfranka's constants, and its later description.
ENVELOPES = np.array(
    [
        [
            (-2.7501, -1.7918, -2.9065, -3.0481, -2.8101, 0.54092, -3.0196),
            (2.7501, 1.7918, 2.9065, -0.1458, 2.8101, 4.5205, 3.0196),
            (0.3, 0.2, 0.2, 0.3, 0.35, 0.35, 0.35),
        ],
        [
            (-2.9007, -1.8361, -2.9007, -3.077, -2.8763, 0.4398, -3.0508),
            (2.9007, 1.8361, 2.9007, -0.1169, 2.8763, 4.6216, 3.0508),
            (0.652, 0.25, 0.2005, 0.3542, 0.5738, 0.4885, 0.4592),
        ],
    ]
)


def torque_shares(commands, exerted):
    """Return the largest shares of the limits. The rate is that of the commands, which start from none."""
    return {
        "torque": np.abs(np.array([*commands, *exerted]) / TORQUE).max(),
        "rate": np.abs(np.diff(commands, axis=0, prepend=0)).max() / PERIOD / TORQUE_RATE,
    }


def shares(arm, q, velocity, stops=True):
    """Return the largest shares of the limits that a motion from rest uses, at 1 kHz."""
    allowed = np.broadcast_to(SPEED[arm], q.shape)
    for lower, upper, offset in ENVELOPES if arm == "fr3" else ():
        room = np.maximum(np.where(velocity > 0, upper - q, q - lower), 0)
        allowed = np.minimum(allowed, np.maximum(np.sqrt(2 * DECELERATION * room) - offset, 1e-6))
    acceleration = np.diff(np.pad(velocity, ((2, 2 * stops), (0, 0))), axis=0) / PERIOD
    jerk = np.diff(acceleration, axis=0) / PERIOD
    return {
        "speed": np.abs(velocity / allowed).max(),
        "acceleration": np.abs(acceleration / ACCELERATION[arm]).max(),
        "jerk": np.abs(jerk / (500 * ACCELERATION[arm])).max(),
    }
