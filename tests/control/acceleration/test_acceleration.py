import numpy as np
import pinocchio as pin
import pytest

import qpcoop as qc

ARM = qc.Robot.load("planar3r")
START = ARM.pose("tool", ARM.home).translation.copy()


def simulate(hard, levels, duration, disturbance=None, update=None, **options):
    controller = qc.AccelerationController(ARM, hard, levels, solver="daqp", **options)
    plant = qc.DoubleIntegratorPlant(disturbance)
    probes = {"tool": lambda states: states["a"].position("tool")}
    return qc.run(
        qc.Problem(
            {"a": ARM},
            {"a": ARM.home},
            controller,
            duration,
            plant=plant,
            update=update,
            probes=probes,
        )
    )


def on_a_line():
    return qc.PositionTask("tool", START, axes="y", gain=10, name="line")


def go(dx, dy=0.0, gain=4.0):
    return qc.PositionTask("tool", START + np.array([dx, dy, 0.0]), axes="xy", gain=gain)


def test_the_drift_is_pinocchios_classical_acceleration(rng):
    puma = qc.Robot.load("puma762")
    q, velocity = puma.home, rng.uniform(-2, 2, 6)
    task = qc.TwistTask("tool", puma.state(q).jacobian("tool") @ velocity)
    step = qc.AccelerationController(puma, [task]).step(q, velocity)
    data, frame = puma.model.createData(), puma.frame_index("tool")
    pin.forwardKinematics(puma.model, data, q, velocity, step.acceleration)
    achieved = pin.getFrameClassicalAcceleration(puma.model, data, frame, pin.LOCAL_WORLD_ALIGNED)
    assert np.abs(step.acceleration).max() > 1
    assert achieved.vector == pytest.approx(np.zeros(6), abs=1e-5)


def test_tracking_has_a_double_pole_at_the_gain():
    run = simulate([], [go(0.1, gain=10)], 0.5)
    expected = 0.1 * (1 + 10 * run["t"]) * np.exp(-10 * run["t"])
    assert START[0] + 0.1 - run["tool"][:, 0] == pytest.approx(expected, abs=5e-4)


@pytest.mark.long
def test_the_chattering_band_scales_with_period_times_amplitude():
    for dt, amplitude in (0.002, 2.0), (0.002, 8.0), (0.0005, 8.0):
        run = simulate([on_a_line()], [go(0.2)], 0.4, law="sliding", dt=dt, amplitude=amplitude)
        band = run["a/mandatory/equality"][:, 0].max()
        assert 0.8 < band / (dt * amplitude) < 1.2


@pytest.mark.long
def test_the_sliding_law_holds_under_a_disturbance_that_the_qp_law_does_not_bear():
    def shove(time):
        return np.array([8.0, -5.0, 6.0]) * np.sin(6 * time)

    errors = {
        law: np.abs(
            simulate([on_a_line()], [go(0.0)], 0.8, shove, law=law, amplitude=4)["tool"][:, 1]
            - START[1]
        ).max()
        for law in ("sliding", "qp")
    }
    assert errors["sliding"] < 0.001 * 4
    assert errors["qp"] > 5 * errors["sliding"]


@pytest.mark.long
@pytest.mark.parametrize("law", ["qp", "sliding"])
def test_a_limit_holds_against_a_target_beyond_it(law):
    wall = qc.HalfSpaceLimit("tool", "x", upper=START[0] + 0.1, gain=10)
    run = simulate([wall], [go(0.5, gain=10)], 1.5, law=law)
    assert run["tool"][:, 0].max() - START[0] == pytest.approx(
        0.1, abs=1e-4 if law == "qp" else 0.005
    )
    jumps = np.abs(np.diff(run["a/command"][500:], axis=0)).max()
    assert jumps < 0.01 if law == "qp" else jumps > 10


