"""A copy of a robot's surroundings in another process, for the log's scenery and clearance."""

import io
import pickle
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.control._policy import Policy
from qpcoop.geometry._scan import Scan
from qpcoop.geometry._shapes import Mesh, PointCloud, Shape, memory_of, revisions_of, scan_cell
from qpcoop.model._robot import Robot
from qpcoop.tasks._keep_out import KeepOut, carried_of
from qpcoop.tasks._task import Task, revision_of
from qpcoop.tasks._workspace import HalfSpaceLimit

_MOST_POINTS = 4000
"""Of a cloud that changes while the loop runs. Copying more would delay the tick."""


class Layout(NamedTuple):
    """What there is, by the ids that the objects have in the loop's process.

    Attributes:
        shapes: each one's class and attributes, or None if they are as before.
        tasks: each one's name and its pickle, or None likewise.
        collisions: the robot's own shapes.
    """

    shapes: dict[int, tuple[type[Shape], dict[str, Any]] | None]
    tasks: dict[int, tuple[str, bytes] | None]
    collisions: list[int] | None


Changes = tuple[Layout | None, bytes | None, dict[int, tuple[bytes, bool]]]
"""A new layout, new poses of all shapes, and new points of clouds with whether those are all."""


class Lookout:
    """Notices what has changed in the tasks that are drawn, and in their shapes."""

    def __init__(self, policy: Policy, name: str, robot: Robot) -> None:
        self._policy, self._name, self._robot = policy, name, robot
        self._seen: object = None
        self._lists: list[tuple[Any, list[Shape]]] = []
        self._shapes: dict[Shape, object] = {}
        self._revisions: list[object] = []
        self._tasks: dict[Any, object] = {}
        self._scans: dict[PointCloud, Scan | None] = {}
        self._memory: list[memoryview] = []
        self._poses = b""

    def changes(self, hurried: bool = True) -> Changes | None:
        """Return what `Mirror.follow` takes. It must be given every result, in order."""
        tasks, layout = self._policy.tasks_of(self._name), None
        now = list(tasks), list(map(revision_of, tasks))
        if now != self._seen or self._is_rearranged():
            self._seen, layout = now, self._layout(tasks)
        poses, clouds = b"".join(self._memory), {}
        for cloud, sent in self._scans.items():
            if (scan := scan_cell(cloud)[0]) is not sent:
                self._scans[cloud] = scan
                stride = 1 + (len(scan.points) - 1) // _MOST_POINTS if hurried else 1
                clouds[id(cloud)] = scan.points[:: max(stride, 1)].tobytes(), stride <= 1
        if layout is None and poses == self._poses and not clouds:
            return None
        self._poses = poses
        return layout, poses, clouds

    def _is_rearranged(self) -> bool:
        if revisions_of(self._shapes) != self._revisions:
            return True
        for held, copy in self._lists:
            if held != copy:
                return True
        return bool(self._lists) and self._robot.collisions is not self._lists[0][0]

    def _layout(self, tasks: Sequence[Task]) -> Layout:
        drawn = [task for task in tasks if isinstance(task, KeepOut | HalfSpaceLimit)]
        lists = [
            shapes
            for task in drawn
            if isinstance(task, KeepOut)
            for shapes in (task.obstacles, getattr(task, "carried", []), carried_of(task))
        ]
        lists = [self._robot.collisions, *lists] if lists else []
        self._lists = [(shapes, list(shapes)) for shapes in lists]
        listed = dict.fromkeys(shape for own in lists for shape in own)
        revisions = revisions_of(listed)
        shapes = {shape: _described(shape) for shape in listed}
        pickles = {task: (task.name, self._pickled(task, shapes)) for task in drawn}
        layout = Layout(
            {id(s): None if now == self._shapes.get(s) else now for s, now in shapes.items()},
            {id(t): None if now == self._tasks.get(t) else now for t, now in pickles.items()},
            [*map(id, lists[0])] if lists else None,
        )
        if list(shapes) != list(self._shapes):
            self._memory = [view for shape in shapes for view in memory_of(shape)[:2]]
        self._scans = {s: self._scans.get(s) for s in shapes if isinstance(s, PointCloud)}
        self._shapes, self._revisions, self._tasks = dict(shapes), revisions, dict(pickles)
        return layout

    def _pickled(self, task: Task, shapes: dict[Shape, Any]) -> bytes:
        """Return nothing for a task that cannot be copied, which the mirror then reports."""
        shared, file = {id(self._robot), *map(id, shapes)}, io.BytesIO()

        class Pickler(pickle.Pickler):
            def persistent_id(self, value: object) -> int | None:
                return id(value) if id(value) in shared else None

        try:
            Pickler(file).dump((_library_class(task), task.__getstate__()))
        except Exception:
            return b""
        return file.getvalue()


