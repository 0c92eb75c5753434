"""What the scenes with torques share: a Panda with its drives, and a plant that differs from it."""

from typing import Any

from _examples import example_robot

import qpcoop as qc

MISMATCH = qc.ModelMismatch(mass=0.03, rotor_inertia=-0.15, joint_friction=0.3)
NOISE = qc.SensorNoise(joints=1e-5, velocity=1e-3, force=0.2, torque=0.01)


def panda(**options: Any) -> qc.Robot:
    """Return a Panda with closed fingers. Its file has no rotors or friction, so these are guesses."""
    return example_robot(
        "panda_description/urdf/panda.urdf",
        "panda_description/srdf/panda.srdf",
        locked={"panda_finger_joint1": 0.0},
        rotor_inertia=[0.3] * 4 + [0.1] * 3,
        joint_friction=[0.6] * 4 + [0.25] * 3,
        **options,
    )
