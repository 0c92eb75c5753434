"""Where experiments put their results: tables inside the manual's pages, figures beside them."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"
IMAGES = DOCS / "images"


def publish_table(
    page: str, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    """Print a table, and put it between `<!-- name -->` and `<!-- end -->` in a page of the manual."""
    lines = [header, ["---"] * len(header), *rows]
    table = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
    print(table)
    slot = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    text, found = slot.subn(
        lambda match: match[1] + table + match[2], (DOCS / page).read_text(encoding="utf-8")
    )
    if found != 1:
        raise LookupError(f"docs/{page} needs exactly one slot <!-- {name} -->.")
    (DOCS / page).write_text(text, encoding="utf-8")
