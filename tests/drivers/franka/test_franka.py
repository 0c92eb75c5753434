"""Franka's limits and driver in closed loop, against a fake of pylibfranka."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from example_robots import ROBOTS
from fake_franka import SAG, FakeFranka
from franka_referee import DECELERATION, ENVELOPES, RANGE, SPEED, START, shares

import qpcoop as qc
from qpcoop.drivers.franka import FrankaDriver, FrankaError, franka_limits

ADDRESS, URDF = "arm.invalid", ROBOTS / "panda_description/urdf/panda.urdf"
NEAR = START + np.array((0.1, 0.08, -0.1, 0.08, 0.12, 0.1, -0.12))
both_commands = pytest.mark.parametrize("command", ["velocity", "position"])


@pytest.fixture(scope="module")
def robot(tmp_path_factory):
    """A Panda with fingers, whose own limits are too wide to protect either arm."""
    text = re.sub(r"<(visual|collision)\b.*?</\1>", "", URDF.read_text(), flags=re.S)
    text = re.sub(r"<safety_controller[^>]*>", "", text)
    wide = '<limit effort="87" lower="-6" upper="6" velocity="9"/>'
    path = tmp_path_factory.mktemp("franka") / "wide.urdf"
    path.write_text(re.sub(r'<limit[^>]*velocity="2\.\d+"[^>]*>', wide, text))
    return qc.Robot.from_file(path)


@pytest.fixture
def fake(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylibfranka", fake := FakeFranka())
    return fake


def full(robot, q):
    return np.r_[q, robot.home[7:]]


def has_arrived(fake):
    """A position controller learns a sag only after a rest, so the set-point may be what is there."""
    return (np.minimum(np.abs(fake.q - NEAR), np.abs(fake.q_d - NEAR)) < 1e-3).all()


def controller_for(robot, target, command="velocity", arm="fr3", dt=0.01, hard=None, **options):
    posture = qc.PostureTask(full(robot, target), gain=20)
    hard = franka_limits(robot, arm, **options) if hard is None else hard
    return qc.Controller(robot, hard, [posture], dt, "daqp", command=command), posture


def run(controller, seconds, arm="fr3", on_tick=lambda time: None):
    statuses = set()

    def tick(time, decision):
        statuses.add(str(decision.steps["robot"].status))
        on_tick(time)
        return time >= seconds

    with FrankaDriver(ADDRESS, controller.robot, arm, command=controller.command) as driver:
        assert not qc.drive(controller, driver, tick).fault
    return statuses


def closed_loop(robot, arm, q, target, seconds):
    """Return the positions and velocities under the limits alone, with no driver to mend them."""
    controller, _ = controller_for(robot, target, arm=arm, dt=0.001)
    q, track = full(robot, q), []
    for tick in range(round(seconds * 1000)):
        step = controller.step(q)
        assert step.status == "ok", tick
        q = robot.integrate(q, step.velocity, 0.001)
        track.append((q[:7], step.velocity[:7]))
    return np.array(track).transpose(1, 0, 2)


@pytest.mark.long
@pytest.mark.parametrize("arm", ["fr3", "panda"])
@pytest.mark.parametrize("side", [0, 1])
def test_the_limits_alone_slow_joints_that_rush_at_their_ends(robot, arm, side):
    ends, outward = np.array(RANGE[arm]), 2 * side - 1
    q, velocity = closed_loop(robot, arm, ends[side] - 1.8 * outward, ends[side] + outward, 1.5)
    used = shares(arm, q, velocity, stops=False)
    assert 0.7 < used["speed"] < 1 and 0.8 < used["acceleration"] < 1 and used["jerk"] < 1
    assert (ends[0] < q).all() and (q < ends[1]).all()
    assert q[-1] == pytest.approx(ends[side], abs=0.3)


@pytest.mark.parametrize(
    ("arm", "side", "command"),
    [("fr3", 0, "position"), ("fr3", 1, "velocity"), ("panda", 1, "position")],
)
def test_joints_settle_just_short_of_their_ends(robot, fake, arm, side, command):
    end, outward = np.array(RANGE[arm][side]), 2 * side - 1
    if arm == "fr3":
        standstill = ENVELOPES[0, side] - outward * ENVELOPES[0, 2] ** 2 / (2 * DECELERATION)
        end = outward * np.minimum(outward * end, outward * standstill)
    fake.place(end - 0.04 * outward)
    assert run(controller_for(robot, end + outward, command, arm)[0], 1.2, arm) == {"ok"}
    assert max(fake.shares(arm).values()) < 1
    assert (end - fake.q_d) * outward == pytest.approx(np.full(7, 0.014), abs=0.006)


@pytest.mark.parametrize("joint", range(7))
def test_a_joint_alone_slows_for_its_end_and_stops_within_the_fr3s_speeds(robot, fake, joint):
    start = START.copy()
    start[joint] = RANGE["fr3"][1][joint] - 1.2
    fake.place(start)
    assert run(controller_for(robot, start + 2 * np.eye(7)[joint])[0], 0.5) == {"ok"}
    assert max(fake.shares().values()) < 1
    assert fake.q[joint] - start[joint] > 0.5


def test_a_scale_slows_the_arm(robot, fake):
    run(controller_for(robot, NEAR + 1, scale=0.2)[0], 0.5)
    speeds = np.abs(np.array(fake.track)[:, 1] / SPEED["fr3"])
    assert speeds.max() == pytest.approx(0.18, rel=1e-3)
    assert fake.shares()["acceleration"] <= 0.18 + 1e-3


@both_commands
@pytest.mark.parametrize(
    ("dt", "loss"), [(0.01, "commands"), (0.01, "bursts"), (0.01, "states"), (0.001, "states")]
)
def test_jumping_targets_are_reached_within_the_limits(robot, fake, rng, command, dt, loss):
    controller, posture = controller_for(robot, START - 0.3, command, dt=dt)
    fake.drops = {
        "commands": lambda period: rng.random() < 0.2,
        "bursts": lambda period: period % 67 < 10,
    }.get(loss, fake.drops)

    def jump(time):
        if loss == "states" and rng.random() < 20 * dt:
            fake.stall = int(rng.integers(1, 12))
        if time > 0.15:
            posture.target = full(robot, NEAR)

    assert run(controller, 0.9, on_tick=jump) == {"ok"}
    assert max(fake.shares().values()) < 1
    assert has_arrived(fake)
    assert fake.finished == 1


@both_commands
def test_commands_that_arrive_are_passed_on_unchanged(robot, fake, command):
    speeds = np.sin(np.arange(300) * np.pi / 300)[:, None] ** 2 * np.full(7, 0.5)
    with FrankaDriver(ADDRESS, robot, command=command) as driver:
        q = driver.read().q
        for speed in speeds:
            velocity = np.r_[speed, np.zeros(robot.nv - 7)]
            q = robot.integrate(q, velocity, 1e-3)
            driver.send(q if command == "position" else velocity)
    assert np.array(fake.track)[2:301, 1] == pytest.approx(speeds[1:], abs=1e-8)


def test_a_motion_starts_from_where_the_arm_is_commanded_now(robot, fake):
    with FrankaDriver(ADDRESS, robot, command="position") as driver:
        fake.place(NEAR)
        assert driver.read().q == pytest.approx(full(robot, NEAR), abs=SAG / 100)
        fake.place(NEAR + 0.1)
        with pytest.raises(FrankaError, match=r"0\.1 rad from its set-point"):
            driver.send(full(robot, NEAR))
    assert fake.q_d == pytest.approx(NEAR + 0.1, abs=1e-6)


@both_commands
def test_each_run_of_the_loop_is_a_motion_that_ends_at_rest(robot, fake, command):
    controller, _ = controller_for(robot, NEAR, command)
    driver = FrankaDriver(ADDRESS, robot, command=command)
    qc.drive(controller, driver, lambda time, _: time > 0.15)
    assert fake.finished == 1
    controller.reset()
    with pytest.raises(ZeroDivisionError):
        qc.drive(controller, driver, lambda time, _: time > 0.15 and 1 / 0)
    assert fake.finished == 2
    assert max(fake.shares().values()) < 1


@both_commands
def test_closing_brakes_an_arm_that_moves(robot, fake, command):
    with FrankaDriver(ADDRESS, robot, command=command) as driver:
        q = driver.read().q
        for period in range(500):
            velocity = np.eye(robot.nv)[0] * period * 2e-3
            q = robot.integrate(q, velocity, 1e-3)
            driver.send(q if command == "position" else velocity)
    assert fake.finished == 1 and max(fake.shares().values()) < 1
    assert fake.q_d[0] == pytest.approx(0.25 + 1 / (2 * 9.7), abs=0.005)
    with pytest.raises(FrankaError, match="closed"):
        driver.read()


@both_commands
@pytest.mark.parametrize(
    ("limit", "unit"), [(None, "rad/s[²³]"), (qc.AccelerationLimit(5.0, jerk=1000.0), "rad/s,")]
)
def test_a_controller_without_the_limits_is_refused_and_the_arm_braked(
    robot, fake, command, limit, unit
):
    hard = [qc.JointLimits(), *filter(None, [limit])]
    controller, _ = controller_for(robot, START + 4 * np.eye(7)[3], command, hard=hard)
    with pytest.raises(FrankaError, match=rf"panda_joint4 is asked for \S+ {unit}"):
        run(controller, 2)
    assert fake.finished == 1 and max(fake.shares().values()) < 1


@both_commands
def test_fingers_are_held_still_and_a_command_to_them_is_refused(robot, fake, command):
    controller, posture = controller_for(robot, NEAR, command)
    posture.target = np.r_[NEAR, np.full(robot.nv - 7, 0.033)]
    assert run(controller, 0.6) == {"ok"}
    assert has_arrived(fake)
    controller.hard = [task for task in controller.hard if task.name != "not_driven"]
    controller.reset()
    with pytest.raises(FrankaError, match="panda_finger_joint1 is asked to move"):
        run(controller, 0.1)


@both_commands
def test_a_reflex_is_reported_with_its_cause_and_stays_until_recovery(robot, fake, command):
    controller, _ = controller_for(robot, NEAR, command)
    driver = FrankaDriver(ADDRESS, robot, command=command)

    def collide(time, _):
        fake.reflex = "cartesian_reflex" if time > 0.1 else None

    for _ in range(2):
        with pytest.raises(FrankaError, match=r"has stopped.*cartesian_reflex"):
            qc.drive(controller, driver, collide)
        controller.reset()
    driver.recover()
    assert not qc.drive(controller, driver, lambda time, _: time > 0.6).fault
    assert has_arrived(fake)


def test_a_long_stall_is_a_fault(robot, fake):
    with pytest.raises(FrankaError, match="no command for 51 ms"):
        run(controller_for(robot, NEAR)[0], 1, on_tick=lambda time: setattr(fake, "stall", 50))


@pytest.mark.parametrize("bad", [np.zeros(3), np.nan, "fast"])
def test_a_malformed_command_is_never_sent(robot, fake, bad):
    with pytest.raises(FrankaError, match="The command"):
        FrankaDriver(ADDRESS, robot).send(np.full(robot.nv, bad) if bad is np.nan else bad)
    assert fake.track == []


def test_bad_input_is_named(robot, fake, youbot):
    for make, error, cause in (
        (lambda: FrankaDriver("", robot), qc.InvalidInputError, "address"),
        (lambda: FrankaDriver("other.invalid", robot), FrankaError, "other.invalid.*timeout"),
        (lambda: FrankaDriver(ADDRESS, robot, command="effort"), qc.UnknownNameError, "position"),
        (lambda: FrankaDriver(ADDRESS, "fr3"), qc.InvalidInputError, "qc.Robot"),
        (lambda: franka_limits(robot, "FR3"), qc.UnknownNameError, "'fr3'"),
        (lambda: franka_limits(robot, "fr3", scale=1.1), qc.InvalidInputError, "at most 1"),
        (lambda: franka_limits(youbot, "fr3"), qc.InvalidInputError, "5 were found"),
        (
            lambda: franka_limits(robot, "fr3", joints=robot.joint_names[1:8]),
            qc.InvalidInputError,
            "'panda_finger_joint1' is not",
        ),
    ):
        with pytest.raises(error, match=cause):
            make()


def test_a_real_time_kernel_is_required_unless_waived(robot, fake):
    FrankaDriver(ADDRESS, robot)
    assert fake.config == "enforce"
    FrankaDriver(ADDRESS, robot, realtime=False)
    assert fake.config == "ignore"


@pytest.mark.long
def test_only_the_driver_needs_pylibfranka(robot, monkeypatch):
    code = "import sys; sys.modules['pylibfranka'] = None; import qpcoop.drivers.franka"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
    monkeypatch.setitem(sys.modules, "pylibfranka", None)
    with pytest.raises(qc.MissingExtraError, match=r"\[franka\]"):
        FrankaDriver(ADDRESS, robot)


def test_the_manuals_program_lifts_the_hand(robot, fake):
    page, program = (Path(__file__).parents[3] / "docs/franka.md").read_text(), {}
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], program)
    program["lift"](ADDRESS, robot, "panda_hand")
    before, after = (robot.pose("panda_hand", full(robot, q)) for q in (START, fake.q))
    assert after.translation - before.translation == pytest.approx((0, 0, 0.05), abs=1e-3)


def test_collision_thresholds_are_set_only_when_asked_and_between_motions(robot, fake):
    wrench = [20, 21, 22, 23, 24, 25]
    with FrankaDriver(ADDRESS, robot) as driver:
        assert not hasattr(fake, "thresholds")
        driver.set_collision_thresholds(30, wrench)
        assert fake.thresholds == ([30] * 7, [30] * 7, wrench, wrench)
        driver.read()
        driver.send(np.zeros(robot.nv))
        with pytest.raises(FrankaError, match="during a motion"):
            driver.set_collision_thresholds(10, wrench)
        driver.finish()
        driver.set_collision_thresholds(range(1, 8), wrench)
        assert fake.thresholds[1] == [1, 2, 3, 4, 5, 6, 7]
        fake.reflex = "cartesian_reflex"
        with pytest.raises(FrankaError, match=r"does not take these collision thresholds.*Reflex"):
            driver.set_collision_thresholds(10, wrench)


@pytest.mark.parametrize(
    ("torques", "wrench", "cause"),
    [
        ([20] * 6, [20] * 6, "torques must be 1 or 7"),
        (0, [20] * 6, "torques must be 1 or 7 positive"),
        (np.inf, [20] * 6, "torques must be"),
        (20, 20, "wrench must be 6"),
        (20, [20] * 5 + [np.nan], "wrench must be 6 positive"),
    ],
)
def test_bad_collision_thresholds_are_not_sent(robot, fake, torques, wrench, cause):
    with FrankaDriver(ADDRESS, robot) as driver, pytest.raises(qc.InvalidInputError, match=cause):
        driver.set_collision_thresholds(torques, wrench)
    assert not hasattr(fake, "thresholds")
