import pytest
from teams import moving_until, on_a_wire
from youbots import assert_limits_hold, measure

import qpcoop as qc


@pytest.mark.long
def test_the_bar_arrives_over_a_lossy_slow_network():
    run = qc.run(on_a_wire("youbot-obstacle", loss=0.2, delay=0.02))
    figures = measure(run, [(1.8, 1.5)])
    assert figures.goal <= 0.005
    assert figures.gap <= 0.01
    assert_limits_hold(figures)


@pytest.mark.long
def test_objections_keep_the_grasp_over_a_network():
    figures = measure(
        qc.run(on_a_wire("youbot-gate", 0.2, 0.02, duration=16)), [(1.3, 1.5), (0.3, 1.5)]
    )
    assert figures.gap <= 0.01
    assert_limits_hold(figures)


@pytest.mark.long
def test_a_coordinator_carries_the_agreement_over_a_network():
    problem = on_a_wire("youbot-arm-obstacle", loss=0.1, delay=0.01)
    figures = measure(qc.run(problem), [])
    assert figures.goal <= 0.005
    assert figures.gap <= 0.01
    assert problem.controller.nodes["coordinator"].fault is None


@pytest.mark.long
@pytest.mark.parametrize("coordinator", [False, True])
def test_all_stop_within_the_timeout_when_one_falls_silent(coordinator):
    problem = on_a_wire("youbot-four", delay=0.02, duration=2.5, coordinator=coordinator)
    wire = problem.controller
    problem.update = lambda now: wire.cut.add("r3") if 1.5 <= now < 2.2 else wire.cut.clear()
    run = qc.run(problem)
    relay, ramp = 0.03 * coordinator, 0.2 / (0.6 * 2.0)
    for robot in "r1", "r2", "r3", "r4":
        assert 1.5 < moving_until(run, robot) <= 1.5 + 0.25 + 0.02 + relay + ramp
    assert (
        wire.nodes["coordinator" if coordinator else "r1"].fault == "no contact with r3 for 0.25 s"
    )


@pytest.mark.long
def test_a_recording_of_an_earlier_run_moves_nothing():
    earlier = on_a_wire("youbot-obstacle", duration=1.0)
    qc.run(earlier)
    recording = iter([datagram for peer, datagram in earlier.controller.sent if peer == "a"])
    problem = on_a_wire("youbot-obstacle", duration=0.9)
    problem.controller.cut.add("b")
    problem.update = lambda _: problem.controller.inboxes["a"].append(next(recording))
    assert not qc.run(problem)["a/command"].any()
