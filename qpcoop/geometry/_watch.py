"""Keeping solids up to date with shapes that are edited, and with their files."""

from collections.abc import Hashable, Sequence
from pathlib import Path

from qpcoop.errors import InvalidInputError
from qpcoop.geometry._mesh_files import Stamp, stamp_of
from qpcoop.geometry._shapes import Mesh, Shape, form_of, revisions_of
from qpcoop.geometry._solids import Solid, solid_of


class Watch:
    """Follows a list of shapes, at almost no cost while nothing changes."""

    def __init__(self) -> None:
        self._shapes: list[Shape] = []
        self._solids: list[Solid] = []
        self._roles: list[tuple[str, str | None]] = []
        self._built: dict[Hashable, Solid] = {}
        self._stamps: dict[Path, Stamp | None] = {}
        self._files: list[Path] = []
        self._turn = 0
        self._revisions: list[object] = []

    def solids(self, shapes: list[Shape], files: int | None) -> list[Solid]:
        """Return the shapes' solids: the same list until a solid, a name or a frame changes.

        Args:
            shapes: as they are now.
            files: how many of the mesh files to look at, in turn; None for all.
        """
        rewritten = self._rewritten(files) if self._files and files != 0 else {}
        if rewritten or shapes != self._shapes or revisions_of(shapes) != self._revisions:
            self._refresh(shapes, rewritten)
        return self._solids

    def _rewritten(self, count: int | None) -> dict[Path, Stamp]:
        files, found = self._files, {}
        for _ in range(len(files) if count is None else min(count, len(files))):
            self._turn = (self._turn + 1) % len(files)
            path = files[self._turn]
            # A file that is gone, as a temporary one soon is, leaves its mesh as it was.
            if (stamp := stamp_of(path)) and stamp != self._stamps[path]:
                found[path] = stamp
        return found

    def _refresh(self, shapes: Sequence[Shape], rewritten: dict[Path, Stamp]) -> None:
        for shape in shapes:
            if not isinstance(shape, Shape):
                raise InvalidInputError(f"Expected a shape such as qc.Sphere, not {shape!r}.")
        # Read first, so that an edit which another thread makes meanwhile is seen next time.
        revisions, known = revisions_of(shapes), self._stamps | rewritten
        built: dict[Hashable, Solid] = {}
        stamps, solids = {}, []
        for shape in shapes:
            form, fresh = form_of(shape), False
            if isinstance(shape, Mesh):
                if shape.path not in known:
                    known[shape.path] = stamp_of(shape.path)
                stamps[shape.path], fresh = known[shape.path], shape.path in rewritten
            if form not in built:
                kept = None if fresh else self._built.get(form)
                built[form] = kept or solid_of(shape)
            solids.append(built[form])
        roles = [(shape.name, shape.frame) for shape in shapes]
        if (shapes, solids, roles) != (self._shapes, self._solids, self._roles):
            self._shapes, self._solids, self._roles = list(shapes), solids, roles
        self._built, self._stamps, self._files = built, stamps, list(stamps)
        self._revisions = revisions
