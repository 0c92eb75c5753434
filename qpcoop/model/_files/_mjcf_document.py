"""An MJCF file with its includes in place, and the settings that say how to read its elements."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pinocchio as pin

from qpcoop._arrays import Array
from qpcoop.model._files._paths import is_file
from qpcoop.model._files._tree import direction
from qpcoop.model._files._xml import MOST_DEPTH, MOST_ELEMENTS, MOST_INCLUDES, Element, read_xml
from qpcoop.model._spatial import Pose

_ORIENTATIONS = ("quat", "axisangle", "euler", "xyaxes", "zaxis")
_PARTLY_INHERITED = ("size", "polycoef")


class Document:
    """The sections of an MJCF file.

    Attributes:
        compiler: the settings of every `<compiler>`, as one element.
        radians: one of the file's units of angle.
    """

    def __init__(self, root: Element, encoding: str | None) -> None:
        self.root, self._encoding = root, encoding
        self._included, self._elements = {root.path.resolve()}, 0
        root.children = self._with_includes(root, 1)
        settings = {k: v for part in root.all("compiler") for k, v in part.attributes.items()}
        self.compiler = compiler = replace(root.first("compiler"), attributes=settings)
        compiler.choice("coordinate", ["local"], "local")
        in_degrees = compiler.choice("angle", ("degree", "radian"), "degree") == "degree"
        self.radians = math.pi / 180 if in_degrees else 1.0
        self._sequence = compiler.get("eulerseq", "xyz")
        if len(self._sequence) != 3 or set(self._sequence) - set("xyzXYZ"):
            raise compiler.error("needs three of the letters xyzXYZ as its eulerseq.")
        self._classes: dict[str, dict[str, dict[str, str]]] = {"main": {}}
        for default in root.all("default"):
            self._add_class(default, "main", "main")

    def entries(self, section: str, tag: str | None = None) -> list[Element]:
        """Return what is in all sections of one kind."""
        found = [entry for part in self.root.all(section) for entry in part.children]
        return [entry for entry in found if tag in (None, entry.tag)]

    def with_defaults(self, element: Element, inherited: str = "main", kind: str = "") -> Element:
        """Return an element with the attributes of its class, or of the one that it inherits."""
        defaults = self._classes[element.choice("class", self._classes, inherited)]
        return replace(element, attributes=_merged(defaults.get(kind or element.tag, {}), element))

    def child_class(self, element: Element, inherited: str) -> str:
        """Return the class of what is inside a body or a frame."""
        return element.choice("childclass", self._classes, inherited)

    def placement(self, element: Element) -> Pose:
        """Return an element's pose in its parent."""
        if element.get("fromto"):
            start, end = np.reshape(element.numbers("fromto", 6), (2, 3))
            if math.dist(start, end) < 1e-12:
                raise element.error("has a fromto of zero length.")
            return pin.SE3(_z_along(start - end), (start + end) / 2)
        return pin.SE3(self._rotation(element), np.array(element.numbers("pos", 3, (0, 0, 0))))

    def _rotation(self, element: Element) -> Array:
        # `_merged` puts an element's own attributes last, and so they win over its class's.
        given = [key for key in element.attributes if key in _ORIENTATIONS]
        match given[-1] if given else "quat":
            case "axisangle":
                *axis, angle = element.numbers("axisangle", 4)
                return _turn(_unit(element, axis) * angle * self.radians)
            case "euler":
                rotation = np.eye(3)
                for letter, angle in zip(self._sequence, element.numbers("euler", 3), strict=True):
                    turn = _turn(np.eye(3)["xyz".index(letter.lower())] * angle * self.radians)
                    rotation = rotation @ turn if letter.islower() else turn @ rotation
                return rotation
            case "xyaxes":
                x, y = np.reshape(element.numbers("xyaxes", 6), (2, 3))
                x, z = _unit(element, x), _unit(element, np.cross(x, y))
                return np.column_stack([x, np.cross(z, x), z])
            case "zaxis":
                return _z_along(direction(element, "zaxis", (0, 0, 1)))
        return quaternion(element, "quat")

    def _add_class(self, default: Element, name: str, parent: str) -> None:
        own = self._classes[name] = dict(self._classes[parent])
        for element in default.children:
            if element.tag != "default":
                own[element.tag] = _merged(own.get(element.tag, {}), element)
        for inner in default.all("default"):
            if inner.text("class") in self._classes:
                raise inner.error(f"repeats the class {inner.text('class')!r}.")
            self._add_class(inner, inner.text("class"), name)

    def _with_includes(self, parent: Element, depth: int) -> list[Element]:
        self._elements += len(parent.children)
        if depth > MOST_DEPTH:
            raise parent.error(f"is nested too deeply; the limit is {MOST_DEPTH}.")
        if self._elements > MOST_ELEMENTS:
            raise parent.error(f"makes too many elements; the limit is {MOST_ELEMENTS:,}.")
        children = []
        for child in parent.children:
            if child.tag == "include":
                included = read_xml(self._included_file(child), self._encoding)
                children += self._with_includes(included, depth + 1)
            else:
                child.children = self._with_includes(child, depth + 1)
                children.append(child)
        return children

    def _included_file(self, include: Element) -> Path:
        name = include.text("file").replace("\\", "/")
        places = [file.parent / name for file in (self.root.path, include.path)]
        path = next(filter(is_file, places), None)
        if path is None:
            raise include.error(f"names {places[0]}, which does not exist.")
        if path.resolve() in self._included:
            raise include.error(f"names {path}, which is already included.")
        if len(self._included) > MOST_INCLUDES:
            raise include.error(f"is one too many; the limit is {MOST_INCLUDES:,}.")
        self._included.add(path.resolve())
        return path


def quaternion(element: Element, key: str) -> Array:
    """Return the rotation matrix of an attribute in MuJoCo's order, w x y z."""
    return np.array(pin.Quaternion(*direction(element, key, (1, 0, 0, 0))).matrix())


def _merged(defaults: dict[str, str], element: Element) -> dict[str, str]:
    own = dict(element.attributes)
    for key in _PARTLY_INHERITED:
        if key in own and key in defaults:
            words = own[key].split()
            own[key] = " ".join(words + defaults[key].split()[len(words) :])
    return {key: value for key, value in defaults.items() if key not in own} | own


def _unit(element: Element, vector: Array | list[float]) -> Array:
    if (length := math.hypot(*vector)) < 1e-12:
        raise element.error("has an axis of zero length, or two that are parallel.")
    return np.asarray(np.divide(vector, length))


def _turn(rotation_vector: Array) -> Array:
    return np.array(pin.exp3(rotation_vector))


def _z_along(vector: Array) -> Array:
    """Return the smallest rotation that takes z there, or half a turn about x as MuJoCo does."""
    x, y, z = vector / math.hypot(*vector)
    sine = math.hypot(x, y)
    axis = np.array([-y, x, 0.0]) / sine if sine > 1e-10 else np.array([1.0, 0.0, 0.0])
    return _turn(axis * math.atan2(sine, z))
