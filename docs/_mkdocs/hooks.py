"""What the site adds to the plain pages: the command line's reference, and room round tables."""

import re
from collections.abc import Iterator
from typing import Any

import typer

from qpcoop.cli import _application

COMMANDS = "<!-- commands -->"
_MARKER = re.compile(r"^<!-- [\w ]+ -->$", re.MULTILINE)


def on_page_markdown(markdown: str, **kwargs: Any) -> str:
    if COMMANDS in markdown:
        pages = _commands(typer.main.get_command(_application()), "qpcoop")
        markdown = markdown.replace(COMMANDS, "\n\n".join(pages))
    # The experiments' markers touch their tables, and Python-Markdown needs an empty line there.
    return _MARKER.sub("", markdown)


def _commands(command: Any, name: str) -> Iterator[str]:
    if hasattr(command, "commands"):
        for word, child in command.commands.items():
            yield from _commands(child, f"{name} {word}")
        return
    shown = [each for each in command.params if not each.hidden]
    arguments = [_label(each) for each in shown if each.param_type_name == "argument"]
    options = ["[OPTIONS]"] if len(arguments) < len(shown) else []
    yield f"## {name}\n\n```text\n{' '.join([name, *arguments, *options])}\n```"
    yield command.help
    if shown:
        rows = (f"| `{_label(p)}` | {p.help or ''} | {_default(p)} |" for p in shown)
        yield "\n".join(["| Argument | Meaning | Default |", "| --- | --- | --- |", *rows])


def _label(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return parameter.metavar or parameter.name.upper()
    flags = " / ".join([*parameter.opts, *parameter.secondary_opts])
    return flags if parameter.is_flag else f"{flags} {parameter.metavar or parameter.name.upper()}"


def _default(parameter: Any) -> str:
    if parameter.required:
        return "*required*"
    value = parameter.default
    if isinstance(value, bool):
        return "on" if value else "off"
    return "" if value in (None, "", (), []) else f"`{value}`"
