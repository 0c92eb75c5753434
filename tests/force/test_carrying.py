"""Every kind of controller that holds a load, against a simulation of its own."""

import numpy as np
import pytest
from rigid_load import BOTH, BOX, DT, GOAL, KINDS, LIMIT, ONE_ROBOT, START, TEAMS, World, carry

import qpcoop as qc

SURVEYED_BADLY = qc.pose((0.004, 0, 0), (0, 0, 0.012))
HELD_BADLY = qc.pose((0.002, 0.003, 0.001), (0, 0.007, 0.01))
EVERY_KIND = pytest.mark.parametrize("kind", KINDS)


def short_of_the_goal(log):
    return np.linalg.norm(log["position"][-1] - GOAL.translation)


def assert_stopped_by_a_ramp(log, after, within):
    assert after <= log["time"][log["faulted"]][0] <= after + within
    assert np.abs(np.diff(log["command"], axis=0)).max() <= LIMIT * DT * 1.001
    assert np.abs(log["command"][round(after / DT)]).max() > 0.03
    assert not log["command"][-1].any()


@EVERY_KIND
def test_several_errors_at_once_wind_up_no_force(kind):
    world = World(askew=SURVEYED_BADLY, missed=HELD_BADLY, odometry=0.015)
    crew, log = carry(kind, world, 6)
    assert crew.fault is None
    assert log["force"].max() < 20
    assert log["force"][-1] < 1
    assert short_of_the_goal(log) < 0.01


@pytest.mark.parametrize("kind", ["team", "chain"])
def test_the_same_errors_take_a_great_force_if_the_sensors_are_ignored(kind):
    _, log = carry(kind, World(askew=SURVEYED_BADLY, odometry=0.015), 3, wrench_gain=(0, 0))
    assert log["force"].max() > 60


@pytest.mark.parametrize("kind", TEAMS)
def test_a_team_needs_no_shared_frame(kind):
    crew, log = carry(kind, World(askew=qc.pose((5, -3, 0), (0, 0, 2.0))), 6)
    assert crew.fault is None
    assert log["force"].max() < 20
    assert short_of_the_goal(log) < 0.01


@pytest.mark.parametrize("kind", TEAMS)
def test_without_sensors_a_grasp_that_is_off_is_left_alone(kind):
    crew, log = carry(kind, World(missed=HELD_BADLY, sensors=False), 3, qc.Goal(BOX))
    assert crew.fault is None
    # Closing those 3.7 mm would take 56 N.
    assert log["force"].max() < 5


@pytest.mark.parametrize("kind", TEAMS)
def test_agents_with_different_lags_move_as_one(kind):
    alike, unlike = (
        carry(kind, World(lags=lags, sensors=False), 3)[1]["force"].max()
        for lags in ((0.08, 0.08), (0.02, 0.08))
    )
    # At 0.2 m/s the quicker would lead by 12 mm, which these springs would turn into tens of newtons.
    assert unlike < alike + 5


@EVERY_KIND
def test_the_wrists_are_spared_and_the_load_is_weighed(kind):
    crew, log = carry(kind, World(mass=5, centre=(0.05, 0, 0), stiffness=1e4), 3, qc.Goal(BOX))
    wrenches = log["wrenches"][-50:].mean(axis=0)
    half = log["apart"][0] / 2
    # A beam on two pins.
    assert wrenches[:, 2] == pytest.approx(
        -49.05 * (0.5 + np.array([-0.05, 0.05]) / 2 / half), abs=0.5
    )
    assert np.abs(wrenches[:, 3:]).max() < 0.1 < np.abs(log["wrenches"][0, :, 3:]).max()
    assert crew.logged("load_mass") == pytest.approx(5, abs=0.05)
    frame = BOX if kind in TEAMS else BOTH.pose(crew.policy.middle, np.r_[START["a"], START["b"]])
    assert frame.rotation @ crew.logged("load_centre") == pytest.approx((0.05, 0, 0), abs=0.003)


@EVERY_KIND
def test_a_weaker_robot_bears_its_share(kind):
    _, log = carry(kind, World(mass=4), 3, qc.Goal(BOX), shares=(3, 1))
    assert log["wrenches"][-50:, :, 2].mean(axis=0) == pytest.approx((-29.4, -9.8), abs=0.5)


@EVERY_KIND
@pytest.mark.parametrize("stiffness", [3e3, 1e6])
def test_one_default_holds_a_squeeze_on_a_soft_load_and_a_stiff_one(kind, stiffness):
    crew, log = carry(kind, World(stiffness=stiffness), 4, qc.Goal(BOX), squeeze=30)
    assert crew.fault is None
    assert log["force"][-100:] == pytest.approx(30, abs=3)


@EVERY_KIND
def test_a_loop_that_rings_is_calmed_and_reported(kind):
    world = World(stiffness=1.5e5, delay=3)
    crew, log = carry(kind, world, 4, qc.Goal(BOX), squeeze=20, wrench_gain=(3e-3, 1e-2))
    assert crew.fault is None
    assert np.ptp(log["force"][:100]) > 20 > 4 * np.ptp(log["force"][-100:])
    assert any("rang by" in reason for reason in crew.said)


@EVERY_KIND
def test_too_much_force_stops_it(kind):
    world = World(push=lambda time: np.array([0, -400 * max(time - 1, 0), 0, 0, 0, 0]))
    crew, log = carry(kind, world, 2.5, max_force=60)
    assert "max_force is 60" in crew.fault
    assert_stopped_by_a_ramp(log, 1.25, 0.15)


