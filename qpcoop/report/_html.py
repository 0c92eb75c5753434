"""Writing HTML in which text is escaped unless it is marked as markup."""

import html
import json
from collections.abc import Iterable, Sequence
from importlib import resources


class Markup(str):
    """HTML that is safe to insert as it is."""


def join(parts: Iterable[str]) -> Markup:
    """Concatenate `parts`, escaping those that are plain text."""
    return Markup("".join(p if isinstance(p, Markup) else html.escape(p) for p in parts))


def tag(name: str, /, *children: str, **attributes: str) -> Markup:
    """Return an element. Write the attribute `class` as `class_`, `aria-label` as `aria_label`."""
    opening = name + "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(value)}"'
        for key, value in attributes.items()
    )
    if name in ("img", "meta", "link"):
        return Markup(f"<{opening}>")
    return Markup(f"<{opening}>{join(children)}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Markup:
    """Return a table that scrolls sideways on a narrow screen."""
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body), class_="table")


def json_script(identifier: str, data: object) -> Markup:
    """Return a script element that holds `data` and that no string within can close."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return tag("script", Markup(text), type="application/json", id=identifier)


def asset(name: str) -> Markup:
    """Return a file of the package's `assets` directory."""
    return Markup((resources.files("qpcoop.report") / "assets" / name).read_text(encoding="utf-8"))
