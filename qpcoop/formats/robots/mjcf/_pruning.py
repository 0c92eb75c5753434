"""Cutting an MJCF file down to what describes the mechanism.

MuJoCo refuses a whole file for a missing texture, a sensor that it no longer knows or an impossible
inertia. None of those stops a robot from being controlled.
"""

import re
from functools import cache

import mujoco
import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.formats.robots._tree import direction
from qpcoop.formats.robots._xml import Element, by_name
from qpcoop.formats.robots.mjcf._compiled import NOT_HELD, RANGE_NOT_HELD

_IN_BODY = "body frame replicate attach composite flexcomp inertial joint freejoint geom site"
_ACTUATORS = "general motor position velocity intvelocity pid damper cylinder dcmotor"
_CHILDREN = {
    "mujoco": "compiler default extension asset worldbody contact equality actuator keyframe",
    "default": f"default mesh material joint geom site equality {_ACTUATORS}",
    "actuator": _ACTUATORS,
    "asset": "mesh material model",
    "contact": "pair exclude",
    "equality": "connect weld joint",
    "keyframe": "key",
    "mesh": "plugin",
    "geom": "plugin",
    "flexcomp": "pin",
    "extension": "plugin",
    "plugin": "instance config",
    "instance": "config",
    **dict.fromkeys(("worldbody", "body", "frame", "replicate"), _IN_BODY),
}
_ORIENTATIONS = ("quat", "axisangle", "euler", "xyaxes", "zaxis")
_ONLY = {
    "worldbody": "",
    "material": "name class rgba",
    "site": f"name class pos fromto {' '.join(_ORIENTATIONS)}",
    "pair": "geom1 geom2",
    "exclude": "body1 body2",
    "key": "name qpos",
}
_UNUSED = re.compile(
    # Contacts and forces.
    r"sol\w+|condim|friction|margin|gap|priority|adhesion|surfacevel|fluid\w+|stiffness|spring\w+|"
    r"\w*gravcomp|sleep|simple|user|hfield|maxhullvert|"
    # Files, which have been found already, and settings that would remove named parts.
    r"\w+dir|strippath|fusestatic|fuse|discardvisual|autolimits|"
    # Names that XML itself adds.
    r"xmlns|\w+:\w+"
)
_LIMITS = ("range", "actuatorfrcrange", "ctrlrange", "forcerange")
_NUMBERS = {
    *(*_ORIENTATIONS, *_LIMITS, "pos", "fromto", "size", "axis", "ref", "anchor", "relpose"),
    *("mass", "density", "diaginertia", "fullinertia", "armature", "damping", "frictionloss"),
    *("scale", "refpos", "refquat", "rgba", "polycoef", "qpos", "offset", "settotalmass"),
    *("gear", "gainprm"),
}


def prune(root: Element, *, actuators: bool) -> list[str]:
    """Change a file in place, and return what its user should know about that.

    With `actuators`, those that act directly on a joint stay.
    """
    _prune_actuators(root, actuators)
    cautions = [
        equality.remark(NOT_HELD)
        for equality in root.entries("equality")
        if equality.tag not in _CHILDREN["equality"].split() and equality.get("active") != "false"
    ]
    cautions += [
        tendon.remark(RANGE_NOT_HELD)
        for tendon in root.entries("tendon")
        if tendon.get("range") and tendon.get("limited") != "false"
    ]
    for default in root.all("default"):
        default.attributes.clear()
    classes = [part.get("class", "main") for part in root.walk() if part.tag == "default"]
    for element in root.walk():
        cautions += _prune_children(element) + _prune_attributes(element)
        for key in {"class", "childclass"} & element.attributes.keys():
            element.choice(key, ["main", *classes])
        if element.tag == "inertial":
            cautions += _make_possible(element)
        elif element.tag == "site":
            # Only a site's pose is read, and this is a type that may be placed with `fromto`.
            element.attributes["type"] = "capsule"
    _settle_names(root)
    return list(dict.fromkeys(cautions))


def _prune_actuators(root: Element, keep: bool) -> None:
    for part in root.walk():
        if part.tag == "actuator":
            part.children = [
                child
                for child in part.children
                if keep and (child.get("joint") or child.get("jointinparent"))
            ]
        elif part.tag == "default" and not keep:
            part.children = [c for c in part.children if c.tag not in _ACTUATORS.split()]


