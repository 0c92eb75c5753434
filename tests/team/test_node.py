import socket
import time

import numpy as np
import pytest
from teams import KEY, moving_until, on_a_wire
from youbots import assert_limits_hold, measure

import qpcoop as qc
from qpcoop.team._wire import decode, encode


def test_the_bar_arrives_over_a_lossy_slow_network():
    run = qc.run(on_a_wire("youbot-obstacle", loss=0.2, delay=0.02))
    figures = measure(run, [(1.8, 1.5)])
    assert figures.goal <= 0.005
    assert figures.gap <= 0.01
    assert_limits_hold(figures)


def test_objections_keep_the_grasp_over_a_network():
    figures = measure(
        qc.run(on_a_wire("youbot-gate", 0.2, 0.02, duration=16)), [(1.3, 1.5), (0.3, 1.5)]
    )
    assert figures.gap <= 0.01
    assert_limits_hold(figures)


def test_a_coordinator_carries_the_agreement_over_a_network():
    problem = on_a_wire("youbot-arm-obstacle", loss=0.1, delay=0.01)
    figures = measure(qc.run(problem), [])
    assert figures.goal <= 0.005
    assert figures.gap <= 0.01
    assert problem.controller.nodes["coordinator"].fault is None


@pytest.mark.parametrize("coordinator", [False, True])
def test_all_stop_within_the_timeout_when_one_falls_silent(coordinator):
    problem = on_a_wire("youbot-four", delay=0.02, duration=2.5, coordinator=coordinator)
    wire = problem.controller
    problem.update = lambda now: wire.cut.add("r3") if 1.5 <= now < 2.2 else wire.cut.clear()
    run = qc.run(problem)
    relay = 0.03 * coordinator
    for robot in "r1", "r2", "r3", "r4":
        assert 1.5 < moving_until(run, robot) <= 1.5 + 0.25 + 0.02 + relay
    assert (
        wire.nodes["coordinator" if coordinator else "r1"].fault == "no contact with r3 for 0.25 s"
    )


def test_a_recording_of_an_earlier_run_moves_nothing():
    earlier = on_a_wire("youbot-obstacle", duration=1.0)
    qc.run(earlier)
    recording = iter([datagram for peer, datagram in earlier.controller.sent if peer == "a"])
    problem = on_a_wire("youbot-obstacle", duration=0.9)
    problem.controller.cut.add("b")
    problem.update = lambda _: problem.controller.inboxes["a"].append(next(recording))
    assert not qc.run(problem)["a/command"].any()


def test_bad_datagrams_on_loopback_are_dropped_and_counted():
    problem = qc.load_scene("youbot-obstacle", solver="daqp")
    readings = {name: qc.Reading(q) for name, q in problem.start.items()}
    with (
        qc.UdpTransport() as first,
        qc.UdpTransport() as second,
        socket.socket(type=socket.SOCK_DGRAM) as stranger,
    ):
        assert first.address[0] == "127.0.0.1"
        first.peers["b"], second.peers["a"], sent, send = (
            second.address,
            first.address,
            [],
            second.send,
        )
        second.send = lambda peer, datagram: (sent.append(datagram), send(peer, datagram))
        nodes = [
            qc.Node(problem.controller, name, transport, KEY, timeout=60)
            for name, transport in (("a", first), ("b", second))
        ]
        for tick in range(20):
            for node in nodes:
                node.decide(0.01 * tick, readings)
            time.sleep(0.001)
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
        time.sleep(0.05)
        decision = nodes[0].decide(0.2, readings)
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