@pytest.mark.long
@pytest.mark.parametrize("law", ["qp", "sliding"])
def test_a_moving_obstacle_pushes_the_tool_away(law):
    ball = qc.Sphere(0.2, START + np.array([0.5, 0.02, 0.0]), acceleration=(-1.0, 0, 0))
    origin = ball.position.copy()

    def roll(time):
        ball.position, ball.velocity = (
            origin + ball.acceleration * time**2 / 2,
            ball.acceleration * time,
        )

    run = simulate(
        [qc.ObstacleDistance("tool", ball, gain=20)], [go(0.0)], 1.1, update=roll, law=law
    )
    assert abs(run["a/clearance"].min()) < (1e-3 if law == "qp" else 5e-3)


@pytest.mark.long
def test_the_switching_law_tracks_under_a_disturbance():
    run = simulate(
        [], [go(0.2, gain=10)], 1.0, lambda _: np.full(3, 3.0), tracking="switching", amplitude=3
    )
    assert run["tool"][-1, 0] - START[0] == pytest.approx(0.2, abs=0.003)


@pytest.mark.long
@pytest.mark.parametrize("tracking", ["model", "switching"])
def test_the_smooth_option_switches_the_jerk_instead(tracking):
    def largest_jump(**options):
        run = simulate(
            [on_a_line()],
            [go(0.2, gain=8)],
            1.0,
            law="sliding",
            tracking=tracking,
            amplitude=4,
            **options,
        )
        assert run["tool"][-1] == pytest.approx(START + np.array([0.2, 0, 0]), abs=0.005)
        return np.abs(np.diff(run["a/command"], axis=0)).max()

    assert largest_jump(smooth=0.03) < largest_jump() / 20


def test_acceleration_and_speed_limits_hold():
    run = simulate(
        [qc.JointLimits(speed_scale=0.05)], [go(-0.6, gain=10)], 0.6, max_acceleration=4.0
    )
    assert np.abs(run["a/command"]).max() == pytest.approx(4.0)
    assert 0.45 < np.abs(run["a/velocity"]).max() <= 0.5


LAWS = {
    "qp": {},
    "sliding": {"law": "sliding"},
    "smooth": {"law": "sliding", "smooth": 0.02},
    "smooth switching": {"law": "sliding", "smooth": 0.05, "tracking": "switching"},
}


@pytest.mark.long
@pytest.mark.parametrize("law", LAWS)
def test_a_far_target_is_approached_at_the_speed_limit(law):
    run = simulate([qc.JointLimits(speed_scale=0.02)], [go(-0.6, gain=10)], 0.7, **LAWS[law])
    assert 0.199 < np.abs(run["a/velocity"]).max() <= 0.2 + 1e-9
    assert set(run["a/status"]) == {"ok"}


@pytest.mark.parametrize("law", ["sliding", "smooth"])
def test_a_disturbance_adds_one_tick_of_itself_to_a_limited_speed(law):
    limits = qc.JointLimits(speed_scale=0.02)
    run = simulate([limits], [go(-0.6, gain=10)], 0.4, lambda _: np.full(3, 4.0), **LAWS[law])
    assert 0.199 < np.abs(run["a/velocity"]).max() <= 0.2 + 4.0 * 0.001 + 1e-9


def test_the_smooth_law_keeps_a_bases_speed_over_the_ground():
    youbot = qc.Robot.load("youbot")
    away = qc.PositionTask("tool", (3.0, 2.0, 0.3), gain=10)
    controller = qc.AccelerationController(
        youbot, [qc.BaseSpeedLimit(0.3, 0.5)], [away], solver="daqp", **LAWS["smooth"]
    )
    q, velocity, speeds = youbot.home, np.zeros(youbot.nv), []
    for _ in range(200):
        velocity = controller.step(q, velocity).velocity
        q = youbot.integrate(q, velocity, controller.dt)
        speeds.append(np.hypot(*velocity[:2]))
    assert 0.27 < max(speeds) <= 0.3 + 1e-9


