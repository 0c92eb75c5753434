"""Groups of joints that a user names."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TypeAlias

from qpcoop.errors import InvalidInputError
from qpcoop.mechanism._bases import base_groups
from qpcoop.mechanism._description import Description
from qpcoop.mechanism._joints import Joints

Groups: TypeAlias = Mapping[str, str | Iterable[str]]


def joints_of(description: Description) -> Joints:
    """Return a robot's joints, with all of its groups and mimics."""
    groups = description.groups | base_groups(description)
    return Joints(description.model, groups, description.mimics)


def with_groups(description: Description, groups: Groups) -> Description:
    """Return a robot with more groups. Each may name joints, and the groups before it."""
    if not isinstance(groups, Mapping):
        raise InvalidInputError(
            'groups maps names to joints, as in {"arm": ["shoulder", "elbow"]}.'
        )
    for name, members in groups.items():
        joints = joints_of(description)
        if name == "base" or description.model.existJointName(name):
            raise InvalidInputError(f"A group cannot be called {name!r}: that name is taken.")
        flat = [joints.velocity_names[column] for column in joints.columns(members)]
        description = replace(description, groups=description.groups | {name: flat})
    return description
