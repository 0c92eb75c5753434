"""Expanding xacro files, without ROS.

xacro keeps its state in module variables, opens files in the locale's encoding, prints its
warnings and recurses without bound. It has no hooks, so a few of its functions are replaced for
the length of one expansion.
"""

import io
import itertools
import re
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from typing import Any
from xml.dom import minidom
from xml.parsers.expat import ExpatError

from qpcoop._support._text import read_text
from qpcoop.errors import FileError
from qpcoop.formats.robots._paths import Finder
from qpcoop.formats.robots._xml import (
    MOST_BYTES,
    MOST_DEPTH,
    MOST_INCLUDES,
    Element,
    parse_xml,
    xml_text,
)

MOST_STEPS = 50_000
MOST_MACRO_CALLS = 5000

_ARGUMENT = re.compile(
    r"""(?:\$\(arg\s+|xacro\.arg\(["']|<xacro:arg[^<>]*?name\s*=\s*["'])([^\s"')]+)"""
)
_MISFIT = re.compile("Invalid parameter|Undefined parameters|Not enough blocks|Unused block")
_ONE_AT_A_TIME = threading.Lock()


class _LimitReached(BaseException):
    """Not an `Exception`, which xacro would catch and wrap once per level."""


def is_xacro(root: Element) -> bool:
    """Return whether a file needs expanding. Many expanded files still declare the namespace."""
    declared = "xmlns:xacro" in root.attributes
    return root.path.suffix.lower() == ".xacro" or any(
        element.tag.startswith("xacro:")
        or (declared and any("${" in value for value in element.attributes.values()))
        for element in root.walk()
    )


