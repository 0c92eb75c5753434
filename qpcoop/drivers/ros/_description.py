"""The robot of the servo node, from a file or from `robot_description`."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from qpcoop.drivers.ros._arm import checked_joints, driven_joints
from qpcoop.drivers.ros._connection import Connection
from qpcoop.errors import FileError, InvalidInputError
from qpcoop.formats.robots._xacro import is_xacro
from qpcoop.formats.robots._xml import read_xml
from qpcoop.mechanism._locking import with_locked
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import description_of


@contextmanager
def published_urdf(connection: Connection) -> Iterator[Path]:
    """Wait for the topic `robot_description`, and lend its URDF as a file."""
    texts: list[str] = []
    connection.subscribe(
        "robot_description",
        "std_msgs/String",
        lambda message: texts.append(message.data),
        "latched",
    )
    while not texts:
        connection.spin(0.1)
    with TemporaryDirectory() as folder:
        path = Path(folder, "robot_description.urdf")
        path.write_text(texts[-1], encoding="utf-8")
        root = read_xml(path, "utf-8")
        if root.tag != "robot" or is_xacro(root):
            # A xacro file can run code, and anyone on the network can publish.
            raise FileError("robot_description must be a plain URDF, with any xacro expanded.")
        yield path


def commanded_part(
    robot: Robot, frame: str, joints: Sequence[str] | None, locked: Mapping[str, float]
) -> tuple[Robot, dict[str, float]]:
    """Return a robot in which only `joints` move, and where the others were taken to be.

    Those are at their position in `locked`, which they need if they carry the frame, else at home.
    """
    checked_joints(robot, locked)
    if joints is None:
        joints = [name for name in driven_joints(robot) if name not in locked]
    for name in set(checked_joints(robot, joints)) & locked.keys():
        raise InvalidInputError(f"The joint {name!r} cannot be both commanded and locked.")
    model, home = robot.model, robot.positions(robot.home)
    carrying = {
        model.names[j] for j in model.supports[model.frames[robot.frame_index(frame)].parentJoint]
    }
    carrying |= {
        mimic.leader for mimic in description_of(robot).mimics if mimic.follower in carrying
    }
    rigid = {n: locked.get(n, home[n]) for n in driven_joints(robot) if n not in joints}
    for name in sorted((rigid.keys() - locked.keys()) & carrying):
        raise InvalidInputError(
            f"The joint {name!r} moves {frame!r}, but is not in --joints. Add it, or say where it "
            f"stands by --lock {name}=POSITION."
        )
    return Robot(with_locked(description_of(robot), rigid)) if rigid else robot, rigid
