"""Picking obstacles up and putting them down, for all the tasks of a robot at once."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

from numpy.typing import ArrayLike

from qpcoop.collision._attachment import Attachment
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.geometry._shapes import Shape, refuse_cloud
from qpcoop.geometry._spatial import as_pose
from qpcoop.model._robot import Robot
from qpcoop.tasks._keep_out import KeepOut, attachments_of, hold
from qpcoop.tasks._task import Task


class Grasping(ABC):
    """What commands one robot, and so can have it carry an obstacle."""

    def attach(
        self,
        obstacle: Shape | str | Iterable[Shape | str],
        frame: str,
        q: ArrayLike,
        *,
        touch_links: Iterable[str] = (),
    ) -> list[Shape]:
        """Fix an obstacle to a frame of the robot, where it is, for all tasks that keep a distance.

        It then keeps clear of the other obstacles and of the robot's links, apart from the gripper.
        What it touches now, it may touch until they have parted. Call this between steps. It returns
        the copies that the robot carries, which a `DepthCamera` needs to take their points out.

        Args:
            obstacle: a shape or its name, or several for an object of many shapes. The lists of
                obstacles stay as they are, and the shape's own pose is not read again.
            frame: the hand's. Its link and the fingers beyond it may touch the obstacle.
            q: the robot's configuration now.
            touch_links: further links that may touch it, such as a second hand's.
        """
        robot, tasks = self._keep_outs()
        if not isinstance(frame, str):
            raise InvalidInputError(f"attach needs the name of a frame, not {frame!r}.")
        links = [touch_links] if isinstance(touch_links, str) else list(touch_links)
        for link in frame, *links:
            robot.frame_index(link)
        state, held, new = robot.state(q), _held(tasks), []
        known = [*held, *(shape for task in tasks for shape in task.obstacles)]
        for shape in _shapes(obstacle, known, "obstacle"):
            refuse_cloud(shape, "attached to a robot")
            if shape.frame is not None:
                raise InvalidInputError(
                    f"{shape.name!r} has a frame, so it is no obstacle in the world to attach."
                )
            pose = held[shape].pose(state) if shape in held else shape.pose
            pose = as_pose(pose, f"The pose of {shape.name!r}")
            new.append(Attachment.at(state, shape, pose, frame, links))
        for task in tasks:
            hold(task, state, new, ())
        return [own.carried for own in new]

    def release(self, obstacle: Shape | str | Iterable[Shape | str], q: ArrayLike) -> None:
        """Make an attached shape an obstacle again, at rest where the robot has it.

        The gripper may touch it until they have parted, but does not move further into it.

        Args:
            obstacle: as for `attach`. This sets its pose.
            q: the robot's configuration now.
        """
        robot, tasks = self._keep_outs()
        state, held = robot.state(q), _held(tasks)
        shapes = _shapes(obstacle, held, "attached obstacle")
        for shape in (shape for shape in shapes if shape not in held):
            raise InvalidInputError(f"{shape.name!r} cannot be released, since it is not attached.")
        for shape in shapes:
            held[shape].put_down(state)
        for task in tasks:
            hold(task, state, (), [held[shape] for shape in shapes])

    @abstractmethod
    def _robot_and_tasks(self) -> tuple[Robot, Sequence[Task]]:
        """Return the robot, and every task that it has."""

    def _keep_outs(self) -> tuple[Robot, list[KeepOut]]:
        robot, tasks = self._robot_and_tasks()
        if not (keep_outs := [task for task in tasks if isinstance(task, KeepOut)]):
            raise InvalidInputError(
                "No task would mind an attached obstacle. Add a CollisionAvoidance or a SelfCollision."
            )
        return robot, keep_outs


def _held(tasks: Sequence[KeepOut]) -> dict[Shape, Attachment]:
    return {own.obstacle: own for task in tasks for own in attachments_of(task)}


def _shapes(
    given: Shape | str | Iterable[Shape | str], known: Iterable[Shape], kind: str
) -> list[Shape]:
    """Return the shapes that are meant, each once."""
    candidates, shapes = list(dict.fromkeys(known)), []
    for entry in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        if not isinstance(entry, Shape | str):
            raise InvalidInputError(f"Expected a shape or its name, not {entry!r}.")
        found = [entry] if isinstance(entry, Shape) else [s for s in candidates if s.name == entry]
        if not found:
            raise unknown_name(kind, entry, (shape.name for shape in candidates))
        if len(found) > 1:
            raise InvalidInputError(
                f"{len(found)} obstacles are named {entry!r}. Give the shapes that you mean."
            )
        shapes += found
    return list(dict.fromkeys(shapes))
