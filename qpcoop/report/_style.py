"""What all figures share: margins, titles, legends and the look of axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qpcoop.report._palette import GRID, INK, MUTED

# Inches. Fixed margins line up the time axes of all figures, and cost half the time of a
# layout engine.
WIDTH, LEFT, RIGHT = 6.4, 0.92, 0.16
TITLE, BOTTOM, GAP, LEGEND_ROW = 0.36, 0.54, 0.14, 0.22
_LEGEND_HANDLE, _LEGEND_CHARACTER = 0.5, 0.082

_LONGEST_LABEL, _LONGEST_TITLE = 48, 56
# Names come from the user, and a dollar sign in one is not mathematics.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False, "color": INK}


def titled(title: str, height: float, width: float = WIDTH) -> Figure:
    """Return an empty figure with a title."""
    figure = Figure(figsize=(width, height), facecolor="white")
    figure.suptitle(
        printable(title, _LONGEST_TITLE),
        x=LEFT / width,
        y=1 - 0.12 / height,
        horizontalalignment="left",
        fontsize=12,
        fontweight="bold",
        **PLAIN,
    )
    return figure


def rule(axes: Axes) -> None:
    """Give axes their grid, ticks and two spines."""
    axes.grid(color=GRID, linewidth=0.8)
    axes.set_axisbelow(True)
    axes.tick_params(color=MUTED, labelcolor=INK, labelsize=10, length=3)
    for side, spine in axes.spines.items():
        spine.set(visible=side in ("left", "bottom"), color=MUTED)


def add_legend(
    axes: Axes, labels: Sequence[str], handles: Sequence[Artist], room: float, above: float = 1.0
) -> None:
    """Add a legend at most `room` wide, whose foot is at `above` times the axes' height."""
    if handles:
        legend = axes.legend(
            handles,
            ["?"] * len(handles),
            loc="lower left",
            bbox_to_anchor=(0, above),
            ncols=legend_shape(labels, room)[1],
            fontsize=10,
            frameon=False,
            borderaxespad=0.1,
            borderpad=0.1,
            columnspacing=1.2,
            handlelength=1.7,
            handletextpad=0.5,
            labelspacing=0.35,
        )
        # Set afterwards, because a legend drops labels that start with an underscore.
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=printable(label), **PLAIN)
        for handle in legend.get_lines():
            handle.set_linewidth(max(handle.get_linewidth(), 1.3))


def legend_shape(labels: Sequence[str], room: float) -> tuple[int, int]:
    """Return the rows and columns of the flattest legend that is at most `room` wide."""
    widths = [_LEGEND_HANDLE + _LEGEND_CHARACTER * len(printable(label)) for label in labels]
    for columns in range(len(widths), 1, -1):
        if sum(column.max() for column in np.array_split(widths, columns)) <= room:
            return -(-len(widths) // columns), columns
    return len(widths), 1


def printable(text: str, longest: int = _LONGEST_LABEL) -> str:
    """Return `text` on one line, shortened in the middle: like names differ at their ends."""
    text = "".join(character if character.isprintable() else " " for character in text)
    half = longest // 2
    return text if len(text) <= longest else f"{text[: half - 1]}…{text[-half:]}"
