"""What the commands share."""

from typing import Annotated, Any

import typer
from rich.console import Console

from qpcoop.errors import InvalidInputError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

console = Console(markup=False, highlight=False, emoji=False)

Scene = Annotated[str, typer.Argument(metavar="NAME|FILE.py", help="A built-in scene or a file.")]
Solver = Annotated[str | None, typer.Option(metavar="NAME", help="Any qpsolvers name.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting of the scene.")
]
Timeout = Annotated[float, typer.Option(metavar="S", help="Stop after this long without a peer.")]


def by_key(pairs: list[str] | None, solver: str | None = None) -> dict[str, Any]:
    """Return `KEY=VALUE` arguments as a dictionary, with the solver if one is given."""
    values = {}
    for pair in pairs or ():
        key, equals, value = pair.partition("=")
        if not equals:
            raise InvalidInputError(f"Expected KEY=VALUE, not {pair!r}.")
        values[key.strip()] = value
    return values if solver is None else values | {"solver": solver}
