"""The compiled kernel against the Python code that it mirrors."""

import copy
import gc
import tracemalloc

import numpy as np
import pinocchio as pin
import pytest
from cascades import random_cascade
from loops import drive, near_home
from plain_python import without_the_kernel

import qpcoop as qc
from qpcoop import _kernel

pytestmark = pytest.mark.skipif(_kernel.native is None, reason="the kernel was not built")


def random_pose(rng, angle=None):
    axis = rng.normal(size=3)
    turn = axis / np.linalg.norm(axis) * (rng.uniform(0, 3.1) if angle is None else angle)
    return pin.SE3(pin.exp3(turn), rng.normal(size=3))


def arguments_of(name, rng):
    jacobian, pose = rng.normal(size=(6, 9)), random_pose(rng)
    other = random_pose(rng, rng.choice([0.0, 1e-5, 1.0, 3.14])) * pose
    rows, columns = (rng.permutation(n)[: rng.integers(1, n + 1)] for n in (6, 9))
    rank_deficient = rng.normal(size=(rng.integers(1, 9), 3)) @ rng.normal(
        size=(3, rng.integers(1, 9))
    )
    other_jacobian, frames = rng.normal(size=(6, 9)), rng.normal(size=(rng.integers(4), 18))
    # The first point lies at an obstacle's centre, where any direction leads away.
    points = np.r_[frames[:1, 9:12], rng.normal(size=(2, 3))]
    linear, radii = rng.normal(size=(len(points), 3, 9)), rng.random(len(frames))
    bounds = (-1, -np.inf, -rng.random(6)), (np.float64(2), np.inf, list(range(6)))
    stretch = (1.0, 1.7, np.diag([3.0, 1, 1, 1, 1, 1]), np.diag([0.0, 1, 1, 1, 1, 1]))[
        rng.integers(4)
    ]
    second_arm = (np.dot(stretch, jacobian), other_jacobian[:, : rng.integers(5, 10)])
    return {
        "closing_speed": (linear, jacobian[0], frames),
        "ball_gaps": (points, linear, frames, radii, 1.5, bool(rng.integers(2))),
        "require_finite": (jacobian[:: rng.integers(1, 3)], "It"),
        "finite_per_row": ((1, 0.5, jacobian[:, 0], [1] * 6)[rng.integers(4)], 6, "It"),
        "checked_rows": (jacobian.T[:6], *(side[rng.integers(3)] for side in bounds)),
        "shared_volume": (jacobian, second_arm[rng.integers(2)]),
        "displaced_matrix": (pose, jacobian[:, 0] * rng.choice([0, 1e-9, 1])),
        "mean_matrix": ([pose, other, random_pose(rng)][: rng.integers(1, 4)],),
        "shifted_between": (jacobian, pose, random_pose(rng)),
        "rotated": (pose.rotation, (jacobian, jacobian[:, 0])[rng.integers(2)]),
        "wrench_to_world": (jacobian[:, 0], pose, rng.normal(size=3)),
        "midway": (pose, jacobian, other, other_jacobian, rng.normal(size=3)),
        "origins_of": ([(pose, jacobian), (other, np.asfortranarray(other_jacobian))], 9),
        "angle_to_axis": (
            pose,
            jacobian,
            np.eye(3)[0],
            (pose.rotation[:, 0], points[-1])[rng.integers(2)],
        ),
        "displacement": (pose, other),
        "pose_error": (pose, other, jacobian),
        "shifted": (np.asfortranarray(jacobian), rng.normal(size=3)),
        "finite_copy": (jacobian[:, 0] * rng.choice([1, np.inf]), rng.choice([5, 6]), 0.5),
        "finite_sum": (
            jacobian[:, 1],
            jacobian[:, 0] * rng.choice([1, np.inf]),
            rng.choice([5, 6]),
            0.5,
        ),
        "largest": (jacobian[: rng.integers(7), 0],),
        "cross": (jacobian[:3, 0], jacobian[3:, 1]),
        "is_rigid": (pose.homogeneous * rng.choice([1, 1, -1, 1.01, np.nan], size=4),),
        "manipulability": (jacobian, rows, columns, rng.integers(2, size=(len(columns), 9)) * 1.0),
        "least_squares": (
            rank_deficient,
            rng.normal(size=(len(rank_deficient), 2)[: rng.integers(1, 3)]),
            1e-10,
        ),
    }[name]


