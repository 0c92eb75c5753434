"""One arm against a surface, which is a spring that only pushes."""

from collections import deque

import numpy as np
import pytest

import qpcoop as qc

DT, ARM = 0.005, qc.Robot.load("youbot")
START, TOOL_MASS, TOOL_CENTRE = ARM.pose("tool", ARM.home).copy(), 0.4, np.array([0.0, 0.01, 0.05])
BIAS = np.array([2.0, -3.0, 1.0, 0.1, 0.2, -0.1])


def sensor(**options):
    return qc.WristSensor("tool", TOOL_MASS, TOOL_CENTRE, tare=0.2, **options)


def press(
    controller,
    seconds,
    stiffness=5e4,
    delay=2,
    noise=0.1,
    tamper=None,
    slope=0.0,
    friction=0.0,
    each=None,
):
    """Run on a table 5 mm below the tool. Return the true forces, the tool's positions and the steps."""
    random, q, velocity = np.random.default_rng(1), ARM.home, np.zeros(ARM.nv)
    under_way, forces, places, steps = deque([velocity] * delay), [], [], []
    for tick in range(round(seconds / DT)):
        if each:
            each(tick * DT)
        tool = ARM.pose("tool", q)
        moved = tool.translation - START.translation
        force = stiffness * max(slope * moved[1] - 0.005 - moved[2], 0.0)
        weight = tool.rotation.T @ (0, 0, -9.81 * TOOL_MASS)
        wrench = np.r_[weight + tool.rotation[2] * force, np.cross(TOOL_CENTRE, weight)] + BIAS
        sliding = (moved[1] - places[-1][1]) / DT if places else 0.0
        wrench[:3] -= tool.rotation[1] * friction * force * np.tanh(sliding / 0.005)
        wrench += noise * random.normal(size=6) * np.repeat((1, 0.03), 3)
        wrench = tamper(tick * DT, wrench) if tamper else wrench
        reading = q + random.normal(0, 1e-5, ARM.nv)
        step = controller.step(
            reading, velocity, wrenches={} if wrench is None else {"tool": wrench}
        )
        under_way.append(step.velocity)
        velocity = velocity + (under_way.popleft() - velocity) * 0.3
        q = q + velocity * DT
        forces.append(force), places.append(moved), steps.append(step)
    return np.array(forces), np.array(places), steps


def pressing(task, hard=(), along=0.0, **options):
    keep = qc.TwistTask("tool", (0, along, 0, 0, 0, 0), axes="x y rx ry rz")
    return qc.Controller(ARM, [qc.JointLimits(), *hard], [[task, keep]], DT, "daqp", **options)


@pytest.mark.parametrize("stiffness", [1e3, 2e4, 3e5])
@pytest.mark.parametrize("delay", [0, 6])
@pytest.mark.parametrize("limited", [False, True])
def test_it_approaches_touches_and_presses_with_no_tuning(stiffness, delay, limited):
    task = qc.ForceTask("tool", (0, 0, -10), sensor())
    hard = [qc.AccelerationLimit(3.0)] * limited
    forces, places, steps = press(pressing(task, hard), 4, stiffness, delay)
    assert np.abs(places[:40]).max() < 1e-9
    assert (places[120, 2] - places[100, 2]) / (20 * DT) == pytest.approx(-0.01, rel=0.02)
    # It goes on into the table for as long as it lags.
    assert forces.max() < 12 + stiffness * 0.01 * (delay + 5) * DT
    assert forces[-200:] == pytest.approx(10, abs=0.7)
    assert task.touching
    assert {step.status for step in steps} == {"ok"}


def test_it_follows_a_slope():
    task = qc.ForceTask("tool", (0, 0, -10), sensor())
    forces, places, _ = press(pressing(task, along=0.1), 5, slope=0.02)
    assert places[-1, 2] > 0.003
    assert np.sqrt(np.mean((forces[-400:] - 10) ** 2)) < 3.5


def frozen():
    kept = []

    def tamper(time, wrench):
        kept[:] = kept if 1.5 < time < 2.5 else [wrench]
        return kept[0]

    return tamper


