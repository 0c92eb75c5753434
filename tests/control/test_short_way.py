"""`Engine.step` spells out the plain tick. It must do what `observe`, `solve` and `commanded` do."""

import copy

import numpy as np
import pinocchio as pin
import pytest

import qpcoop as qc
from qpcoop.control._controller import engine_of
from qpcoop.control._engine import Engine


class Job:
    """An arm that is sent past a ball, and whose tasks are changed on the way."""

    def __init__(self, robot, obstacles):
        self.start = robot.integrate(robot.home, np.full(robot.nv, 0.2), 1.0)
        self.hand = robot.pose("tool", self.start)
        self.ball = qc.Sphere(0.03, self.hand.translation + np.array((0.0, 0.13, 0.0)))
        self.reach, self.posture = qc.PoseTask("tool", self.hand), qc.PostureTask(self.start)
        self.limits = qc.JointLimits()
        hard = [self.limits, *[qc.CollisionAvoidance(self.ball)] * obstacles]
        self.controller = qc.Controller(robot, hard, [[self.reach], [self.posture]], solver="daqp")

    def change(self, tick):
        controller = self.controller
        if tick < 100:
            self.reach.target = pin.SE3(np.eye(3), np.array((0, 0.003 * tick, 0))) * self.hand
        elif tick < 110:
            self.reach.target.translation[2] += 0.002
        elif tick == 120:
            self.posture.target = {"arm_joint_2": 0.4}
        elif tick == 130:
            self.reach.gain = 2.0
        elif tick == 140:
            self.ball.size = 0.04
        elif tick == 150:
            controller.levels = [[self.posture], [self.reach]]
        elif tick == 160:
            controller.damping = 0.3
        elif tick == 170:
            controller.hard = [*controller.hard, qc.AccelerationLimit(2.0, jerk=50.0)]
        elif tick == 190:
            controller.hard = controller.hard[:-1]
        elif tick == 210:
            controller.reset()


def the_long_way(controller, q, dt):
    engine = engine_of(controller)
    step = engine.solve(engine.observe(q, None, None, None, dt))
    engine.commanded(step)
    return step


@pytest.mark.parametrize("obstacles", [False, True])
@pytest.mark.parametrize("noise, jitter", [(0.0, 0.0), (1e-4, 0.0), (0.0, 0.004)])
def test_both_ways_command_and_report_the_same(youbot, rng, monkeypatch, obstacles, noise, jitter):
    short, long = Job(youbot, obstacles), Job(youbot, obstacles)
    observe, detours = Engine.observe, []
    monkeypatch.setattr(Engine, "observe", lambda *a: detours.append(a[0]) or observe(*a))
    q, statuses = short.start, set()
    for tick in range(260):
        short.change(tick), long.change(tick)
        if tick == 230:
            q = youbot.configuration({"arm_joint_1": youbot.model.upperPositionLimit[3] + 0.01}, q)
        dt = 0.01 + rng.uniform(-jitter, jitter) if jitter else None
        reading = q + rng.normal(0.0, noise, len(q))
        step = short.controller.step(reading, dt=dt)
        expected = the_long_way(long.controller, reading, dt)
        assert step.velocity == pytest.approx(expected.velocity, abs=1e-9), tick
        assert (step.status, step.violated) == (expected.status, expected.violated), tick
        for name, report in expected.tasks.items() if tick % 5 == 0 else ():
            assert step.tasks[name].slack == pytest.approx(report.slack, abs=1e-9), tick
        statuses.add(step.status)
        q = youbot.integrate(q, step.velocity, dt or 0.01)
    assert statuses == {"ok", "recovering"}
    assert engine_of(short.controller).last_time == engine_of(long.controller).last_time
    if engine_of(short.controller)._program is not None:
        assert detours.count(engine_of(short.controller)) < 40


def test_changing_a_command_in_place_changes_no_later_one(youbot):
    ours, theirs = (Job(youbot, True) for _ in range(2))
    q = ours.start
    for tick in range(60):
        ours.change(tick), theirs.change(tick)
        spoilt, kept = ours.controller.step(q), theirs.controller.step(q)
        assert spoilt.velocity.tolist() == kept.velocity.tolist()
        spoilt.velocity[:] = 9.0
        assert spoilt.slack["pose"].tolist() == kept.slack["pose"].tolist()
        q = youbot.integrate(q, kept.velocity, 0.01)


def test_a_copy_of_a_controller_takes_other_tasks_alone(youbot):
    job = Job(youbot, False)
    job.change(50)
    before = [job.controller.step(job.start).velocity for _ in range(3)][-1]
    twin = copy.copy(job.controller)
    twin.levels = [[job.posture]]
    assert not twin.step(job.start).velocity.any()
    assert before.any()
    assert job.controller.step(job.start).velocity == pytest.approx(before)


@pytest.mark.parametrize("form", [pin.SE3, np.array, np.ndarray.tolist])
def test_a_pose_target_is_a_copy_whose_edits_count(youbot, form):
    job = Job(youbot, False)
    given = form(job.hand.homogeneous)
    job.reach.target = given
    assert np.abs(job.controller.step(job.start).velocity).max() < 1e-9
    job.reach.target.translation[0] += 0.01
    moved = youbot.state(job.start).jacobian("tool") @ job.controller.step(job.start).velocity
    assert moved == pytest.approx([0.01 * job.reach.gain, 0, 0, 0, 0, 0], abs=1e-6)
    assert np.array(given) == pytest.approx(job.hand.homogeneous)


def test_integrating_plain_joints_gives_pinocchios_answer(youbot, rng):
    q, velocity = rng.normal(size=(2, youbot.nv))
    expected = pin.integrate(youbot.model, q, velocity * 0.3)
    assert youbot.integrate(q, velocity, 0.3) == pytest.approx(expected, abs=1e-15)
    with pytest.raises(qc.InvalidInputError, match="velocity has NaN"):
        youbot.integrate(q, velocity * np.nan, 0.3)


@pytest.mark.parametrize("edit", ["hard", "speed"])
def test_a_change_counts_although_a_planner_has_looked_at_the_tasks_first(youbot, edit):
    job = Job(youbot, False)
    job.change(90)
    before = [job.controller.step(job.start).velocity for _ in range(3)][-1]
    if edit == "hard":
        job.controller.hard = [qc.JointLimits(speed_scale=0.01)]
    else:
        job.limits.speed_scale = 0.01
    qc.solve_ik(job.controller, job.start, restarts=0)
    allowed = 0.01 * youbot.model.velocityLimit[3:] + 1e-9
    assert (np.abs(before[3:]) > allowed).any()
    assert (np.abs(job.controller.step(job.start).velocity[3:]) <= allowed).all()