@EVERY_KIND
@pytest.mark.parametrize("squeeze", [None, 40.0])
def test_a_lost_load_stops_it(kind, squeeze):
    crew, log = carry(kind, World(holds=lambda time: time < 1.5), 3, squeeze=squeeze)
    assert "the load is lost" in crew.fault
    assert_stopped_by_a_ramp(log, 1.5, 0.2)
    assert log["apart"][149] - log["apart"][-1] < 0.01


@EVERY_KIND
def test_a_grasp_that_slips_stops_it(kind):
    """The sensor of `b` feels a pull that no yielding relieves, as when a bar slides through a gripper."""
    world = World(
        stiffness=10.0, mass=0, tamper=lambda t, w: w + (t > 1) * np.array([0, 0, 60, 0, 0, 0])
    )
    crew, log = carry(kind, world, 4)
    assert "slipping" in crew.fault
    assert np.ptp(log["apart"]) < 0.1


def frozen_after(start):
    kept = []

    def tamper(time, wrench):
        kept[:] = kept if time > start else [wrench]
        return kept[0]

    return tamper


SICK = {
    "missing": lambda: lambda time, wrench: None if time > 1.5 else wrench,
    "not finite": lambda: lambda time, wrench: wrench * (np.nan if time > 1.5 else 1),
    "stale": lambda: frozen_after(1.5),
    "saturated": lambda: (
        lambda time, wrench: np.r_[wrench[:2], 25.0, wrench[3:]] if time > 1.5 else wrench
    ),
}


@EVERY_KIND
@pytest.mark.parametrize("ailment", SICK)
def test_a_dead_sensor_stops_it(kind, ailment):
    crew, log = carry(kind, World(tamper=SICK[ailment]()), 3)
    assert f"tool is {ailment}" in crew.fault
    assert_stopped_by_a_ramp(log, 1.5, 0.25)
    assert log["force"].max() < 50


@EVERY_KIND
@pytest.mark.parametrize("glitch", [np.nan, 1e4])
def test_one_bad_sample_is_no_fault(kind, glitch):
    world = World(tamper=lambda time, wrench: wrench + (glitch if round(time / DT) == 150 else 0))
    crew, log = carry(kind, world, 5.5)
    assert crew.fault is None
    assert log["force"].max() < 20
    assert short_of_the_goal(log) < 0.01


@pytest.mark.parametrize("kind", TEAMS)
def test_a_person_leads_an_unknown_load(kind):
    def push(time):
        return np.array([0, 13.0 * (1.5 < time < 3.5), 0, 2.4 * (4 < time < 6), 0, 0])

    world = World(mass=5, centre=(0.05, 0.03, 0.04), push=push, odometry=0.015)
    crew, log = carry(kind, world, 8, qc.HandGuidance((100, 20)))
    assert crew.fault is None
    moved = log["position"] - log["position"][0]
    assert np.abs(moved[150]).max() < 2e-3
    assert moved[-1] == pytest.approx((0, 0.2, 0), abs=0.015)
    # Its centre is above the axis, so the load's weight first helps and then takes some of the push.
    assert log["attitude"][-1, 0] == pytest.approx(0.2, abs=0.04)
    assert np.ptp(log["attitude"][-130:], axis=0).max() < 5e-3


def test_a_load_that_is_dropped_is_not_taken_for_a_lift():
    crew, log = carry("team", World(mass=5, holds=lambda time: time < 1), 2, qc.HandGuidance())
    assert "the load is lost" in crew.fault
    assert np.ptp(log["position"][:, 2]) < 0.03


@pytest.mark.parametrize("kind", ["team", "network"])
def test_guidance_without_sensors_is_an_error(kind):
    with pytest.raises(qc.InvalidInputError, match="needs a wrist sensor"):
        carry(kind, World(sensors=False), 0.5, qc.HandGuidance())


@pytest.mark.parametrize("kind", ONE_ROBOT)
def test_two_arms_keep_their_pose_under_wrenches_that_are_set_by_hand(kind):
    world = World(noise=0, holds=lambda _: 0, tamper=lambda *_: np.array([5.0, 0, 9, 0, 1, 0]))
    crew, log = carry(kind, world, 2)
    assert crew.fault is None
    assert np.ptp(log["apart"]) < 5e-4


@EVERY_KIND
def test_a_sensor_that_is_turned_round_ends_in_a_stop(kind):
    crew, log = carry(kind, World(odometry=0.015, tamper=lambda _, wrench: -3 * wrench), 4)
    assert crew.fault is not None
    assert log["force"].max() < 250


@EVERY_KIND
def test_it_waits_while_a_bias_is_learnt(kind):
    world = World(mass=0, tamper=lambda _, wrench: wrench + np.array([9, -7, 8, 0.5, 0, 0]))
    if kind in TEAMS:
        options = {"sensor": lambda: qc.WristSensor("tool", tare=0.5)}
    else:
        options = {"sensors": [qc.WristSensor(f"{name}/tool", tare=0.5) for name in "ab"]}
    crew, log = carry(kind, world, 6, **options)
    assert np.abs(log["command"][:50]).max() < 1e-6
    assert log["force"][-1] < 1
    assert crew.fault is None
    assert short_of_the_goal(log) < 0.01


def test_a_squeeze_that_is_lowered_does_not_dip_below_the_new_one():
    class Easing(qc.Goal):
        def twist(self, time, pose):
            for agent in agents if time > 2 else ():
                agent.squeeze = 30
            return super().twist(time, pose)

    agents, world = [], World(stiffness=1e5, delay=2)
    _, log = carry(
        "team",
        world,
        6,
        Easing(BOX),
        squeeze=140,
        built=lambda crew: agents.extend(crew.team.agents),
    )
    assert log["force"][190] > 130
    assert 27 < log["force"][200:].min() < log["force"][-1] + 1 < 33
