"""Moving one group of joints at a time, and then all of them together.

A search among few joints is far quicker than one among all, and two arms seldom meet.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from qpcoop._support._arrays import Array, Mask
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import joints_of
from qpcoop.planning._polyline import resampled

_STAGGERS = (0.0, 0.2, -0.2, 0.4, -0.4, 0.7)
"""By how much of its own time each group's motion is behind that of the one before."""


def limbs_of(robot: Robot, moving: Mask, couplings: Mask) -> tuple[Mask, list[Mask]]:
    """Split some joints into a trunk, and the limbs that it carries. Either may be empty.

    The trunk ends where the robot branches, and else with its base. Limbs that a row of `couplings`
    joins count as one.
    """
    joints, model = joints_of(robot), robot.model
    owner, owners = joints.owner.tolist(), set(joints.owner[moving].tolist())
    chains = [owners.intersection(model.supports[joint]) for joint in sorted(owners)]
    tips = [chain for chain in chains if not any(chain < other for other in chains)]
    trunk, limbs = owners.intersection(*tips), list[set[int]]()
    coupled = [set(joints.owner[row].tolist()) for row in couplings & moving] * (len(tips) > 1)
    for group in (own - trunk for own in tips + coupled if own - trunk):
        joined = group.union(*(limb for limb in limbs if limb & group))
        limbs = [*(limb for limb in limbs if not limb & group), joined]
    if len(limbs) < 2:
        trunk = owners.intersection(joints.owner[joints.columns("base")].tolist())
        limbs = [owners - trunk] if set() < trunk < owners else []
    first, *others = (np.array([joint in part for joint in owner]) for part in (trunk, *limbs))
    return first, others


def overlapped(legs: Sequence[Array], slowness: Array) -> Iterator[Array]:
    """Yield paths that make the motions of some legs at once, and then ever less so.

    Each leg starts where the one before ends, and moves other joints.
    """
    shares = []
    for leg in legs:
        times = (np.abs(np.diff(leg, axis=0)) * slowness).max(axis=1).cumsum()
        shares.append(np.append(0.0, times) / max(times[-1], 1e-12))
    for stagger in _STAGGERS:
        clocks = [share + order * stagger for order, share in enumerate(shares)]
        knots = np.unique(np.concatenate(clocks))
        motions = (
            resampled(leg - leg[0], own, knots) for leg, own in zip(legs, clocks, strict=True)
        )
        yield sum(motions, legs[0][0])
