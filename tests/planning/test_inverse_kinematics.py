import numpy as np
import pinocchio as pin
import planar_arm as arm
import pytest
from example_robots import ROBOTS

import qpcoop as qc
from qpcoop import _kernel


@pytest.fixture(scope="module")
def ur5():
    return qc.Robot.from_file(ROBOTS / "ur_description/urdf/ur5_robot.urdf")


def reaching(robot, frame, q):
    return qc.Controller(robot, [qc.JointLimits()], [qc.PoseTask(frame, robot.pose(frame, q))])


@pytest.mark.parametrize(
    ("file", "frame"),
    [
        ("ur_description/urdf/ur5_robot.urdf", "tool0"),
        ("panda_description/urdf/panda.urdf", "panda_hand"),
    ],
)
def test_restarts_find_reachable_poses_within_the_limits(file, frame, rng):
    robot, model = qc.Robot.from_file(ROBOTS / file), pin.buildModelFromUrdf(str(ROBOTS / file))
    data, limits = (
        model.createData(),
        (robot.model.lowerPositionLimit, robot.model.upperPositionLimit),
    )
    controller = reaching(robot, frame, robot.home)
    for _ in range(100):
        target = controller.levels[0][0].target = robot.pose(frame, rng.uniform(*limits))
        result = qc.solve_ik(controller, restarts=100)
        pin.framesForwardKinematics(model, data, result.q)
        assert result.converged == (True,) and result.feasible
        assert data.oMf[model.getFrameId(frame)].homogeneous == pytest.approx(
            target.homogeneous, abs=3e-5
        )
        assert result.q == pytest.approx(np.clip(result.q, *limits), abs=1e-9)


def test_the_answer_is_near_the_start(ur5, rng):
    for _ in range(20):
        q = rng.uniform(0.4, 1.2, 6) * [1, -1, 1, -1, 1, 1] + [4, 0, 0, 0, 0, -5]
        near = q + rng.uniform(-0.1, 0.1, 6)
        result = qc.solve_ik(reaching(ur5, "tool0", near), q, restarts=100)
        assert result.q == pytest.approx(near, abs=1e-3)


def test_no_joint_takes_a_needless_whole_turn(ur5, rng):
    for _ in range(30):
        result = qc.solve_ik(reaching(ur5, "tool0", rng.uniform(-3, 3, 6)), restarts=100)
        assert np.abs(result.q - ur5.home).max() <= np.pi + 1e-6


def test_a_seed_repeats_its_answer_whatever_came_between(ur5, rng):
    controller, far = reaching(ur5, "tool0", ur5.home), rng.uniform(-3, 3, (12, 6))

    def answers(order):
        found = {}
        for index in order:
            controller.levels[0][0].target = ur5.pose("tool0", far[index])
            found[index] = qc.solve_ik(controller, restarts=50, seed=3).q.tolist()
        return found

    assert answers(range(12)) == answers(reversed(range(12)))


def test_the_answer_keeps_clear_where_local_control_is_stuck(planar):
    pillars = [arm.pillar()]
    controller = arm.controller(planar, pillars)
    assert qc.solve_ik(controller, arm.START, max_iterations=400).converged == (False,)
    result = qc.solve_ik(controller, arm.START, restarts=50)
    assert result.converged == (True,) and result.feasible
    assert arm.miss(planar, result.q, arm.BEHIND) < 2e-5
    assert arm.spare(planar, result.q, pillars) > -2e-5


@pytest.mark.parametrize(("target", "error"), [((0.85, 0.0, 0.0), 0.19), ((0.0, 2.0, 0.0), 0.79)])
def test_the_hard_tasks_hold_even_if_the_target_cannot_be_met(planar, target, error):
    pillars = [arm.pillar()]
    result = qc.solve_ik(arm.controller(planar, pillars, target), arm.START, restarts=10)
    assert result.converged == (False,) and result.feasible and result.errors[0] > error
    assert arm.spare(planar, result.q, pillars) > -2e-5


def test_lower_levels_use_the_freedom_that_is_left(planar):
    controller, wanted = arm.controller(planar, [], (0.7, 0.3, 0.0)), np.array([1.5, -1.0, -1.0])
    alone = qc.solve_ik(controller, arm.START, restarts=10).q
    controller.levels = [*controller.levels, qc.PostureTask(wanted)]
    both = qc.solve_ik(controller, alone, restarts=10)
    assert both.converged == (True, False) and arm.miss(planar, both.q, (0.7, 0.3)) < 2e-5
    assert np.linalg.norm(both.q - wanted) < np.linalg.norm(alone - wanted) - 0.1


def test_a_moving_target_is_met_where_it_stands(planar):
    controller = arm.controller(planar, [], (0.7, 0.3, 0.0), qc.AccelerationLimit(1.0))
    controller.levels[0][0].rate = (0.5, 0.0, 0.0)
    assert arm.miss(planar, qc.solve_ik(controller, arm.START, restarts=0).q, (0.7, 0.3)) < 2e-5


def test_the_kernel_takes_the_steps_of_plain_python(planar, monkeypatch):
    controller = arm.controller(planar, [arm.pillar()])
    native = qc.solve_ik(controller, arm.START, restarts=20)
    monkeypatch.setattr(_kernel, "native", None)
    plain = qc.solve_ik(controller, arm.START, restarts=20)
    assert native.iterations == plain.iterations and native.q == pytest.approx(plain.q, abs=1e-6)


@pytest.mark.parametrize(
    "option", [{"restarts": -1}, {"restarts": 2.5}, {"restarts": 1, "seed": "a"}]
)
def test_counts_must_be_whole(planar, option):
    with pytest.raises(qc.InvalidInputError, match="whole number"):
        qc.solve_ik(arm.controller(planar, []), **option)


@pytest.mark.parametrize(
    "file", ["ur_description/urdf/ur5_robot.urdf", "xarm_description/urdf/xarm7.urdf"]
)
def test_an_answer_that_is_near_the_start_is_preferred(file, rng):
    robot = qc.Robot.from_file(ROBOTS / file)
    frame = "tool0" if "ur5" in file else "link_eef"
    limits = np.clip([robot.model.lowerPositionLimit, robot.model.upperPositionLimit], -3.1, 3.1)
    controller = reaching(robot, frame, robot.home)
    for _ in range(400):
        near = rng.uniform(*limits)
        start = np.clip(near + rng.normal(0, 0.3, robot.nv), *limits)
        controller.levels[0][0].target = robot.pose(frame, near)
        result = qc.solve_ik(controller, start, restarts=100)
        assert result.converged == (True,)
        assert np.linalg.norm(result.q - start) < 2 * np.linalg.norm(near - start) + 0.5
