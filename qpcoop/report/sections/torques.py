"""How much of their motors' strength and of their contacts' friction the robots use."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from qpcoop.log._friction import LIGHT_TOUCH, Bearing
from qpcoop.report._charts import Chart, Curve, Panel, Section, column_panels
from qpcoop.report._palette import AXIS_COLORS, nth_color
from qpcoop.report._record import Record


def section(record: Record) -> Section:
    """Return the torques, the friction and the pushes, where the log has them."""
    charts = [*_torques(record), *_friction(record), *_pushes(record)]
    return Section("Torques, friction and pushes", charts)


def _torques(record: Record) -> Iterator[Chart]:
    for robot in record.owners("motor_names"):
        torque, limits = (record.table(f"{robot}/{key}") for key in ("torque", "torque_limits"))
        names = record.column_names(f"{robot}/motor_names", torque.shape[1])
        if not names:
            continue
        caption = "What the controller sent. A prismatic joint's is in N."
        panels = column_panels("torque (N m)", names, torque)
        yield Chart(f"torque/{robot}", f"Torque commands to {robot}", caption, panels)
        if not np.isfinite(shares := np.abs(torque) / limits).any():
            continue
        tick, column = divmod(int(np.nanargmax(shares)), len(names))
        caption = (
            f"The peak is {shares[tick, column]:.0%} of {limits[tick, column]:g} N m, for "
            f"{names[column]} at {record.t[tick]:g} s."
        )
        panels = column_panels("torque / limit", names, shares)
        panels = [replace(panel, bound=("limit", 1.0)) for panel in panels]
        yield Chart(
            f"torque_share/{robot}", f"Torques of {robot} against their limits", caption, panels
        )


def _friction(record: Record) -> Iterator[Chart]:
    kinds = {"commanded": record.bearings(true=False), "true": record.bearings(true=True)}
    for robot in dict.fromkeys(own.robot for listed in kinds.values() for own in listed):
        of_robot = {k: own for k, v in kinds.items() if (own := [b for b in v if b.robot == robot])}
        yield from _bearing_charts(robot, of_robot)


def _bearing_charts(robot: str, kinds: dict[str, list[Bearing]]) -> Iterator[Chart]:
    # A contact and a tool of one name share a colour.
    names = list(dict.fromkeys(own.name for listed in kinds.values() for own in listed))

    def curves(listed: Sequence[Bearing], values: Sequence[np.ndarray]) -> list[Curve]:
        return [
            Curve(own.name, series, nth_color(names.index(own.name)), width=1.2)
            for own, series in zip(listed, values, strict=True)
        ]

    shares, forces = [], []
    for kind, listed in kinds.items():
        used = curves(listed, [own.loaded(LIGHT_TOUCH) for own in listed])
        shares.append(Panel(f"{kind} share", used, bound=("slides", 1.0)))
        borne = curves(listed, [np.linalg.norm(own.force, axis=1) for own in listed])
        forces.append(Panel(f"{kind} (N)", borne, span=(0, 1)))
    yield Chart(
        f"friction/{robot}",
        f"Friction used by {robot}",
        "The force along the surface over the most that friction bears, while a contact's force is "
        f"above {LIGHT_TOUCH:g} N. The commanded share is of the friction that the controller assumes.",
        shares,
    )
    caption = "The length of each contact's force."
    yield Chart(f"bearing/{robot}", f"Contact forces on {robot}", caption, forces)


def _pushes(record: Record) -> Iterator[Chart]:
    for owner in record.owners("force"):
        robot, is_push, frame = owner.partition("/pushes/")
        if is_push:
            force = record.table(f"{owner}/force", 3)
            curves = [Curve(axis, force[:, i], AXIS_COLORS[i]) for i, axis in enumerate("xyz")]
            yield Chart(
                f"push/{robot}/{frame}",
                f"Push on {robot} at {frame}",
                "The true force in world axes, of which the controller is not told.",
                [Panel("force (N)", curves, span=(-1, 1))],
            )
