"""A planar arm of balls among pillars, whose distances have a closed form."""

import numpy as np

import qpcoop as qc

LINK, BALL, DISTANCE = 0.4, 0.12, 0.01
START = np.array([-0.9, 0.0, 0.0])
BEHIND = (0.95, 0.6, 0.0)
"""Local control hooks the arm round the pillar on its way here."""


def urdf(kinds=("revolute",) * 3, extra=""):
    parts = ['<robot name="arm"><link name="l0"/><link name="tool"/>']
    for k, kind in enumerate(kinds, 1):
        balls = "".join(
            f'<collision><origin xyz="{x} 0 0"/><geometry><sphere radius="{BALL}"/></geometry>'
            "</collision>"
            for x in (LINK / 2, LINK)
        )
        parts.append(
            f'<link name="l{k}">{balls}</link><joint name="j{k}" type="{kind}">'
            f'<parent link="l{k - 1}"/><child link="l{k}"/><origin xyz="{LINK * (k > 1)} 0 0"/>'
            '<axis xyz="0 0 1"/><limit lower="-2.6" upper="2.6" velocity="2" effort="1"/>'
            f"{extra * (k == len(kinds))}</joint>"
        )
    parts.append(
        f'<joint name="tip" type="fixed"><parent link="l{len(kinds)}"/><child link="tool"/>'
        f'<origin xyz="{LINK} 0 0"/></joint></robot>'
    )
    return "".join(parts)


def load(folder, *arguments, **options):
    (folder / "arm.urdf").write_text(urdf(*arguments))
    return qc.Robot.from_file(folder / "arm.urdf", **options)


def angles(robot, q):
    return np.array([robot.positions(q)[name] for name in robot.joint_names if name[0] == "j"])


def balls(robot, q):
    """Return the centres as complex numbers. The last is the tool."""
    return (LINK / 2 * np.exp(1j * angles(robot, q).cumsum())).repeat(2).cumsum()


def spare(robot, q, pillars):
    gaps = [np.abs(balls(robot, q) - complex(*p.position[:2])) - p.size[0] for p in pillars]
    return np.min(gaps) - BALL - DISTANCE


def miss(robot, q, target):
    return abs(balls(robot, q)[-1] - complex(*target[:2]))


def pillar():
    return qc.Sphere(0.15, (0.85, 0.0, 0.0), name="pillar")


def controller(robot, pillars, target=BEHIND, *hard, **options):
    hard = [qc.JointLimits(), qc.CollisionAvoidance(pillars, DISTANCE), *hard]
    reach = qc.PositionTask("tool", target, gain=3.0, name="reach")
    return qc.Controller(robot, hard, [reach], solver="daqp", **options)
