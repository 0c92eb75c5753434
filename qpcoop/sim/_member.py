"""The process of one member of a simulated team. It ends when the plant's process does."""

import gc
import socket
import sys
from typing import Any

import numpy as np

from qpcoop._arrays import Array
from qpcoop.control._policy import Decision, Reading
from qpcoop.sim._pipe import Pipe, pack
from qpcoop.sim._scenes import load_scene
from qpcoop.team._driver import drive
from qpcoop.team._node import Node
from qpcoop.team._team import Team
from qpcoop.team._transport import ImpairedTransport, UdpTransport


class _PipeDriver:
    """A robot of the plant. Commands travel with the rest of each decision."""

    def __init__(self, pipe: Pipe, first: Any) -> None:
        self._pipe, self.latest = pipe, first

    def read(self) -> Reading:
        self.latest = [self.latest, *self._pipe.receive()][-1]
        return Reading(
            np.array(self.latest["q"]), np.array(self.latest["velocity"]), self.latest["wrenches"]
        )

    def send(self, velocity: Array) -> None:
        pass


def serve(pipe: Pipe) -> None:
    """Build the scene, report a port, learn the peers' ports, and run."""
    if (job := pipe.wait()) is None:
        return
    problem = load_scene(job["scene"], **job["settings"])
    assert isinstance(problem.controller, Team)
    with UdpTransport() as udp:
        transport = ImpairedTransport(udp, job["loss"], job["delay"], job["seed"])
        node = Node(
            problem.controller, job["name"], transport, bytes.fromhex(job["key"]), job["timeout"]
        )
        # A full collection over everything that was imported would stall the loop for many ticks.
        gc.freeze()
        pipe.send(udp.address)
        if (start := pipe.wait()) is None:
            return
        udp.peers = {name: (host, port) for name, (host, port) in start["peers"].items()}
        pipe.send("ready")
        if (first := pipe.wait()) is None:
            return
        driver = _PipeDriver(pipe, first)

        def report(_: float, decision: Decision) -> bool:
            pipe.send(pack(decision))
            if problem.update is not None:
                problem.update(driver.latest["time"])
            return pipe.closed

        drive(node, driver, report)


if __name__ == "__main__":
    serve(Pipe(socket.socket(fileno=int(sys.argv[1]))))
