"""The handles and buttons with which an operator steers.

Callbacks are coroutines, since viser would hand functions to a pool that may reorder them.
"""

from collections.abc import Callable

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.geometry._shapes import Shape
from qpcoop.geometry._spatial import pose_vector
from qpcoop.viewer._server import Handle, Server
from qpcoop.viewer._stage import wxyz
from qpcoop.viewer._steering import Steering

_AXES = ("along x", "along y", "along z", "about x", "about y", "about z")
_FULL_PUSH = 10.0, 2.0
_REPEATS_PER_SECOND = 20.0
_HANDLE_SIZE = 0.4


def add_controls(server: Server, steering: Steering) -> None:
    """Add a control for everything that the scene lets an operator change."""
    server.gui.add_button("Stop", color="red").on_click(lambda _: steering.stop())
    if steering.goal is not None:
        _add_goal(server, steering, pose_vector(steering.goal.pose))
    for index, obstacle in enumerate(steering.obstacles):
        _add_obstacle(server, steering, f"/handles/{index}", obstacle)
    if steering.team is not None:
        limits = steering.team.reference.max_speed, steering.team.reference.max_turn_rate
        _add_jog(server, "Teleoperate", limits, ("m/s", "rad/s"), steering.teleoperate)
    if steering.pushable:
        _add_jog(server, "Push the object", _FULL_PUSH, ("N", "N m"), steering.push)


def _add_goal(server: Server, steering: Steering, pose: Array) -> None:
    handle = server.scene.add_transform_controls(
        "/handles/goal", _HANDLE_SIZE, depth_test=False, position=pose[:3], wxyz=wxyz(pose)
    )

    async def drag(_: Handle) -> None:
        turn = pin.Quaternion(*map(float, handle.wxyz)).normalized()
        steering.move_goal(pin.SE3(turn.matrix(), np.array(handle.position, dtype=float)))

    handle.on_update(drag)


def _add_obstacle(server: Server, steering: Steering, name: str, obstacle: Shape) -> None:
    on_the_floor = obstacle.kind == "sphere" and obstacle.position[2] == 0
    handle = server.scene.add_transform_controls(
        name,
        _HANDLE_SIZE,
        active_axes=(True, True, not on_the_floor),
        disable_rotations=True,
        depth_test=False,
        position=obstacle.position.copy(),
    )

    async def drag(_: Handle) -> None:
        steering.move_obstacle(obstacle, handle.position)

    handle.on_update(drag)


def _add_jog(
    server: Server,
    title: str,
    full: tuple[float, float],
    units: tuple[str, str],
    send: Callable[[Array], None],
) -> None:
    """Add two buttons that the browser repeats while held, so that a lost page sends nothing."""
    with server.gui.add_folder(title):
        axis = server.gui.add_dropdown("World axis", _AXES)
        hint = f"At 1: {full[0]:g} {units[0]} or {full[1]:g} {units[1]}"
        strength = server.gui.add_slider("Strength", 0.0, 1.0, 0.05, 0.6, hint=hint)
        for label, sign in ("Hold for +", 1.0), ("Hold for -", -1.0):

            async def hold(_: Handle, sign: float = sign) -> None:
                direction = sign * np.eye(6)[_AXES.index(axis.value)]
                send(strength.value * np.repeat(full, 3) * direction)

            server.gui.add_button(label).on_hold(hold, callback_hz=_REPEATS_PER_SECOND)