def flat(result):
    if result is None:
        return np.empty(0)
    return np.concatenate(
        [np.ravel(part) for part in (result if isinstance(result, tuple) else [result])]
    )


# The stages of a tick and the cascade take objects, and are compared in closed loops.
ON_NUMBERS = [
    name
    for name, plain in _kernel.PLAIN.items()
    if not any(part in plain.__module__ for part in (".control.", "_cascade", "_newton"))
]


@pytest.mark.parametrize("name", ON_NUMBERS)
def test_a_function_agrees_with_its_twin(name, rng):
    for _ in range(200):
        arguments = arguments_of(name, rng)
        expected = flat(_kernel.PLAIN[name](*arguments))
        np.testing.assert_allclose(
            flat(getattr(_kernel.native, name)(*arguments)), expected, rtol=1e-7, atol=1e-8
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, np.nan]], 0, 1), "matrix has NaN"),
        ((np.ones((1, 1, 2)), 0, 1), "two axes"),
        ((np.ones(2, complex), 0, 1), "must be numbers"),
        ((None, 0, 1), "must be numbers"),
        ((np.eye(2), [0, 0, 0], 1), "one per row"),
        ((np.eye(2), [[0, 0]], 1), "one per row"),
        ((np.eye(2), 0, [1, np.nan]), "NaN in row 1"),
        ((np.eye(2), "low", 1), "must be numbers"),
        ((np.eye(2), [0, 2], 1), "Row 1 has no value"),
        ((np.eye(2), np.inf, np.inf), "Row 0 has no value"),
    ],
)
def test_the_kernel_refuses_rows_in_the_words_of_its_twin(arguments, message):
    with pytest.raises(qc.InvalidInputError, match=message):
        _kernel.native.checked_rows(*arguments)


def plainly(work):
    with without_the_kernel():
        return work()


@pytest.mark.long
def test_cascades_agree(solver):
    for seed in range(400):
        levels, hard = random_cascade(seed)
        hard = [hard, levels[0]] if seed % 3 == 0 else hard

        def solve(levels=levels, hard=hard, seed=seed):
            return qc.solve_cascade(levels, hard, solver, damping=0.1 * (seed % 5 == 0))

        native, plain = solve(), plainly(solve)
        assert (native.status, native.violated) == (plain.status, plain.violated)
        assert native.x == pytest.approx(plain.x, abs=1e-6), seed


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", [qc.Controller, qc.AccelerationController])
def test_controllers_agree_tick_by_tick(youbot, kind, seed):
    """Through recoveries, saturation, margins and damping, on the same states."""
    rng = np.random.default_rng(seed)
    q, velocity = near_home(youbot, rng, 1.2), np.zeros(8)
    ball = qc.Sphere(0.2, rng.uniform(-0.6, 0.6, 3), velocity=(0.05, 0, 0))
    hard = [
        qc.JointLimits(margin=0.3),
        qc.HeightLimit("tool", 0.2, 0.5),
        qc.BaseDistance(ball, 0.3),
    ]
    levels = [
        [qc.ManipulabilityLimit("tool", 0.01)],
        [qc.PoseTask("tool", random_pose(rng), weight=[1, 1, 1, 0.3, 0.3, 0.3])],
        [qc.PostureTask(margin=0.1)],
    ]
    native, plain = (kind(youbot, hard, levels, 0.01, "daqp") for _ in range(2))
    for _ in range(60):
        step = native.step(q, velocity)
        expected = plainly(lambda q=q, velocity=velocity: plain.step(q, velocity))
        assert (step.status, step.violated) == (expected.status, expected.violated)
        assert step.velocity == pytest.approx(expected.velocity, abs=1e-5)
        q, velocity = youbot.integrate(q, step.velocity, 0.01), step.velocity