class Expansion:
    """One run of xacro.

    Attributes:
        root: the expanded file.
        remarks: what xacro would have printed.
        macros: the names of the macros that the file itself defines.
    """

    def __init__(
        self, path: Path, finder: Finder, arguments: Mapping[str, object], encoding: str | None
    ) -> None:
        self._path, self._finder, self._encoding = path, finder, encoding
        self._texts: dict[Path, str] = {}
        self._written: dict[Path, list[Element]] = {}
        self._depth = self._steps = self._includes = self._calls = self._bytes = 0
        self._failed = ""
        values = {
            k: str(v).lower() if isinstance(v, bool) else str(v) for k, v in arguments.items()
        }
        printed = io.StringIO()
        with _ONE_AT_A_TIME, redirect_stderr(printed):
            text = self._expanded(values)
        self.root = parse_xml(text, path, generated=True)
        self.macros = [
            part.get("name") for part in self._written[path] if part.tag == "xacro:macro"
        ]
        said = " ".join(printed.getvalue().split())
        self.remarks = [f"xacro says: {said[:1000]}"] if said else []

    @property
    def argument_names(self) -> list[str]:
        """The arguments that the file and its includes declare or use."""
        return [name for text in self._texts.values() for name in _ARGUMENT.findall(text)]

    def _expanded(self, arguments: dict[str, str]) -> str:
        from xacrodoc import xacrodoc

        self._xacro = xacro = xacrodoc.xacro
        files = [str(self._path.absolute())]
        hooks = {
            "parse": self._parse,
            "open": self._open,
            "eval_all": self._counted(xacro.eval_all),
            "eval_text": self._measured(xacro.eval_text),
            "handle_macro_call": self._placed(xacro.handle_macro_call),
            "filestack": files,
            "macrostack": [],
            "all_includes": [],
        }
        with (
            _replaced(xacro, hooks),
            _replaced(xacrodoc.substitution_args, {"_eval_find": self._find}),
        ):
            try:
                document = xacrodoc.XacroDoc.from_string(
                    self._document(self._path), arguments, resolve_packages=False
                )
                return str(document.dom.documentElement.toxml())
            except _LimitReached as limit:
                raise FileError(f"{files[-1]}: {limit}") from None
            except RecursionError:
                raise FileError(
                    f"{files[-1]}: macros or properties are nested too deeply."
                ) from None
            except FileError:
                raise
            except Exception as error:
                # An expression in the file can raise anything.
                cause = " ".join(str(error).split())[:1000]
                place = self._place(files[-1], cause)
                if argument := re.search(r"Undefined substitution argument '?([^\s']+)", cause):
                    name = argument[1]
                    raise FileError(
                        f"{place}: the xacro argument {name!r} has no value where it is used. Pass "
                        f"arguments={{{name!r}: ...}}, or --arg {name}=... on the command line."
                    ) from None
                raise FileError(f"{place}: xacro failed: {cause}") from None

    def _place(self, file: str, cause: str) -> str:
        """xacro keeps no line numbers, but the text that it stumbled on is often in one place."""
        macro = re.search(r"unknown macro name: (\S+)", cause)
        sought = f"<{macro[1]}" if macro else self._failed
        holders = [(path, text) for path, text in self._texts.items() if sought and sought in text]
        if len(holders) != 1 or holders[0][1].count(sought) != 1:
            return file
        path, text = holders[0]
        line = text.count("\n", 0, text.index(sought)) + 1
        return f"{path}, line {line}"

    def _find(self, package: str) -> str:
        # A missing package is an error only if a file in it is needed, and a mesh is not.
        folders = self._finder.package(package)
        return folders[0].as_posix() if folders else f"package://{package}"

    def _located(self, name: str) -> Path:
        _, missing, rest = name.partition("package://")
        path = self._finder.file(missing + rest) if missing else Path(name.replace("\\", "/"))
        if not path.exists():
            cause, package = f"{path} does not exist.", rest.partition("/")[0]
            if missing and self._finder.package(package):
                cause = f"{missing}{rest} does not exist."
            elif missing:
                cause = f"The package {package!r} was not found. Pass its folder as packages=."
            # With this as its cause, xacro skips an optional include.
            raise self._xacro.XacroException(cause, exc=FileNotFoundError())
        return path

    def _open(self, name: str) -> io.StringIO:
        path = self._located(name)
        return io.StringIO(read_text(path, most_bytes=MOST_BYTES, encoding=self._encoding))

    def _parse(self, document: Any, name: str = "") -> Any:
        if document is not None:
            return document
        self._includes += 1
        if self._includes > MOST_INCLUDES:
            raise _LimitReached(f"there are too many includes; the limit is {MOST_INCLUDES:,}.")
        try:
            path = self._located(name)
        except self._xacro.XacroException:
            self._xacro.filestack.pop()
            raise
        return self._document(path)

    def _document(self, path: Path) -> minidom.Document:
        text = self._texts[path] = xml_text(path, self._encoding)
        self._written[path] = list(parse_xml(text, path).walk())
        self._spend(len(self._written[path]) // 4, len(text))
        try:
            return minidom.parseString(text)
        except ExpatError as error:
            raise FileError(
                f"{path}, line {error.lineno}: a tag's prefix is not declared. The first element "
                'needs xmlns:xacro="http://www.ros.org/wiki/xacro".'
            ) from None

    def _spend(self, steps: int, characters: int) -> None:
        self._steps += steps
        self._bytes += characters
        if self._steps > MOST_STEPS or self._bytes > 2 * MOST_BYTES:
            raise _LimitReached(
                f"it expands too far; the limits are {MOST_STEPS:,} steps and "
                f"{2 * MOST_BYTES:,} characters."
            )

    def _counted(self, evaluate: Callable[..., None]) -> Callable[..., None]:
        def counted(node: Any, *arguments: Any) -> None:
            self._spend(1, 0)
            self._calls += node.tagName == "xacro:macro"
            if self._calls > MOST_MACRO_CALLS:
                raise _LimitReached(
                    f"it expands too far; the limit is {MOST_MACRO_CALLS:,} macro calls."
                )
            if self._depth >= MOST_DEPTH:
                raise _LimitReached(
                    f"macros and includes are nested too deeply; the limit is {MOST_DEPTH}. "
                    "Does one use itself?"
                )
            self._depth += 1
            try:
                evaluate(node, *arguments)
            finally:
                self._depth -= 1

        return counted

    def _placed(self, call: Callable[..., bool]) -> Callable[..., bool]:
        """Blame a call that does not fit its macro on the first that is written in the same way."""

        def placed(node: Any, *arguments: Any) -> bool:
            given = set(node.attributes.keys())
            try:
                return call(node, *arguments)
            except self._xacro.XacroException as error:
                if not _MISFIT.match(str(error)):
                    raise
                cause = f"does not fit the macro {node.tagName.removeprefix('xacro:')!r}: {error}."
                for element in itertools.chain(*self._written.values()):
                    if element.tag == node.tagName and element.attributes.keys() == given:
                        raise element.error(cause) from None
                raise FileError(f"{self._path}: a call {cause}") from None

        return placed

    def _measured(self, evaluate: Callable[[str, Any], Any]) -> Callable[[str, Any], Any]:
        def measured(text: str, symbols: Any) -> Any:
            try:
                value = evaluate(text, symbols)
            except Exception:
                self._failed = self._failed or text.strip()
                raise
            self._spend(0, len(value) if isinstance(value, str) else 0)
            return value

        return measured


@contextmanager
def _replaced(module: Any, names: Mapping[str, object]) -> Iterator[None]:
    variables = vars(module)
    before = {name: variables[name] for name in names if name in variables}
    variables.update(names)
    try:
        yield
    finally:
        for name in names:
            del variables[name]
        variables.update(before)
