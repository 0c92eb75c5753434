"""The URDF reader."""

from pathlib import Path
from xml.etree import ElementTree

import pinocchio as pin

from qpcoop.errors import FileError
from qpcoop.model._description import Description
from qpcoop.model._shapes import Box, Cylinder, Shape, ShapeOptions, Sphere
from qpcoop.model._spatial import pose


def read_urdf(path: Path) -> Description:
    """Return the robot in a URDF file."""
    try:
        root = ElementTree.parse(path).getroot()
        model = pin.buildModelFromXML(ElementTree.tostring(root, encoding="unicode"))
    except (OSError, ValueError, ElementTree.ParseError) as error:
        raise FileError(f"Cannot read {path}: {error}") from None
    return Description(model, _shapes(root, "visual"), _shapes(root, "collision"))


def _numbers(element: ElementTree.Element | None, key: str, default: str = "") -> list[float]:
    return [
        float(word) for word in (default if element is None else element.get(key, default)).split()
    ]


def _shapes(root: ElementTree.Element, tag: str) -> list[Shape]:
    palette = {
        m.get("name"): _numbers(m.find("color"), "rgba")
        for m in root.iterfind(".//material[color]")
    }
    shapes: list[Shape] = []
    for link in root.iterfind("link"):
        for element in link.iterfind(tag):
            origin, material = element.find("origin"), element.find("material")
            placement = pose(_numbers(origin, "xyz", "0 0 0"), _numbers(origin, "rpy", "0 0 0"))
            color = None if material is None else palette.get(material.get("name"))
            options = ShapeOptions(name=link.get("name"), frame=link.get("name"), color=color)
            for solid in element.iterfind("geometry/*"):
                if solid.tag == "box":
                    shapes.append(Box(_numbers(solid, "size"), placement, **options))
                elif solid.tag == "sphere":
                    shapes.append(Sphere(_numbers(solid, "radius")[0], placement, **options))
                elif solid.tag == "cylinder":
                    radius, length = _numbers(solid, "radius")[0], _numbers(solid, "length")[0]
                    shapes.append(Cylinder(radius, length, placement, **options))
    return shapes