@pytest.mark.parametrize("seed", range(6))
def test_a_long_arm_agrees_at_its_limits(seed):
    """With more free directions than held ones, the kernel solves in a metric and Python densely."""
    rng, count = np.random.default_rng(seed), 24
    link = {"a": 1.5 / count, "lower": -0.5, "upper": 0.5, "speed": 0.4}
    links = [link | {"alpha": np.pi / 2 * (-1) ** k} for k in range(count)]
    snake, q = qc.Robot.from_dh(links, "standard"), rng.uniform(-0.49, 0.49, count)
    reach = qc.PoseTask(
        "tool", snake.pose("tool", q + rng.normal(0, 0.02 + 0.1 * (seed % 2), count))
    )
    posture = qc.PostureTask(
        rng.normal(size=count), weight=rng.uniform(0.1, 1, count) ** (seed % 3)
    )
    hard = [qc.JointLimits(), qc.HeightLimit("tool", lower=snake.pose("tool", q).translation[2])]
    hard += [qc.AccelerationLimit(rng.uniform(5, 20, count))] * (seed > 3)
    levels = [posture] if seed == 2 else [reach, posture]
    native = qc.Controller(snake, hard, levels, solver="daqp")
    for _ in range(12):
        expected = plainly(lambda q=q: copy.deepcopy(native).step(q))
        step = native.step(q)
        assert step.status == expected.status
        assert step.velocity == pytest.approx(expected.velocity, abs=1e-6)
        q = snake.integrate(q, step.velocity, 0.01)


def test_the_ramp_agrees_at_a_speed_limit(arm):
    def commands():
        hard = [qc.JointLimits(), qc.AccelerationLimit(2.0), qc.SpeedLimit("tool", 0.1)]
        reach = qc.PositionTask("tool", arm.pose("tool", arm.home + 0.5))
        return drive(qc.Controller(arm, hard, [reach], solver="daqp"), arm.home, 40).velocity

    assert commands() == pytest.approx(plainly(commands), abs=1e-6)


def test_the_kernel_refuses_arrays_of_another_shape_or_type():
    for jacobian in np.zeros((5, 3)), np.zeros((6, 3), int), [[0.0]] * 6:
        with pytest.raises(TypeError):
            _kernel.native.shifted(jacobian, np.zeros(3))


@pytest.mark.long
def test_a_running_controller_holds_no_more_memory_as_it_goes(youbot):
    reach = qc.PositionTask("tool", (0.0, 0.0, 0.0))
    hard = [qc.JointLimits(), qc.SelfCollision(), qc.HeightLimit("tool", upper=0.5)]
    controller, q, sizes = (
        qc.Controller(youbot, hard, [reach, qc.PostureTask()], solver="daqp"),
        youbot.home,
        [],
    )
    tracemalloc.start()
    for _ in range(3):
        for tick in range(400):
            reach.target = (np.sin(tick / 20), 0.0, 0.45 + 0.2 * np.cos(tick / 30))
            q = youbot.integrate(q, controller.step(q).velocity, 0.01)
        gc.collect()
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[2] - sizes[1] < 400 * 16


def test_inverse_kinematics_agrees(arm):
    target = arm.pose("tool", arm.home + 0.4)
    controller = qc.Controller(
        arm, [qc.JointLimits()], [qc.PoseTask("tool", target)], solver="daqp"
    )
    found = qc.solve_ik(controller, restarts=0)
    assert found.q == pytest.approx(
        plainly(lambda: qc.solve_ik(controller, restarts=0)).q, abs=1e-6
    )
