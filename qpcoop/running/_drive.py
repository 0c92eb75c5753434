"""Running a controller against a real robot."""

from os import PathLike
from pathlib import Path

from qpcoop.control._policy import Policy
from qpcoop.drivers._driver import Driver
from qpcoop.drivers._loop import Ending, Loop, OnTick
from qpcoop.errors import InvalidInputError
from qpcoop.log.live._log import LiveLog


def drive(
    node: Policy,
    driver: Driver | None,
    on_tick: OnTick | None = None,
    *,
    timeout: float | None = None,
    log: str | PathLike[str] | None = None,
) -> Ending:
    """Run a controller in real time, until it has to stop or `on_tick(time, decision)` returns true.

    However the loop ends, the robot is braked to rest within its limits. An error then goes on, and
    Ctrl-C and SIGTERM reach their usual handlers. Nothing is sent before the first reading. Under a
    `TorqueController` the last command is the torque that holds the robot up, and nothing corrects it later.

    Args:
        node: a controller, a `Navigator`, a `Mission` for one robot, or a team's `Node`.
        driver: the robot. A team's coordinator needs none.
        on_tick: is called after each command has been sent, to move targets or to end the loop. The
            decision names a lone robot `robot`, and has no command while there is no reading.
        timeout: in s, the oldest that a reading and the longest that a tick may be. By default 0.25; for
            torques and accelerations 0.05, or five periods if that is more. A node has its own.
        log: a folder for `log.npz` and `summary.json`, which replace an earlier run's. Another process
            writes them, and a slow or full disk costs ticks of the log, never of the robot.
    """
    loop = Loop(node, driver, timeout)
    if log is None:
        return loop.run(on_tick)
    if not isinstance(log, str | PathLike):
        raise InvalidInputError(f"log must name a folder, not be {log!r}.")
    live = LiveLog(loop, Path(log))
    loop.observer = live.observe
    try:
        return loop.run(on_tick, live.close)
    finally:
        live.wait()
