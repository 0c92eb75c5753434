"""A sequence of still frames of the scene, which the page's player fills in."""

import numpy as np

from qpcoop.report._html import Markup, join, tag
from qpcoop.report._record import Record

_COUNT = 12


def still_times(record: Record) -> list[float]:
    """Return the times of the frames: none unless an acceleration controller's scene is drawn."""
    if record.command_order != 2 or "scene/bodies" not in record:
        return []
    times = record.series("scene/t")
    if len(times) < 2 or not record.json("scene/bodies"):
        return []
    return [float(time) for time in np.linspace(times[0], times[-1], _COUNT)]


def stills(record: Record) -> Markup:
    """Return the section of empty frames, hidden until the player has drawn them."""
    frames = [
        tag(
            "figure",
            tag("canvas", data_time=repr(time), role="img", aria_label=f"Frame {number}"),
            tag("figcaption", tag("strong", str(number)), f" t = {time:.2f} s"),
        )
        for number, time in enumerate(still_times(record), 1)
    ]
    if not frames:
        return join([])
    note = "The reference path is green, and the path followed so far is blue."
    return tag(
        "section",
        tag("h2", "Frames"),
        tag("p", note if record.owners("path/reference") else "", class_="note"),
        tag("div", *frames, class_="stills"),
        id="stills",
        hidden="",
    )
