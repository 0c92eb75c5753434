"""What is worth a second look in a robot that did load."""

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop._support._paths import as_written, is_file
from qpcoop.geometry._shapes import Mesh
from qpcoop.mechanism._description import Description
from qpcoop.mechanism._groups import joints_of

_LONGEST_LINK = 20.0
_WIDEST_TURN = 8 * np.pi
_ROUNDING = 1e-4


def suspects(description: Description) -> list[str]:
    """Return one sentence for each finding."""
    model, joints = description.model, joints_of(description)
    names, (lower, upper) = np.array(joints.names), joints.position_limits()

    def outside(q: Array) -> list[str]:
        positions = joints.positions(q)
        return list(names[(positions < lower - _ROUNDING) | (positions > upper + _ROUNDING)])

    moving = range(1, model.njoints)
    findings = {
        "Zero is outside the limits, so start from robot.home": [
            *names[(lower > _ROUNDING) | (upper < -_ROUNDING)]
        ],
        **{
            f"The posture {name!r} is outside the limits": outside(
                joints.in_posture(joints.neutral(), posture)
            )
            for name, posture in description.postures.items()
        },
        "Limits span more than four turns. Are they in degrees?": [
            model.names[j]
            for j in moving
            if model.joints[j].nv == 1
            and joints.turns(model.joints[j].idx_v)
            and _WIDEST_TURN < (joints.upper - joints.lower)[model.joints[j].idx_v] < np.inf
        ],
        f"A joint is over {_LONGEST_LINK:g} m from its parent. Are lengths in mm?": [
            model.names[j]
            for j in moving
            if np.linalg.norm(model.jointPlacements[j].translation) > _LONGEST_LINK
        ],
        "An inertia has a negative moment, after the joints": [
            model.names[j]
            for j in moving
            if np.linalg.eigvalsh(model.inertias[j].inertia)[0] < -1e-9
        ],
    }
    lines = [*description.cautions, *description.remarks]
    lines += [
        f"{text}: {', '.join(found)}.".replace("?:", "?")
        for text, found in findings.items()
        if found
    ]
    for kind, shapes in ("collision", description.collisions), ("visual", description.visuals):
        lines += [
            f"The {kind} mesh of {shape.name} is missing: {as_written(shape.path)}"
            for shape in shapes
            if isinstance(shape, Mesh) and not is_file(shape.path)
        ]
    if not description.collisions:
        lines.append("There are no collision shapes.")
    return list(dict.fromkeys(lines))
