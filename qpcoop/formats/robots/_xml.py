"""XML whose elements know their file and line, read within fixed limits."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from qpcoop._support._text import read_text
from qpcoop.errors import FileError, unknown_name

MOST_BYTES = 16 * 2**20
MOST_DEPTH = 200
MOST_ELEMENTS = 200_000
MOST_INCLUDES = 1000

# ROS and MuJoCo accept `--` in a comment, and a declaration that is not first. Strict XML does not.
_IGNORED = re.compile(r"(<!\[CDATA\[.*?(?:\]\]>|\Z))|<!--.*?(?:-->|\Z)|<\?xml\s[^<>]*>", re.DOTALL)
_NUMBER = re.compile(
    r"[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|inf(inity)?)", re.IGNORECASE | re.ASCII
)
# MuJoCo stops reading at a closing tag that closes nothing, so published models have them.
_CLOSING_TAGS = re.compile(r"(</\w+>\s*)+")
_LARGEST = 1e12


@dataclass
class Element:
    """An XML element. `line` is zero for one that was generated."""

    tag: str
    attributes: dict[str, str]
    path: Path
    line: int
    children: list[Element] = field(default_factory=list)

    def all(self, tag: str) -> list[Element]:
        """Return the children with a tag."""
        return [child for child in self.children if child.tag == tag]

    def first(self, tag: str) -> Element:
        """Return the first child with a tag, or an empty one so that defaults apply."""
        found = self.all(tag)
        return found[0] if found else Element(tag, {}, self.path, self.line)

    def entries(self, section: str, tag: str | None = None) -> list[Element]:
        """Return what is in all children of one tag, or only what has another."""
        found = [entry for part in self.all(section) for entry in part.children]
        return [entry for entry in found if tag in (None, entry.tag)]

    def walk(self) -> Iterator[Element]:
        """Yield this element and all below it, in the file's order."""
        waiting = [self]
        while waiting:
            yield (element := waiting.pop())
            waiting += reversed(element.children)

    def get(self, key: str, default: str = "") -> str:
        """Return an attribute without the space around it."""
        return self.attributes.get(key, "").strip() or default

    def text(self, key: str) -> str:
        """Return an attribute that must be there."""
        if not self.get(key):
            raise self.error(f"needs the attribute {key!r}.")
        return self.get(key)

    def choice(self, key: str, known: Iterable[str], default: str = "") -> str:
        """Return an attribute that must be one of a few words."""
        word = self.get(key, default) or self.text(key)
        if word not in known:
            raise self.unknown(key, word, known)
        return word

    def numbers(
        self,
        key: str,
        count: int | None = None,
        default: Sequence[float] | None = None,
        *,
        unbounded: bool = False,
    ) -> list[float]:
        """Return an attribute's numbers. Only a limit is `unbounded`, and may be infinite."""
        if default is not None and not self.get(key):
            return list(default)
        text = self.text(key)
        shown = f'has {key}="{text[:80]}"'
        if "," in text and "${" not in text:
            raise self.error(f"{shown}. Write decimal points, and spaces between numbers.")
        words = text.replace("\N{MINUS SIGN}", "-").split()
        for word in words:
            if not _NUMBER.fullmatch(word):
                raise self.error(f"{shown}, and {word[:40]!r} is not a number.")
            if not unbounded and math.fabs(float(word)) > _LARGEST:
                raise self.error(f"{shown}, and {word[:40]} is too large.")
        if count is not None and len(words) != count:
            raise self.error(f"{shown}, but needs {count} number{'s' * (count > 1)} there.")
        return [float(word) for word in words]

    def number(self, key: str, default: float | None = None, *, unbounded: bool = False) -> float:
        """Return an attribute's one number."""
        return self.numbers(key, 1, None if default is None else [default], unbounded=unbounded)[0]

    def remark(self, text: str) -> str:
        """Return a sentence about this element, after its place."""
        name = f' name="{self.get("name")}"' if self.get("name") else ""
        place = f"line {self.line}" if self.line else "once expanded"
        return f"{self.path}, {place}: <{self.tag}{name}> {text}"

    def error(self, text: str) -> FileError:
        """Return the error for a fault in this element."""
        return FileError(self.remark(text))

    def unknown(self, kind: str, name: str, known: Iterable[str]) -> FileError:
        """Return the error for a name that is not among `known`."""
        return self.error(f"is wrong. {unknown_name(kind, name, known)}")


def xml_text(path: Path, encoding: str | None) -> str:
    """Return a file's text without comments or declaration, and with every line where it was."""
    text = read_text(path, most_bytes=MOST_BYTES, encoding=encoding)
    return _IGNORED.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)


def read_xml(path: Path, encoding: str | None) -> Element:
    """Return a file's root element."""
    return parse_xml(xml_text(path, encoding), path)


def parse_xml(text: str, path: Path, *, generated: bool = False) -> Element:
    """Return the root element of a text that is in, or was `generated` from, a file."""
    parser, count = expat.ParserCreate(), 0
    unclosed = [Element("", {}, path, 0)]

    def refusal(cause: str) -> FileError:
        place = "once expanded" if generated else f"line {parser.CurrentLineNumber}"
        return FileError(f"{path}, {place}: {cause}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        if len(unclosed) > MOST_DEPTH:
            raise refusal(f"elements are nested too deeply; the limit is {MOST_DEPTH}.")
        if count > MOST_ELEMENTS:
            raise refusal(f"there are too many elements; the limit is {MOST_ELEMENTS:,}.")
        element = Element(tag, attributes, path, 0 if generated else parser.CurrentLineNumber)
        unclosed[-1].children.append(element)
        unclosed.append(element)

    def declare(*_: object) -> None:
        raise refusal("DTD entities and attribute lists are not read. Write their values out.")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: unclosed.pop()
    parser.EntityDeclHandler = parser.AttlistDeclHandler = declare
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        last = unclosed[-1]
        if len(unclosed) == 1 and last.children:
            root, data = last.children[0], text.encode()
            after = data[data.rfind(b">", 0, parser.ErrorByteIndex) + 1 :].decode().strip()
            if root.tag.startswith("mujoco") and _CLOSING_TAGS.fullmatch(after):
                return root
            extra = after.partition("\n")[0][:40]
            raise refusal(
                f"{extra} comes after the end of the <{root.tag}> that holds the file."
            ) from None
        inside = f", inside the <{last.tag}> of line {last.line}" if last.line else ""
        raise refusal(f"this is not valid XML: {expat.ErrorString(error.code)}{inside}.") from None
    return unclosed[0].children[0]


def by_name(elements: Iterable[Element]) -> dict[str, Element]:
    """Return elements by their names, which must differ."""
    named: dict[str, Element] = {}
    for element in elements:
        earlier = named.setdefault(element.text("name"), element)
        if earlier is not element:
            where = f" on line {earlier.line}" if earlier.line else ""
            raise element.error(f"has the same name as another{where}.")
    return named
