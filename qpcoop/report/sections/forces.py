"""What the wrists feel, how hard the robots press, and what they make of their load."""

from collections.abc import Iterator

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.report._charts import Chart, Curve, Panel, Section
from qpcoop.report._palette import AXIS_COLORS, INK, nth_color
from qpcoop.report._record import Record


def section(record: Record) -> Section:
    """Return the wrenches, the contacts, the slip and the load's estimate, where the log has them."""
    charts = (
        *_wrists(record),
        _internal_force(record),
        *_contacts(record),
        _slip(record),
        *_loads(record),
    )
    return Section("Forces", [chart for chart in charts if chart])


def _axes(table: Array) -> list[Curve]:
    return [Curve(axis, table[:, i], AXIS_COLORS[i], width=1.2) for i, axis in enumerate("xyz")]


def _at_wrists(record: Record, quantity: str, columns: int) -> Iterator[tuple[str, str, Array]]:
    """Yield the robot, the frame and the series of each wrist that has a quantity."""
    for owner in record.owners(quantity):
        robot, is_wrist, frame = owner.partition("/wrists/")
        if is_wrist:
            yield robot, frame, record.table(f"{owner}/{quantity}", columns)


def _wrists(record: Record) -> Iterator[Chart]:
    for robot, frame, wrench in _at_wrists(record, "wrench", 6):
        yield Chart(
            f"wrench/{robot}/{frame}",
            f"Wrist sensor of {robot} at {frame}",
            "The wrench on the robot as the controller is given it: in the sensor's frame, with any "
            "noise, bias and weight of a tool.",
            [
                Panel("force (N)", _axes(wrench[:, :3]), span=(-1, 1)),
                Panel("torque (N m)", _axes(wrench[:, 3:]), span=(-0.1, 0.1)),
            ],
        )


def _internal_force(record: Record) -> Chart | None:
    if "object/internal_wrench" not in record:
        return None
    force, torque = record.table("object/internal_wrench", 2).T
    curves = [Curve("largest", force, INK)]
    if "object/compression" in record:
        # Two hands press equally, so the later curves are dashed to let the first show through.
        curves += [
            Curve(
                f"compression, hand {index + 1}", values, nth_color(index), "--" if index else "-"
            )
            for index, values in enumerate(record.table("object/compression").T)
        ]
    return Chart(
        "internal_force",
        "Internal force",
        "The part of the wrist sensors' wrenches with which the hands work against each other. "
        "Compression is along a hand's line to the object's centre, and negative if it pulls.",
        [
            Panel("force (N)", curves, span=(0, 1)),
            Panel("torque (N m)", [Curve("", torque, INK)], span=(0, 0.1)),
        ],
    )


def _contacts(record: Record) -> Iterator[Chart]:
    for robot, frame, force in _at_wrists(record, "contact", 3):
        peak = np.fmax.reduce(np.linalg.norm(force, axis=1), initial=0.0)
        yield Chart(
            f"contact/{robot}/{frame}",
            f"Contact force on {robot} at {frame}",
            "The true force of all that touches the tool, in world axes and unfiltered. The "
            f"largest is {peak:.1f} N.",
            [Panel("force (N)", _axes(force), span=(-1, 1))],
        )


def _slip(record: Record) -> Chart | None:
    if "object/slip" not in record:
        return None
    distance, angle = 1e3 * record.table("object/slip", 2).T
    return Chart(
        "slip",
        "Slip",
        "How far the object is from where a hand's grasp has it, at the worst hand.",
        [
            Panel("distance (mm)", [Curve("", distance, INK)], span=(0, 0.1)),
            Panel("angle (mrad)", [Curve("", angle, INK)], span=(0, 0.1)),
        ],
    )


def _loads(record: Record) -> Iterator[Chart]:
    for owner in record.owners("load_mass"):
        mass = Curve("", record.series(f"{owner}/load_mass"), INK)
        panels = [Panel("mass (kg)", [mass], span=(0, 0.1))]
        if f"{owner}/load_centre" in record:
            centre = 1e3 * record.table(f"{owner}/load_centre", 3)
            panels.append(Panel("centre (mm)", _axes(centre), span=(-1, 1)))
        source = owner.removesuffix("/arms")
        yield Chart(
            f"load/{source}",
            f"The load, as {'the team' if source == 'team' else source} estimates it",
            "Its mass, and its centre in the object's frame. The centre's height shows only once "
            "the object has tilted.",
            panels,
        )
