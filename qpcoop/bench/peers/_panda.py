"""The Panda of example-robot-data, written out so that every library reads the same robot."""

from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from xml.etree import ElementTree

import pinocchio as pin

from qpcoop.bench.peers._layouts import Obstacle
from qpcoop.errors import MissingExtraError

HAND = "panda_hand_tcp"
"""The frame between the fingertips."""


def panda_files() -> tuple[Path, Path]:
    """Return the URDF and the SRDF."""
    try:
        package = metadata.distribution("example-robot-data")
    except metadata.PackageNotFoundError:
        raise MissingExtraError(
            'This job needs example-robot-data. In qpcoop\'s folder, run: pip install ".[examples]"'
        ) from None
    robots = Path(str(package.locate_file("cmeel.prefix/share/example-robot-data/robots")))
    return (
        robots / "panda_description/urdf/panda.urdf",
        robots / "panda_description/srdf/panda.srdf",
    )


def write_panda(path: Path, obstacles: Iterable[Obstacle] = ()) -> Path:
    """Write the arm with its fingers shut and without visuals, and the obstacles as a fixed link."""
    urdf, _ = panda_files()
    tree = ElementTree.parse(urdf)
    robot = tree.getroot()
    for link in robot.iterfind("link"):
        link[:] = [part for part in link if part.tag != "visual"]
    for mesh in robot.iter("mesh"):
        mesh.set("filename", mesh.attrib["filename"].replace("package:/", str(urdf.parents[4])))
    for finger in robot.iterfind("joint[@type='prismatic']"):
        finger.set("type", "fixed")
        finger[:] = [part for part in finger if part.tag in ("parent", "child", "origin")]
    ElementTree.SubElement(robot, "link", name="furniture").extend(map(_collision, obstacles))
    mount = ElementTree.SubElement(robot, "joint", name="furniture_mount", type="fixed")
    ElementTree.SubElement(mount, "parent", link="panda_link0")
    ElementTree.SubElement(mount, "child", link="furniture")
    tree.write(path)
    return path


def _collision(obstacle: Obstacle) -> ElementTree.Element:
    kind, size, pose = obstacle
    collision, angles = ElementTree.Element("collision"), pin.rpy.matrixToRpy(pose.rotation)
    ElementTree.SubElement(collision, "origin", xyz=_words(pose.translation), rpy=_words(angles))
    measures = (
        {"size": _words(size)}
        if kind == "box"
        else {"radius": str(size[0]), "length": str(size[1])}
    )
    ElementTree.SubElement(ElementTree.SubElement(collision, "geometry"), kind, measures)
    return collision


def _words(numbers: Iterable[float]) -> str:
    return " ".join(map(str, numbers))
