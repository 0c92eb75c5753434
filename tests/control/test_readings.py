"""Readings are evidence, never commands."""

import numpy as np
import pytest
from controller_kinds import DT, HANDS, KINDS, LIMIT, LONE, VELOCITY_KINDS, Rig, frozen

import qpcoop as qc

FOLLOWING_ERROR = 0.25


def shifted(tick, q, velocity):
    """Read the base 0.3 m further along x from tick 30 on."""
    q[0] += 0.3 * (tick >= 30)
    return q, velocity


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("wild", "at"), [("position", 30), ("velocity", 30), ("velocity", 0)])
def test_one_wild_sample_is_named_and_leaves_the_motion_as_it_was(kind, wild, at):
    def lying(tick, q, velocity):
        (q if wild == "position" else velocity)[0] += (tick == at) * 5.0
        return q, velocity

    expected, trace = Rig(kind).play(60), Rig(kind).play(60, lying)
    assert trace.naming(f"the {wild} of base_x") == trace.troubled == [at]
    assert trace.q == pytest.approx(expected.q, abs=1e-6)
    assert trace.acceleration <= LIMIT + 1e-6


def test_a_wild_sample_does_not_move_the_set_point():
    rig = Rig("position")
    trace = rig.play(60, lambda tick, q, velocity: (q + 0.6 * (tick == 30), velocity))
    assert np.array([step.position for step in trace.steps]) == pytest.approx(trace.q[1:], abs=1e-9)


@pytest.mark.parametrize("kind", [*LONE, "acceleration"])
def test_a_lasting_jump_brakes_within_the_limit_and_restarts_from_rest(kind):
    rig = Rig(kind, way=0.8)
    trace = rig.play(350, shifted)
    speeds = np.abs(trace.velocity).max(axis=1)
    rest = 30 + np.flatnonzero(speeds[30:] < 1e-3)[0]
    assert trace.naming("the position of base_x jumps")[0] == 30
    assert rest * DT <= 0.4 + speeds[34] / LIMIT
    assert trace.troubled == list(range(30, trace.troubled[-1] + 1))
    assert rest <= trace.troubled[-1] <= rest + 5
    assert trace.acceleration <= LIMIT + 1e-6
    arrived = rig.robot.pose(rig.frame, trace.q[-1]).translation
    assert arrived == pytest.approx(rig.reach.target - (0.3, 0, 0), abs=2e-3)


@pytest.mark.parametrize("jump", [0.1, 0.8, 3.0])
@pytest.mark.parametrize("end", [40, 1000])
def test_no_jump_of_the_readings_steps_the_set_point(jump, end):
    def lying(tick, q, velocity):
        q[0] += jump * (30 <= tick < end)
        return q, velocity

    trace = Rig("position").play(150, lying)
    assert np.array([step.position for step in trace.steps]) == pytest.approx(trace.q[1:], abs=1e-9)
    assert trace.acceleration <= LIMIT + 1e-6 and trace.steps[-1].status == "ok"


@pytest.mark.parametrize("kind", LONE)
def test_a_burst_of_wild_readings_does_not_move_a_robot_at_rest(kind):
    def lying(tick, q, velocity):
        q[0] += 0.6 * (30 <= tick < 50)
        return q, velocity

    trace = Rig(kind, way=0.0).play(80, lying)
    assert np.abs(trace.velocity).max() < 1e-6 and trace.troubled == list(range(30, 50))


def test_a_sensor_that_is_off_cannot_lead_a_set_point_past_its_limit(arm):
    upper, q = arm.model.upperPositionLimit, arm.home
    hard = [qc.JointLimits(), qc.AccelerationLimit(LIMIT)]
    controller = qc.Controller(
        arm, hard, [qc.PostureTask(upper, gain=5)], DT, "daqp", command="position"
    )
    for tick in range(700):
        q = controller.step(q - 0.4 * (tick > 10) * np.eye(5)[0]).position
    assert q[0] == pytest.approx(upper[0], abs=1e-3)


