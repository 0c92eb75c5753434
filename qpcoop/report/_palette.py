"""The report's colours."""

INK = "#1f2933"
MUTED = "#66727f"
GRID = "#e4e8ec"
ROUTE, EARLIER_ROUTE = "#a347d1", "#8a86b8"
OBSTACLE, OBSTACLE_EDGE = "#cf6f66", "#b9736d"

# Red, green and blue for x, y and z, as in every robot viewer.
AXIS_COLORS = ("#d1352b", "#2e9147", "#2b5fd1")

# Mostly Okabe and Ito's set, which readers with a colour deficiency can tell apart.
_COLORS = ("#0072b2", "#e07b00", "#009e73", "#cc79a7", "#56b4e9", "#6b4c9a", "#8c613c", "#444444")

DISTINCT_COLORS = len(_COLORS)


def nth_color(index: int) -> str:
    """Return the colour of the `index`-th of several like things."""
    return _COLORS[index % len(_COLORS)]
