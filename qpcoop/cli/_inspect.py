"""The command that shows what was read from a robot's files."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Annotated

import numpy as np
import pinocchio as pin
import typer

from qpcoop._support._alignment import aligned
from qpcoop._support._data import data_folder
from qpcoop._support._quiet import muted
from qpcoop.cli._common import by_key
from qpcoop.errors import InvalidInputError, ModelWarning
from qpcoop.mechanism._suspects import suspects
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import description_of, joints_of

_FRAME_KINDS = {pin.BODY: "links", pin.JOINT: "joints", pin.FIXED_JOINT: "fixed joints"}
_JOINT_KINDS = {"FreeFlyer": "free", "Spherical": "ball", "Planar": "planar"}


def inspect_file(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE|NAME", help="A URDF, xacro or MJCF file, or a built-in robot."
        ),
    ],
    base: Annotated[
        str | None, typer.Option(metavar="KIND", help="fixed, planar, differential or floating.")
    ] = None,
    srdf: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Groups, postures and disabled pairs.")
    ] = None,
    packages: Annotated[
        list[Path] | None, typer.Option(metavar="FOLDER", help="Where to look for packages.")
    ] = None,
    arguments: Annotated[
        list[str] | None, typer.Option("--arg", metavar="KEY=VALUE", help="A xacro argument.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="A legacy code page, such as cp1251.")
    ] = None,
) -> None:
    """Print a robot's joints, limits, groups, postures and frames, and anything suspect."""
    built_in = [path.parent.name for path in data_folder("robots").glob("*/robot.toml")]
    if file in built_in or (file.isidentifier() and not Path(file).exists()):
        if srdf or packages or arguments or encoding:
            raise InvalidInputError("A built-in robot takes no option but --base.")
        robot = Robot.load(file, base)
    else:
        # The same text is printed under "Suspect".
        with muted(category=ModelWarning):
            robot = Robot.from_file(
                file,
                base or "fixed",
                srdf=srdf,
                packages=packages or (),
                arguments={key.removesuffix(":"): v for key, v in by_key(arguments).items()},
                encoding=encoding,
            )
    for line in _report(robot):
        print(_plain(line))


def _plain(line: str) -> str:
    """Escape what a terminal would act on, and what it cannot show."""
    encoding = sys.stdout.encoding or "utf-8"
    printable = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)
    return printable.encode(encoding, "backslashreplace").decode(encoding)


def _report(robot: Robot) -> Iterator[str]:
    description = description_of(robot)
    mass = sum(inertia.mass for inertia in robot.model.inertias)
    yield f"{robot.name}: {robot.nv} DOF, {robot.base} base, {mass:.4g} kg"
    yield (
        f"{len(robot.visuals)} visual shapes, {len(robot.collisions)} collision shapes, "
        f"{len(description.disabled_pairs)} disabled pairs"
    )
    yield from _section("Joints (rad or m, and per second)", aligned(list(_joint_rows(robot))))
    yield from _section(
        "Mimics",
        (
            f"{m.follower} = {m.multiplier:g} * {m.leader} + {m.offset:g}"
            for m in description.mimics
        ),
    )
    yield from _section(
        "Closed loops",
        (
            f"{loop.name}: {loop.first} is {'welded' if loop.rigid else 'pinned'} to {loop.second}"
            for loop in description.loops
        ),
    )
    yield from _section(
        "Groups",
        (f"{name}: {', '.join(joints)}" for name, joints in robot.groups.items() if joints),
    )
    yield from _section("Postures", robot.posture_names)
    frames: dict[str, list[str]] = {kind: [] for kind in (*_FRAME_KINDS.values(), "others")}
    for frame in list(robot.model.frames)[1:]:
        frames[_FRAME_KINDS.get(frame.type, "others")].append(frame.name)
    yield from _section(
        "Frames", (f"{kind}: {', '.join(names)}" for kind, names in frames.items() if names)
    )
    yield from _section("Suspect", suspects(description) or ["nothing"])


def _joint_rows(robot: Robot) -> Iterator[Sequence[str]]:
    model, joints, home = robot.model, joints_of(robot), robot.positions(robot.home)
    cones = description_of(robot).cones
    yield "name", "type", "lower", "upper", "speed", "home"
    for index in range(1, model.njoints):
        joint, name = model.joints[index], model.names[index]
        if joint.nv > 1:
            kind = joint.shortname().removeprefix("JointModel")
            cone, speed = cones.get(name, np.inf), joints.speed[joints.columns(name)].min()
            yield name, _JOINT_KINDS.get(kind, kind), *_figures(np.inf, cone, speed, np.inf)
            for travel in joints.travels:
                if travel.column == joint.idx_v:
                    limits = travel.lower, travel.upper, joints.speed[joint.idx_v + travel.axis]
                    yield f"  {travel.name}", "", *_figures(*limits, home[travel.name])
            continue
        turns = joints.turns(joint.idx_v)
        kind = "continuous" if joint.nq == 2 else "revolute" if turns else "prismatic"
        own = (values[joint.idx_v] for values in (joints.lower, joints.upper, joints.speed))
        yield name, kind, *_figures(*own, home[name])


def _figures(*values: float) -> list[str]:
    return [f"{value:.4g}" if np.isfinite(value) else "-" for value in values]


def _section(title: str, lines: Iterable[str]) -> list[str]:
    indented = [f"  {line}" for line in lines]
    return ["", title, *indented] if indented else []