@pytest.mark.long
def test_a_lowered_speed_limit_is_regained_smoothly_at_the_amplitude():
    limits = qc.JointLimits(speed_scale=0.1)

    def lower(time):
        limits.speed_scale = 0.1 if time < 0.3 else 0.02

    spin = qc.JointVelocityTask(5.0, gain=10)
    run = simulate([limits], [spin], 0.8, update=lower, amplitude=4, **LAWS["smooth"])
    assert run["a/command"][420] == pytest.approx(np.full(3, -4.0), abs=0.05)
    assert np.abs(np.diff(run["a/command"][250:], axis=0)).max() < 0.3
    assert run["a/velocity"][-1] == pytest.approx(np.full(3, 0.2), abs=1e-4)


@pytest.mark.parametrize("law", ["qp", "sliding", "smooth"])
def test_a_stop_gives_up_an_equality_before_a_speed_limit(law):
    q, velocity = np.array([0.3, 0.02, 0.02]), np.array([0.5, -0.5, 0.5])
    held = qc.PositionTask("tool", ARM.pose("tool", q), axes="xy")
    impossible = qc.HalfSpaceLimit("tool", "z", lower=1.0)
    hard = [qc.JointLimits(speed_scale=0.05), held, impossible]
    controller = qc.AccelerationController(ARM, hard, solver="daqp", braking=0.5, **LAWS[law])
    for _ in range(200):
        step = controller.step(q, velocity)
        velocity = step.velocity
        q = ARM.integrate(q, velocity, controller.dt)
        assert step.status == "recovering"
        assert np.abs(velocity).max() <= 0.5 + 1e-9


@pytest.mark.long
@pytest.mark.parametrize("law", ["qp", "sliding"])
def test_constraints_that_close_in_cause_a_named_stop(law):
    left = qc.HalfSpaceLimit("tool", "x", lower=-9, name="left")
    right = qc.HalfSpaceLimit("tool", "x", upper=START[0] + 1, name="right")

    def close_in(time):
        if time > 0.2:
            left.lower, right.upper = START[0] + 0.1, START[0] - 0.1

    run = simulate(
        [left, right], [go(0.0, -0.8)], 0.6, update=close_in, law=law, max_acceleration=200
    )
    speed = np.abs(run["a/velocity"]).max(axis=1)
    assert speed[200] > 0.3
    assert (np.diff(speed[202:]) <= 1e-12).all()
    assert speed[-1] < 1e-3
    assert run["a/status"][-1] == "recovering"
    assert all(name in run.summary["events"][-1]["message"] for name in ("left", "right"))


def test_too_weak_an_amplitude_ends_in_a_stop():
    run = simulate(
        [on_a_line()], [], 0.4, lambda _: np.array([0, 0, 30.0]), law="sliding", amplitude=0.5
    )
    assert "line" in run.summary["events"][0]["message"]


@pytest.mark.long
@pytest.mark.parametrize("law", ["qp", "smooth"])
def test_a_path_slows_down_for_the_speed_limits(law):
    def circle(s):
        return START + 0.35 * np.array([np.sin(s), np.cos(s) - 1, 0.0])

    track = qc.PositionTask("tool", START, axes="xy", gain=20)
    path = qc.Path(track, circle, end=2 * np.pi, max_rate=4.5, ramp=0.4)
    run = simulate([qc.JointLimits(speed_scale=0.1)], [track], 3.0, path=path, **LAWS[law])
    assert path.finished
    unregulated = 2 * np.pi / 4.5 + 0.4
    assert run["t"][run["a/path/parameter"] < 2 * np.pi][-1] > unregulated + 0.2
    assert np.abs(run["a/tasks/position/error"]).max() < 0.1


@pytest.mark.long
def test_a_path_slows_down_for_a_weak_amplitude():
    run = qc.run(qc.load_scene("planar-bar-sliding", solver="daqp", amplitude=1.0, dt=0.001))
    under_way = (run["t"] > 0.1) & (run["cell/path/parameter"] < 6)
    assert run.passed
    assert run["cell/path/speed"][under_way].min() < 0.7


def test_accelerations_need_their_own_plant():
    problem = qc.Problem({"a": ARM}, {"a": ARM.home}, qc.AccelerationController(ARM), 1.0)
    with pytest.raises(qc.QpcoopError, match="DoubleIntegratorPlant"):
        qc.run(problem)