class Mirror:
    """Stands in for the loop's policy, as far as a `Recorder` asks.

    Attributes:
        missing: the names of the tasks that could not be copied.
    """

    def __init__(self, robot: Robot | None, dt: float) -> None:
        self._robot, self.dt = robot, dt
        self._shapes: dict[int, Shape] = {}
        self._tasks: dict[int, Task | str] = {}
        self._thinned: set[int] = set()
        self.missing: list[str] = []

    @property
    def is_exact(self) -> bool:
        """Whether distances in the copy are the true ones."""
        return not self.missing and not self._thinned

    def tasks_of(self, robot: str) -> Sequence[Task]:
        return [task for task in self._tasks.values() if isinstance(task, Task)]

    def follow(self, changes: Changes) -> None:
        """Change the copies in place, since a new object would be drawn as a new body."""
        layout, poses, clouds = changes
        if layout is not None:
            self._rearrange(layout)
        rows: Array = np.frombuffer(poses or b"").reshape(-1, 12)
        for shape, row in zip(self._shapes.values(), rows, strict=True):
            shape.pose.rotation, shape.pose.translation = row[:9].reshape(3, 3).T, row[9:]
        for key, (points, whole) in clouds.items():
            cloud = self._shapes[key]
            assert isinstance(cloud, PointCloud)
            cloud.points = np.frombuffer(points).reshape(-1, 3)
            (self._thinned.discard if whole else self._thinned.add)(key)

    def _rearrange(self, layout: Layout) -> None:
        self._shapes = {
            key: self._shapes[key] if new is None else _shape(self._shapes.get(key), *new)
            for key, new in layout.shapes.items()
        }
        self._thinned &= self._shapes.keys()
        if self._robot is not None and layout.collisions is not None:
            self._robot.collisions[:] = [self._shapes[key] for key in layout.collisions]
        self._tasks = {
            key: self._tasks[key] if new is None else self._task(self._tasks.get(key), *new)
            for key, new in layout.tasks.items()
        }
        self.missing = [task for task in self._tasks.values() if isinstance(task, str)]

    def _task(self, old: Task | str | None, name: str, pickled: bytes) -> Task | str:
        shapes, robot = self._shapes, self._robot

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, key: int) -> object:
                return shapes.get(key, robot)

            def find_class(self, module: str, name: str) -> Any:
                # Importing a module of the user's could connect to the robot a second time.
                if module.partition(".")[0] not in sys.modules:
                    raise pickle.UnpicklingError(module)
                return super().find_class(module, name)

        try:
            kind, state = Unpickler(io.BytesIO(pickled)).load()
            task: Task = old if type(old) is kind else object.__new__(kind)  # type: ignore[assignment]
        except Exception:
            return name
        vars(task).clear()
        vars(task).update(state)
        return task


def _library_class(value: object) -> Any:
    return next(kind for kind in type(value).__mro__ if kind.__module__.startswith("qpcoop."))


def _described(shape: Shape) -> tuple[type[Shape], dict[str, Any]]:
    own = ("path", "scale", "convex") if isinstance(shape, Mesh) else ()
    names = "name", "frame", "color", "_size", *own
    return _library_class(shape), {name: getattr(shape, name) for name in names}


def _shape(old: Shape | None, kind: type[Shape], attributes: dict[str, Any]) -> Shape:
    if type(shape := old) is not kind or shape is None:
        shape = PointCloud(np.empty((0, 3))) if kind is PointCloud else object.__new__(kind)
        Shape.__init__(shape, (), pin.SE3.Identity())
    for name, value in attributes.items():
        setattr(shape, name, value)
    return shape
