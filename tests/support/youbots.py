"""The youBot scenes' figures, measured from the logged joints alone."""

import itertools
from typing import NamedTuple

import numpy as np
import pinocchio as pin

import qpcoop as qc

MODEL = qc.Robot.load("youbot").model


class Figures(NamedTuple):
    goal: float
    gap: float
    gap_angle: float
    clearance: float
    beyond_position: float
    beyond_speed: float


def tool_poses(joints):
    data, frame, poses = MODEL.createData(), MODEL.getFrameId("tool"), []
    for q in joints:
        pin.framesForwardKinematics(MODEL, data, q)
        poses.append(data.oMf[frame].copy())
    return poses


def measure(log, obstacles, travel=(0.0, 3.0, 0.0)):
    joints = [log[f"{name}/joints"] for name in "ab"]
    tools = [tool_poses(path) for path in joints]
    middle = qc.pose((tools[0][0].translation + tools[1][0].translation) / 2)
    held = [[pose * poses[0].actInv(middle) for pose in poses] for poses in tools]
    gaps = [first.actInv(second) for first, second in zip(*held, strict=True)]
    distances = [
        np.hypot(*(path[:, :2] - centre).T).min()
        for path, centre in itertools.product(joints, obstacles)
    ]
    arms = np.concatenate(joints)[:, 3:]
    speeds = np.concatenate([np.diff(path, axis=0) / np.diff(log["t"])[:, None] for path in joints])
    return Figures(
        np.linalg.norm(held[0][-1].translation - middle.translation - travel),
        max(np.linalg.norm(gap.translation) for gap in gaps),
        max(np.linalg.norm(pin.log3(gap.rotation)) for gap in gaps),
        min(distances, default=np.inf) - 0.55,
        max(
            (arms - MODEL.upperPositionLimit[3:]).max(), (MODEL.lowerPositionLimit[3:] - arms).max()
        ),
        (np.abs(speeds) - MODEL.velocityLimit).max(),
    )


def assert_limits_hold(figures):
    assert figures.clearance >= -0.001
    assert figures.beyond_position <= 0
    assert figures.beyond_speed <= 1e-9