def held_by_set_points(arm):
    hard = [qc.JointLimits(), qc.AccelerationLimit(LIMIT)]
    return qc.Controller(arm, hard, [qc.PostureTask(gain=5)], DT, "daqp", command="position")


@pytest.mark.parametrize("ticks", [1, 100])
def test_the_set_point_comes_to_a_joint_that_was_moved_with_its_servo_off(arm, ticks):
    controller, way = held_by_set_points(arm), 0.9 * np.eye(5)[0]
    steps = [controller.step(arm.home + min(k / ticks, 1) * way) for k in range(300)]
    assert sum("starts anew" in step.reason for step in steps) == 1
    assert np.abs(steps[-1].position - arm.home - way).max() < 2 * FOLLOWING_ERROR


def test_a_joint_that_is_knocked_aside_returns_to_an_unchanged_target(arm):
    controller, q = held_by_set_points(arm), arm.home
    for tick in range(400):
        step = controller.step(q := q + 0.6 * (tick == 20) * np.eye(5)[0])
        q = q + 0.05 * (step.position - q)
    assert q == pytest.approx(arm.home, abs=2e-3) and step.status == "ok"


def test_a_lasting_jump_stops_a_team_for_good_within_the_limit():
    rig = Rig("agent")
    trace = rig.play(100, shifted)
    assert "readings of a have jumped" in rig.policy.fault
    assert trace.velocity[29, 0] > 0.1 and not trace.velocity[60:].any()
    assert trace.acceleration <= LIMIT + 1e-6


@pytest.mark.parametrize("kind", ["velocity", "mission", "navigator", "chain", "master-slave"])
def test_commands_without_a_memory_take_a_jump_as_it_is(kind):
    def nudged(tick, q, velocity):
        q[0] += 0.1 * (tick >= 30)
        return q, velocity

    rig = Rig(kind, way=0.05, limit=None)
    trace = rig.play(31, nudged)
    state = rig.robot.state(nudged(30, trace.q[30].copy(), None)[0])
    wanted = rig.reach.gain * (rig.reach.target - state.position(rig.frame))
    assert state.jacobian(rig.frame)[:3] @ trace.velocity[30] == pytest.approx(wanted, abs=0.01)
    assert wanted[0] < -0.2 and not trace.troubled


@pytest.mark.parametrize("kind", KINDS)
def test_readings_that_freeze_for_a_moment_are_bridged(kind):
    expected, trace = Rig(kind).play(70), Rig(kind).play(70, frozen(30, 40))
    assert trace.q == pytest.approx(expected.q, abs=2e-3)
    assert not trace.troubled


@pytest.mark.parametrize("kind", VELOCITY_KINDS)
def test_readings_that_stay_frozen_stop_the_robot_and_say_so(kind):
    trace = Rig(kind, way=3.0).play(250, frozen(30))
    noticed = trace.naming("base_x does not follow")[0]
    assert (noticed - 30) * DT == pytest.approx(0.25, abs=0.02)
    assert trace.troubled == list(range(trace.troubled[0], 250))
    # A quarter of a second at the base's 1 m/s at most, and the way to brake from that.
    assert trace.q[:, 0].max() - trace.q[30, 0] < 0.25 + 1 / (2 * LIMIT)
    assert np.abs(trace.velocity[120:]).max() < 2e-3
    assert trace.acceleration <= LIMIT + 1e-6


@pytest.mark.parametrize("speeds_freeze", [False, True])
def test_an_acceleration_controller_brakes_on_frozen_readings(speeds_freeze):
    seen = []

    def sense(tick, q, velocity):
        seen.append((q, velocity))
        return seen[min(tick, 30)][0], seen[min(tick, 30) if speeds_freeze else tick][1]

    trace = Rig("acceleration", way=3.0).play(250, sense)
    assert (trace.naming("base_x does not follow")[0] - 30) * DT == pytest.approx(0.25, abs=0.02)
    assert np.abs(trace.velocity[-50:]).max() < 0.01 < trace.velocity[30, 0]


