"""MJCF files as texts for MuJoCo, and the way back from a line in those to the user's file.

MuJoCo reads only UTF-8, knows no packages and sets no limit on size, so it opens no XML file itself.
"""

import math
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path, PurePosixPath
from xml.sax.saxutils import quoteattr

from qpcoop._support._arrays import Array
from qpcoop._support._paths import is_file
from qpcoop.formats.robots._paths import Finder, Packages
from qpcoop.formats.robots._tree import MOST_FRAMES, MOST_JOINTS
from qpcoop.formats.robots._xml import MOST_DEPTH, MOST_ELEMENTS, MOST_INCLUDES, Element, read_xml
from qpcoop.formats.robots.mjcf._pruning import impossible_moments, prune


class Source:
    """One model, with its includes in place and its meshes found.

    Attributes:
        root: the main file.
        text: the main file, for MuJoCo.
        attached: the models that it attaches, by the names under which the texts know them.
        names: every name that the files give to something in a body.
        cautions: what was left out or changed, and may matter.
    """

    def __init__(
        self, root: Element, packages: Packages, encoding: str | None, *, actuators: bool
    ) -> None:
        self._actuators = actuators
        self._moments: dict[int, Array | None] = {}
        self.root, self._packages, self._encoding = root, packages, encoding
        self.attached: dict[str, bytes] = {}
        self.names: set[str] = set()
        self.cautions: list[str] = []
        # One element to a line, and no two texts use the same lines.
        self._lines: list[Element] = []
        self._files = self._elements = 0
        self.text, _ = self._model(root, ())

    def element(self, said: str) -> Element:
        """Return the element on the first line that MuJoCo names in a text, or else the root."""
        found = re.search(r"\bline (\d+)\s*$", said, re.MULTILINE)
        known = found and 0 < int(found[1]) <= len(self._lines)
        return self._lines[int(found[1]) - 1] if found and known else self.root

    def impossible_moments(self, body: Element) -> Array | None:
        """Return a body's principal moments as written, if they had to be replaced."""
        return self._moments.get(id(body))

    def _model(self, root: Element, inside: tuple[Path, ...]) -> tuple[str, Counter[str]]:
        """Return a model's text, and how many elements of each kind it will make."""
        inside = (*inside, root.path.resolve())
        root.children = self._with_includes(root, root, {inside[-1]}, len(inside))
        self.names |= {part.get("name") for world in root.all("worldbody") for part in world.walk()}
        self._find_meshes(root)
        self._moments |= {
            id(body): impossible_moments(body.first("inertial"))
            for world in root.all("worldbody")
            for body in world.walk()
            if body.all("inertial")
        }
        self.cautions += prune(root, actuators=self._actuators)
        models = {}
        for model in root.entries("asset", "model"):
            path = self._file(model, root)
            if path.resolve() in inside:
                raise model.error(f"names {path}, which would be attached to itself.")
            other = read_xml(path, self._encoding)
            if other.tag != "mujoco":
                raise model.error(f"names {path}, which is not an MJCF file.")
            text, models[model.get("name", other.get("model"))] = self._model(other, inside)
            model.attributes["file"] = f"attached{len(self.attached)}.xml"
            self.attached[model.get("file")] = text.encode()
        made = _expanded(replace(root, children=root.all("worldbody")), models, {})
        return "\n" * len(self._lines) + self._written(root), made

    def _with_includes(
        self, parent: Element, root: Element, included: set[Path], depth: int
    ) -> list[Element]:
        self._elements += len(parent.children)
        if depth > MOST_DEPTH:
            raise parent.error(f"is nested too deeply; the limit is {MOST_DEPTH}.")
        if self._elements > MOST_ELEMENTS:
            raise parent.error(f"makes too many elements; the limit is {MOST_ELEMENTS:,}.")
        children = []
        for child in parent.children:
            if child.tag == "include":
                path = self._file(child, root)
                if path.resolve() in included:
                    raise child.error(f"names {path}, which is already included.")
                included.add(path.resolve())
                other = read_xml(path, self._encoding)
                children += self._with_includes(other, root, included, depth + 1)
            else:
                child.children = self._with_includes(child, root, included, depth + 1)
                children.append(child)
        return children

    def _file(self, element: Element, root: Element) -> Path:
        name = element.text("file").replace("\\", "/")
        places = [file.parent / name for file in (root.path, element.path)]
        path = next(filter(is_file, places), None)
        if path is None:
            raise element.error(f"names {places[0]}, which does not exist.")
        self._files += 1
        if self._files > MOST_INCLUDES:
            raise element.error(f"is one too many; the limit is {MOST_INCLUDES:,}.")
        return path

    def _find_meshes(self, root: Element) -> None:
        finder = Finder(root.path, self._packages)
        settings = {
            k: v.strip() for part in root.all("compiler") for k, v in part.attributes.items()
        }
        folder = settings.get("meshdir") or settings.get("assetdir") or "."
        for element in root.walk():
            if element.tag in ("mesh", "flexcomp") and element.get("file"):
                name = element.get("file").replace("\\", "/")
                element.attributes["name"] = element.get("name", PurePosixPath(name).stem)
                if settings.get("strippath") == "true":
                    name = PurePosixPath(name).name
                absolute = "://" in name or PurePosixPath(name).is_absolute()
                found = finder.file(name if absolute else f"{folder}/{name}", element.path.parent)
                element.attributes["file"] = str(found)

    def _written(self, element: Element) -> str:
        self._lines.append(element)
        attributes = "".join(f" {k}={quoteattr(v)}" for k, v in element.attributes.items())
        inside = "".join([f"\n{self._written(child)}" for child in element.children])
        return f"<{element.tag}{attributes}>{inside}</{element.tag}>"


def _expanded(
    element: Element, models: dict[str, Counter[str]], named: dict[str, Counter[str]]
) -> Counter[str]:
    """Count what an element will make, and refuse too much before MuJoCo starts to make it."""
    made = Counter(
        elements=1,
        joints=int(element.tag in ("joint", "freejoint")),
        frames=int(element.tag == "body" or (element.tag == "site" and bool(element.get("name")))),
    )
    for child in element.children:
        made += _expanded(child, models, named)
    if element.tag == "attach":
        # At most the whole of another model, or the largest part of this one so far.
        largest = max(named.values(), key=Counter.total, default=made)
        own = named.get(element.get("body", element.get("frame")), largest)
        made += models.get(element.get("model"), own)
    elif element.tag in ("replicate", "flexcomp"):
        count = int(math.prod(max(1.0, number) for number in element.numbers("count", None, ())))
        made["frames"] += element.tag == "flexcomp"
        made = Counter({kind: number * count for kind, number in made.items()})
    for kind, most in ("joints", MOST_JOINTS), ("frames", MOST_FRAMES), ("elements", MOST_ELEMENTS):
        if made[kind] > most:
            raise element.error(f"makes too many {kind}; the limit is {most:,}.")
    if element.tag in ("body", "frame"):
        named[element.get("name")] = made
    return made
