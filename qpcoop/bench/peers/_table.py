"""The table of a race."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any


def race_table(
    results: Sequence[Any], further: Mapping[str, Callable[[Any], str]]
) -> tuple[list[str], list[list[str]]]:
    """Return the header and the rows: the times against the first library's, then further columns."""
    ours = results[0].median or math.nan
    columns: dict[str, Callable[[Any], str]] = {
        "Version": lambda r: str(r.version),
        "Median (µs)": lambda r: f"{1e6 * r.median:.0f}",
        "99th percentile (µs)": lambda r: f"{1e6 * r.p99:.0f}",
        "Worst (µs)": lambda r: f"{1e6 * r.worst:.0f}",
        f"{results[0].library} over this": lambda r: f"{ours / r.median:.2f}",
        **further,
    }
    absent = ["absent", *[""] * (len(columns) - 1)]
    return ["Library", *columns], [
        [r.library, *(absent if r.median is None else [cell(r) for cell in columns.values()])]
        for r in results
    ]