@cache
def _schema() -> dict[str, set[str]]:
    """Return the attributes that MuJoCo knows, by tag."""
    text = mujoco.mj_printSchema(False, False).replace("(world)", "")
    _, *parts = re.split(r"(\w+) \(.\)", text)
    known: dict[str, set[str]] = {tag: set() for tag in _CHILDREN}
    for tag, attributes in zip(parts[::2], parts[1::2], strict=True):
        known.setdefault(tag, set()).update(attributes.split())
    return known


def _prune_children(element: Element) -> list[str]:
    kept = _CHILDREN.get(element.tag, "").split()
    unknown = [child for child in element.children if child.tag not in _schema()]
    element.children = [child for child in element.children if child.tag in kept]
    if element.tag == "extension":
        # Of MuJoCo's plugins, only those for signed distance fields make shapes.
        element.children = [p for p in element.children if p.get("plugin").startswith("mujoco.sdf")]
    return [child.remark("is unknown to MuJoCo, and is left out.") for child in unknown]


def _prune_attributes(element: Element) -> list[str]:
    tag, known = element.tag, _schema().get(element.tag)
    given = [key for key in element.attributes if element.get(key) and not _UNUSED.fullmatch(key)]
    unknown = [key for key in given if known and key not in known]
    overruled = [key for key in given if key in _ORIENTATIONS][:-1]
    wanted = _ONLY[tag].split() if tag in _ONLY else given
    kept = {k: element.get(k) for k in given if k in wanted and k not in unknown + overruled}
    for key in kept:
        if key in _NUMBERS:
            numbers = element.numbers(key, unbounded=key in _LIMITS)
            kept[key] = " ".join(f"{number:.17g}" for number in numbers)
    if "quat" in kept:
        direction(element, "quat", (1, 0, 0, 0))
    # An empty prefix is a prefix.
    element.attributes = kept | ({"prefix": element.get("prefix")} if tag == "attach" else {})
    return [
        *(
            element.remark(f"has {key!r}, which is unknown to MuJoCo and left out.")
            for key in unknown
        ),
        *(element.remark(f"has two orientations, and {key!r} is left out.") for key in overruled),
    ]


def impossible_moments(inertial: Element) -> Array | None:
    """Return the principal moments in rising order, if no solid can have them."""
    diagonal = [*inertial.numbers("diaginertia", 3, (0, 0, 0)), 0, 0, 0]
    xx, yy, zz, xy, xz, yz = inertial.numbers("fullinertia", 6, diagonal)
    least, middle, most = np.linalg.eigvalsh([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    return None if least >= 0 and least + middle >= most else np.array([least, middle, most])


def _make_possible(inertial: Element) -> list[str]:
    """Give a body whose moments no solid can have their mean, as `balanceinertia` does."""
    inertial.attributes.setdefault("pos", "0 0 0")
    if inertial.number("mass") < 0:
        raise inertial.error("has a negative mass.")
    if (moments := impossible_moments(inertial)) is None:
        return []
    inertial.attributes.pop("fullinertia", None)
    inertial.attributes["diaginertia"] = f"{np.abs(moments).mean():.17g} " * 3
    return [inertial.remark("has moments that no solid has, and each becomes their mean.")]


def _settle_names(root: Element) -> None:
    """Refuse two frames of one name. Other names that repeat do no harm."""
    inside = [part for world in root.all("worldbody") for part in world.walk() if part.get("name")]
    for tags in ("body",), ("joint", "freejoint"), ("site",):
        by_name(element for element in inside if element.tag in tags)
    by_name(key for key in root.entries("keyframe") if key.get("name"))
    for elements in [part for part in inside if part.tag == "geom"], root.entries("equality"):
        first = {element.get("name"): element for element in reversed(elements)}
        for element in elements:
            if first[element.get("name")] is not element:
                element.attributes.pop("name", None)
    last = {(asset.tag, asset.get("name")): asset for asset in root.entries("asset")}
    for section in root.all("asset"):
        section.children = [
            asset
            for asset in section.children
            if (asset.tag == "model" or last[asset.tag, asset.get("name")] is asset)
            # A material that is only a texture would paint its geoms white.
            and (asset.tag != "material" or asset.get("rgba") or asset.get("class"))
        ]
