"""Tables."""

from collections.abc import Iterable, Sequence


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table whose columns also line up in a terminal."""
    lines = [header, *rows]
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    lines.insert(1, ["-" * first, *("-" * (width - 1) + ":" for width in widths)])
    return "".join(
        f"| {' | '.join([name.ljust(first), *map(str.rjust, cells, widths)])} |\n"
        for name, *cells in lines
    )
