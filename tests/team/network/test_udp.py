"""Nodes on real sockets, on loopback. Their clock is the test's."""

import socket

import numpy as np
import pytest
from teams import KEY
from waiting import wait_until

import qpcoop as qc
from qpcoop.team.network._wire import decode, encode


class Patient:
    """A socket that remembers what it sends, and waits for what was sent to it."""

    def __init__(self, udp):
        self.udp, self.sent, self.due, self.other = udp, [], 0, None

    def send(self, peer, datagram):
        self.udp.send(peer, datagram)
        self.sent.append(datagram)
        self.other.due += 1

    def receive(self):
        arrived = []
        wait_until(lambda: arrived.extend(self.udp.receive()) or len(arrived) >= self.due)
        self.due = 0
        return arrived


def test_bad_datagrams_on_loopback_are_dropped_and_counted():
    problem = qc.load_scene("youbot-obstacle", solver="daqp")
    readings = {name: qc.Reading(q) for name, q in problem.start.items()}
    with (
        qc.UdpTransport() as first,
        qc.UdpTransport() as second,
        socket.socket(type=socket.SOCK_DGRAM) as stranger,
    ):
        assert first.address[0] == "127.0.0.1"
        first.peers["b"], second.peers["a"] = second.address, first.address
        a, b, time = Patient(first), Patient(second), 0.0
        a.other, b.other, sent = b, a, b.sent
        nodes = [
            qc.Node(problem.controller, name, transport, KEY, clock=lambda: time)
            for name, transport in (("a", a), ("b", b))
        ]
        for tick in range(20):
            time = 0.01 * tick
            for node in nodes:
                node.decide(time, readings)
        envelope, statement = decode(sent[-1], KEY)
        newer = envelope._replace(sequence=envelope.sequence + 1)
        bad = {
            "truncated": sent[-1][:100],
            "foreign": b"GET / HTTP/1.1",
            "unauthenticated": encode(newer, statement, b"not the key of this team"),
            "replayed": sent[-1],
            "reordered": sent[-3],
            "invalid": encode(newer, statement._replace(reference=np.full(6, np.nan)), KEY),
        }
        for datagram in bad.values():
            stranger.sendto(datagram, first.address)
        a.due, time = a.due + len(bad), 0.2
        decision = nodes[0].decide(time, readings)
    assert nodes[0].dropped == dict.fromkeys(bad, 1)
    assert decision.steps["a"].status == "ok"
    assert decision.commands["a"][1] > 0


def test_the_robot_is_stopped_when_its_driver_fails():
    problem, sent = qc.load_scene("youbot-obstacle"), []

    class Broken:
        send = sent.append

        def read(self):
            raise OSError

    with qc.UdpTransport() as transport, pytest.raises(OSError):
        transport.peers["b"] = transport.address
        qc.drive(qc.Node(problem.controller, "a", transport, KEY), Broken())
    assert np.array(sent).tolist() == [[0.0] * 8]


def test_a_short_key_is_refused():
    with qc.UdpTransport() as transport, pytest.raises(qc.QpcoopError, match="16"):
        qc.Node(qc.load_scene("youbot-obstacle").controller, "a", transport, b"short")