SICK = {
    "missing": lambda: lambda time, wrench: None if 1.5 < time < 2.5 else wrench,
    "not finite": lambda: lambda time, wrench: wrench * (np.inf if 1.5 < time < 2.5 else 1),
    "stale": frozen,
    "saturated": lambda: lambda time, wrench: wrench + 500 * (1.5 < time < 2.5),
}
WITH_A_SENSOR = {
    "force task": lambda own: pressing(qc.ForceTask("tool", (0, 0, -10), own), along=0.05),
    "force limit": lambda own: pressing(
        qc.TwistTask("tool", (0, 0, -0.01, 0, 0, 0), axes="z"), [qc.ForceLimit(own, 10)], 0.05
    ),
    "admittance": lambda own: pressing(qc.AdmittanceTask("tool", own, 1000, axes="z"), along=0.05),
}


@pytest.mark.parametrize("ailment", SICK)
@pytest.mark.parametrize("use", WITH_A_SENSOR)
def test_a_sick_sensor_stops_the_robot_until_it_is_back(use, ailment):
    controller = WITH_A_SENSOR[use](sensor(range=(200, 20)))
    forces, _, steps = press(controller, 3.5, stiffness=1e4, tamper=SICK[ailment]())
    for step in steps[320:500]:
        assert step.status == "recovering"
        assert f"the wrench at tool is {ailment}" in step.reason
        assert not step.velocity.any()
    assert forces.max() < 14
    assert steps[-1].status == "ok"
    assert steps[-1].velocity.any()


def test_a_frozen_sensor_without_noise_is_noticed():
    controller = pressing(qc.ForceTask("tool", (0, 0, -40), sensor()))
    forces, _, steps = press(controller, 2.4, stiffness=1e3, noise=0.0, tamper=frozen())
    assert forces[-1] - forces[300] < 3
    assert "stale" in steps[-1].reason


def test_an_acceleration_controller_brakes_for_a_dead_sensor():
    task = qc.ForceTask("tool", (0, 0, -10), "tool")
    controller = qc.AccelerationController(ARM, levels=[task], solver="daqp", dt=DT)
    velocity = np.full(ARM.nv, 0.1)
    step = controller.step(ARM.home, velocity, wrenches={"tool": [np.nan] * 6})
    assert "not finite" in step.reason
    assert (step.acceleration < 0).all()


@pytest.mark.parametrize("stiffness", [1e3, 2e4, 1e5])
@pytest.mark.parametrize("limited", [False, True])
def test_a_limit_holds_against_a_target_inside_the_table(stiffness, limited):
    reach = qc.PositionTask("tool", START.translation - (0, 0, 0.1), axes="z")
    hard = [
        qc.ForceLimit(sensor(), 40),
        qc.SpeedLimit("tool", 0.01),
        *[qc.AccelerationLimit(3.0)] * limited,
    ]
    forces, _, _ = press(pressing(reach, hard), 6, stiffness)
    assert forces.max() < 41
    assert forces[-1] > 38


def test_a_limit_that_is_passed_says_so_and_gives_way():
    hold = qc.PositionTask("tool", START.translation, axes="z")

    def pushed(time, wrench):
        return wrench + np.r_[START.rotation[2] * 60 * (time > 0.5), 0, 0, 0]

    _, places, steps = press(pressing(hold, [qc.ForceLimit(sensor(), 40)]), 1.5, tamper=pushed)
    assert steps[-1].violated == ("force_limit: force",)
    assert places[-1, 2] > 0.02


def test_an_admittance_that_hammers_on_a_table_is_calmed():
    task = qc.AdmittanceTask(
        "tool", sensor(), 300, axes="z", bias={"tool": [*10 * START.rotation[2], 0, 0, 0]}
    )
    forces, _, steps = press(pressing(task), 4, stiffness=1e5)
    assert forces.max() > 50
    assert np.ptp(forces[-100:]) < 3
    assert any("rang by" in step.reason for step in steps)


