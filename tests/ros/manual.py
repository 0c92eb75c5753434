"""The commands and programs of docs/ros.md, as they are written."""

import re
import shlex
from pathlib import Path

import yaml
from trajectory_msgs.msg import JointTrajectoryPoint

TEXT = (Path(__file__).parents[2] / "docs/ros.md").read_text()


def block(language):
    return re.search(rf"```{language}\n(.*?)```", TEXT, re.S)[1]


def commands(start):
    """Return the words of each shell command that starts so."""
    lines = "".join(re.findall(r"```sh\n(.*?)```", TEXT, re.S)).replace("\\\n", " ").splitlines()
    return [shlex.split(line) for line in lines if line.strip().startswith(start)]


def published(topic, kind):
    """Return the message of the manual's `ros2 topic pub` on a topic."""
    (words,) = (words for words in commands("ros2 topic pub") if topic in words)
    assert words[-2] == f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"
    return _filled(kind(), yaml.safe_load(words[-1]))


def _filled(message, fields):
    for name, value in fields.items():
        if isinstance(value, dict):
            _filled(getattr(message, name), value)
        elif name == "points":
            message.points = [_filled(JointTrajectoryPoint(), point) for point in value]
        else:
            setattr(message, name, value)
    return message
