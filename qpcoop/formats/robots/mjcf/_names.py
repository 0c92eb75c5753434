"""Names for all bodies and joints of a MuJoCo model, which need not give any."""

from collections.abc import Iterable
from typing import Any


class Names:
    """The model's own names, or else `body_3` and, for a joint of the body `hand`, `hand_joint`.

    Attributes:
        bodies, joints: by index.
    """

    def __init__(self, model: Any, reserved: Iterable[str] = ()) -> None:
        self._taken = set(reserved)
        for kind, count in (
            (model.body, model.nbody),
            (model.joint, model.njnt),
            (model.site, model.nsite),
            (model.geom, model.ngeom),
            (model.camera, model.ncam),
            (model.light, model.nlight),
        ):
            self._taken |= {kind(index).name for index in range(count)}
        self.bodies: list[str] = [
            model.body(body).name or self._new(f"body_{body}") for body in range(model.nbody)
        ]
        self.joints: list[str] = [
            model.joint(joint).name or self._new(f"{self.bodies[body]}_joint")
            for joint, body in enumerate(model.jnt_bodyid)
        ]

    def _new(self, stem: str) -> str:
        name, number = stem, 1
        while name in self._taken:
            name = f"{stem}_{(number := number + 1)}"
        self._taken.add(name)
        return name