def test_the_weight_of_the_tool_is_taken_out_in_any_attitude():
    own = qc.WristSensor("tool", TOOL_MASS, TOOL_CENTRE, bias=BIAS)
    for seed in range(3):
        state = ARM.state(ARM.home + np.random.default_rng(seed).uniform(-1, 1, ARM.nv), time=seed)
        rotation = state.pose("tool").rotation
        weight, push = rotation.T @ (0, 0, -9.81 * TOOL_MASS), np.array([1.0, 2.0, 3.0])
        state.wrenches = {
            "tool": np.r_[weight + push @ rotation, np.cross(TOOL_CENTRE, weight)] + BIAS
        }
        about = np.add(state.position("tool"), (0, 0, 1))
        assert own.wrench(state, about) == pytest.approx([*push, *np.cross((0, 0, -1), push)])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: qc.WristSensor("tool", mass=-1), "mass"),
        (lambda: qc.WristSensor("tool", range=(1, 2, 3)), "range"),
        (lambda: qc.ForceTask("tool", (1, 2), "tool"), "force"),
        (lambda: qc.ForceTask("tool", (0, 0, 1), 3.0), "WristSensor"),
        (lambda: qc.ForceLimit("tool", 0), "force"),
        (lambda: qc.Controller(ARM, [qc.ForceLimit("wrist", 9)]), "wrist"),
        (
            lambda: pressing(qc.ForceTask("tool", (0, 0, 1), "tool")).step(
                ARM.home, wrenches={"tool": [1]}
            ),
            "size 6",
        ),
    ],
)
def test_bad_input_is_named(make, cause):
    with pytest.raises(qc.QpcoopError, match=cause):
        make()


@pytest.mark.parametrize("frozen_at", [0.0, 0.05, 0.1])
def test_a_sensor_that_freezes_early_is_noticed(frozen_at):
    kept = []

    def tamper(time, wrench):
        kept[:] = kept if time > frozen_at else [wrench]
        return kept[0]

    task = qc.ForceTask("tool", (0, 0, -10), sensor(noisy=not frozen_at))
    forces, _, steps = press(pressing(task), 1.5, tamper=tamper)
    assert not forces.any()
    assert "stale" in steps[-1].reason


def test_a_reset_in_contact_keeps_the_bias():
    controller = pressing(qc.ForceTask("tool", (0, 0, -10), sensor()))
    forces, _, _ = press(
        controller, 4, each=lambda time: round(time / DT) != 400 or controller.reset()
    )
    assert forces[-100:] == pytest.approx(10, abs=0.7)


@pytest.mark.parametrize(("changed", "force"), [("task", 30), ("limit", 50)])
def test_nothing_winds_up_behind_a_limit(changed, force):
    own = sensor()
    task, limit = qc.ForceTask("tool", (0, 0, -50), own), qc.ForceLimit(own, 40)

    def change(time):
        if time > 5:
            task.force, limit.force = ((0, 0, -30), 40) if changed == "task" else (task.force, 90)

    forces, _, _ = press(pressing(task, [limit]), 7, stiffness=2e4, each=change)
    assert forces[:1000].max() < 41
    assert forces.max() < 55
    assert forces[-100:] == pytest.approx(force, abs=1)


@pytest.mark.parametrize("stiffness", [2e4, 1e5])
def test_a_limit_holds_while_the_tool_slides_with_friction(stiffness):
    reach = qc.PositionTask("tool", START.translation, axes="z")
    controller = pressing(reach, [qc.ForceLimit(sensor(), 30)], along=0.05)

    def lower(time):
        reach.target = START.translation - (0, 0, min(0.01 * time, 0.02))

    forces, places, _ = press(controller, 6, stiffness, friction=0.3, each=lower)
    # The first impact, at 1 cm/s and 25 ms of lag, comes before any sensor can tell.
    assert forces.max() < 30 + stiffness * 0.01 * 0.025
    assert 10 < forces[300:].mean() < forces[300:].max() < 30
    assert places[-1, 1] > 0.27
