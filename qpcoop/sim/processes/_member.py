"""The process of one member of a simulated team. It ends when the plant's process does."""

import atexit
import gc
import socket
import sys
import time
from collections import Counter
from typing import Any

import numpy as np

from qpcoop.control._policy import Reading
from qpcoop.control.missions._mission import Mission
from qpcoop.sim._scenes import load_scene
from qpcoop.sim.processes._pipe import Pipe, pack
from qpcoop.sim.processes._plans import await_plans
from qpcoop.team._team import Team
from qpcoop.team.network._node import Node
from qpcoop.team.network._transport import ImpairedTransport, Transport, UdpTransport

_LONGEST_FLIGHT = 10.0
"""In real seconds: a datagram that takes longer on loopback is lost."""


class _Lockstep:
    """The plant's time, and a transport that waits for every datagram sent before this turn.

    Attributes:
        sent: the count of this turn's datagrams, by peer.
    """

    def __init__(self, transport: Transport) -> None:
        self._transport, self._time = transport, 0.0
        self._due = self._arrived = 0
        self.sent: Counter[str] = Counter()

    def begin_turn(self, now: float, due: int) -> None:
        """Set the clock, and the number of datagrams that the peers have sent here so far."""
        self._time, self._due, self.sent = now, due, Counter()

    def clock(self) -> float:
        return self._time

    def send(self, peer: str, datagram: bytes) -> None:
        self._transport.send(peer, datagram)
        self.sent[peer] += 1

    def receive(self) -> list[bytes]:
        datagrams, deadline = list(self._transport.receive()), time.monotonic() + _LONGEST_FLIGHT
        while self._arrived + len(datagrams) < self._due and time.monotonic() < deadline:
            time.sleep(0.001)
            datagrams += self._transport.receive()
        self._arrived = self._due
        return datagrams


def _reading(sent: dict[str, Any]) -> Reading:
    velocity = None if sent["velocity"] is None else np.array(sent["velocity"])
    return Reading(np.array(sent["q"]), velocity, sent["wrenches"], sent["time"])


def serve(pipe: Pipe) -> None:
    """Build the scene, report a port, learn the peers' ports, and answer each turn."""
    if (job := pipe.wait()) is None:
        return
    problem, name = load_scene(job["scene"], **job["settings"]), job["name"]
    assert isinstance(problem.controller, Team | Mission)
    with UdpTransport() as udp:
        lockstep, key = _Lockstep(udp), bytes.fromhex(job["key"])
        transport = ImpairedTransport(
            lockstep, job["loss"], job["delay"], job["seed"], lockstep.clock
        )
        node = Node(problem.controller, name, transport, key, job["timeout"], lockstep.clock)
        # A full collection over everything that was imported would show in the tick times.
        gc.freeze()
        # OMPL reports whatever is still frozen at the end as a leak.
        atexit.register(gc.unfreeze)
        pipe.send(udp.address)
        if (start := pipe.wait()) is None:
            return
        udp.peers = {peer: (host, port) for peer, (host, port) in start["peers"].items()}
        while (turn := pipe.wait()) is not None:
            lockstep.begin_turn(turn["time"], turn["datagrams"])
            if problem.update is not None:
                problem.update(turn["time"])
            readings = {name: _reading(turn["reading"])} if turn["reading"] else {}
            decision = node.decide(turn["time"], readings)
            await_plans(name, problem.controller)
            pipe.send({"decision": pack(decision), "sent": lockstep.sent, "fault": node.fault})


if __name__ == "__main__":
    serve(Pipe(socket.socket(fileno=int(sys.argv[1]))))