@pytest.mark.parametrize("kind", ["chain", "master-slave"])
def test_two_arms_keep_their_grip_while_frozen_readings_stop_them(kind):
    rig = Rig(kind, way=3.0)
    path = rig.play(250, frozen(30)).q
    grips = [rig.robot.pose(HANDS[0], q).actInv(rig.robot.pose(HANDS[1], q)) for q in path]
    assert max(np.linalg.norm(g.translation - grips[0].translation) for g in grips) < 0.01


@pytest.mark.parametrize("limit", [None, 1.0, 10.0])
def test_a_jammed_joint_keeps_its_set_point_near_and_the_others_on_their_line(arm, limit):
    hard = [qc.JointLimits(), *([qc.AccelerationLimit(limit)] if limit else [])]
    target, jam = arm.home + 0.8, arm.home[0] + 0.2
    posture = qc.PostureTask(target, gain=5.0)
    controller = qc.Controller(arm, hard, [posture], DT, "daqp", command="position")
    q, set_points = arm.home, [arm.home]
    for _ in range(400):
        step = controller.step(q)
        set_points.append(step.position)
        q = np.r_[min(step.position[0], jam), step.position[1:]]
    assert np.max(set_points, axis=0)[0] <= jam + FOLLOWING_ERROR + 1e-6
    assert np.abs(np.diff(set_points, 2, axis=0)).max() / DT**2 <= (limit or np.inf) + 1e-6
    assert step.violated and all("arm_joint_1 does not follow" in row for row in step.violated)
    assert step.position - arm.home == pytest.approx(np.full(5, 0.2 + FOLLOWING_ERROR), abs=0.03)


@pytest.mark.parametrize("command", ["velocity", "position"])
def test_a_jammed_joint_can_back_off(arm, command):
    posture, jam = qc.PostureTask(arm.home + 0.8 * np.eye(5)[0], gain=5.0), arm.home[0] + 0.2
    hard, q = [qc.JointLimits(), qc.AccelerationLimit(LIMIT)], arm.home
    controller = qc.Controller(arm, hard, [posture], DT, "daqp", command=command)
    for tick in range(600):
        step = controller.step(q)
        q = q + DT * step.velocity if step.position is None else step.position
        q[0] = min(q[0], jam)
        if tick == 200:
            assert "arm_joint_1 does not follow" in step.reason
            posture.target = arm.home
    assert q == pytest.approx(arm.home, abs=1e-3) and step.status == "ok"


@pytest.mark.parametrize("kind", [*LONE, "acceleration"])
def test_a_noisy_joint_does_not_hide_a_floor_that_other_joints_pass(kind, rng):
    def noisy(tick, q, velocity):
        q[0] += rng.normal(0.0, 0.004)
        return q, velocity

    rig = Rig(kind, way=0.0)
    assert not rig.play(80, noisy).troubled
    height = rig.robot.pose(rig.frame, rig.q["a"]).translation[2]
    rig.controller.hard = [*rig.controller.hard, qc.HeightLimit(rig.frame, lower=height + 0.004)]
    assert rig.play(1, noisy).naming("height_limit") == [0]


@pytest.mark.parametrize("sag", [0.01, 0.1])
def test_a_sagging_arm_corrects_its_error_and_reports_the_true_one(arm, sag):
    target = arm.pose("tool", arm.home + 0.2).translation
    reach, hard = qc.PositionTask("tool", target), [qc.JointLimits(), qc.AccelerationLimit(LIMIT)]
    controller = qc.Controller(arm, hard, [reach], DT, "daqp", command="position")
    q, droop = arm.home, sag * np.array([0.0, 1.0, 1.0, 0.0, 0.0])
    for _ in range(300):
        step = controller.step(q)
        q = q + 0.2 * (step.position + droop - q)
    error = arm.pose("tool", q).translation - target
    assert np.linalg.norm(arm.pose("tool", step.position).translation - target) > sag / 5
    assert step.tasks[reach].error == pytest.approx(error, abs=2e-4)
    assert np.linalg.norm(error) < 5e-4 and step.status == "ok"
