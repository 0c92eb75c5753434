"""`RosDriver` against messages of plain objects. tests/ros has the runs against rclpy."""

import itertools
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pinocchio as pin
import pytest
from fake_ros import Fields, Graph, cloud, numbers_of, odometry, scanned, vector
from scheduling import raised_newcomers, scheduling

import qpcoop as qc
from qpcoop.drivers.ros._clock import RosClock
from qpcoop.drivers.ros._messages import UnusableError, points_of

GRIPPER = """<robot name="gripper"><link name="a"/><link name="b"/><link name="c"/><link name="d"/>
<joint name="spin" type="continuous"><parent link="a"/><child link="b"/><axis xyz="0 0 1"/>
<limit velocity="3" effort="1"/></joint>
<joint name="left" type="prismatic"><parent link="b"/><child link="c"/><axis xyz="0 1 0"/>
<limit lower="-1" upper="1" velocity="1" effort="1"/></joint>
<joint name="right" type="prismatic"><parent link="b"/><child link="d"/><axis xyz="0 1 0"/>
<limit lower="-2" upper="2" velocity="1" effort="1"/>
<mimic joint="left" multiplier="-1" offset="0.1"/></joint></robot>"""


@pytest.fixture
def graph():
    return Graph()


@pytest.fixture
def gripper(tmp_path):
    (tmp_path / "gripper.urdf").write_text(GRIPPER)
    return qc.Robot.from_file(tmp_path / "gripper.urdf")


@pytest.mark.long
def test_importing_qpcoop_and_its_commands_imports_no_ros():
    code = "import sys, qpcoop.cli; sys.exit('rclpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_without_ros_the_extra_is_named(arm, monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    with pytest.raises(qc.MissingExtraError, match=r"\[ros\]"):
        qc.RosDriver(arm)


def test_joints_are_read_by_name_and_commanded_in_the_given_order(graph, arm):
    names = arm.joint_names
    driver = graph.driver(arm, joints=[names[i] for i in (2, 0, 1, 4, 3)])
    assert (driver.read(), driver.silent) == (None, ["joint_states"])
    graph.joints({"wheel": 9.0, **dict(reversed(arm.positions(arm.home).items()))}, range(6), 0.02)
    graph.joints({"finger": 0.0})
    reading = driver.read()
    assert reading.q == pytest.approx(arm.home)
    assert (reading.velocity.tolist(), reading.time) == ([5, 4, 3, 2, 1], pytest.approx(99.98))
    driver.send(np.arange(5.0))
    assert (graph.sent["commands"][0].data, driver.dropped) == ([2, 0, 1, 4, 3], {})
    graph.time += 0.3
    assert driver.read() is None


def test_velocities_that_are_not_measured_are_left_out(graph, arm):
    driver = graph.driver(arm)
    graph.joints(arm.positions(arm.home), [np.nan] * 5, age=None)
    assert (driver.read().velocity, driver.read().time) == (None, graph.time)


@pytest.mark.parametrize(
    ("change", "age", "kind"),
    [
        ({"arm_joint_2": np.nan}, 0, "not finite"),
        ({"arm_joint_2": 1e300}, 0, "not finite"),
        ({"arm_joint_2": 0.0}, 0, "jump"),
        ({}, 0.3, "old stamp"),
        ({}, 0.05, "old stamp"),
        ({}, -0.3, "future stamp"),
    ],
)
def test_a_bad_state_is_dropped_and_reported(graph, arm, change, age, kind):
    driver = graph.driver(arm)
    graph.joints(arm.positions(arm.home))
    graph.time += 0.01
    spoilt = arm.positions(arm.home + 0.01) | change
    for _ in range(2):
        graph.joints(spoilt, age=age)
    assert driver.read().q == pytest.approx(arm.home)
    assert (driver.dropped, len(graph.warnings)) == ({f"joint_states: {kind}": 2}, 1)


@pytest.mark.parametrize(("extra", "count"), [([], 0), ([], 4), (["arm_joint_1"], 6)])
def test_a_state_needs_one_position_for_each_name(graph, arm, extra, count):
    driver = graph.driver(arm)
    graph.publish("joint_states", name=arm.joint_names + extra, position=[0] * count, velocity=[])
    assert (driver.read(), driver.dropped) == (None, {"joint_states: malformed": 1})


def test_a_lasting_jump_stops_the_loop_and_never_reaches_the_set_point(graph, arm):
    driver = graph.driver(arm, "position")
    controller = qc.Controller(arm, levels=[qc.PostureTask()], command="position")
    graph.on_tick = lambda: graph.joints(arm.positions(arm.home + 0.6 * (graph.time > 100.1)))
    assert "stale" in qc.drive(controller, driver, lambda time, _: time > 2).reason
    assert np.abs([m.data - arm.home for m in graph.sent["commands"]]).max() < 1e-9


def test_a_simulators_reset_leaves_no_state_fresh(graph, arm):
    driver = graph.driver(arm)
    graph.joints(arm.positions(arm.home))
    before, graph.time = driver.read().time, 1.0
    assert driver.read() is None
    graph.joints(arm.positions(arm.home + 1))
    assert driver.read().time > before


def test_stamps_keep_their_order_on_the_steady_clock_when_the_process_is_held_up(monkeypatch):
    now, delays = [50.0], iter([0.0, 0.0, 0.005, 0.0, 0.0, 0.005])

    def ros_time():
        now[0] += next(delays)
        seen = now[0] + 1.8e9
        now[0] += next(delays)
        return seen

    monkeypatch.setattr("time.monotonic", lambda: now[0])
    clock = RosClock(ros_time, lambda seconds: None, simulated=False)
    times = [clock.time_of(1.8e9 + stamp) for stamp in (49.990, 49.992, 49.994)]
    assert times == pytest.approx([49.990, 49.992, 49.994], abs=1e-5)


def test_a_coarse_simulated_clock_gives_one_tick_for_each_of_its_steps(graph, arm):
    driver, times = graph.driver(arm), []
    controller = qc.Controller(arm, dt=0.002)
    qc.drive(controller, driver, lambda time, _: times.append(time) or len(times) > 9)
    assert np.diff(times) == pytest.approx(0.01)


def test_a_continuous_joint_keeps_its_turn_and_a_mimic_joint_follows(graph, gripper):
    driver = graph.driver(gripper, "position")
    graph.joints({"spin": 3.1 + 4 * np.pi, "left": 0.3}, [0.0, 0.2])
    reading = driver.read()
    assert gripper.positions(reading.q) == pytest.approx({"spin": 3.1, "left": 0.3, "right": -0.2})
    assert reading.velocity == pytest.approx([0, 0.2, -0.2])
    driver.send(gripper.integrate(reading.q, (1, 0, 0), 0.1))
    assert graph.sent["commands"][0].data == pytest.approx([3.2 + 4 * np.pi, 0.3])


def test_joint_states_that_come_in_parts_are_merged_and_each_has_its_own_age(graph, gripper):
    driver = graph.driver(gripper)
    graph.joints({"spin": 0.5}, [0.1])
    assert (driver.read(), driver.silent) == (None, ["joint_states"])
    graph.joints({"left": 0.3, "right": -0.2}, [0.2, -0.2], age=0.1)
    graph.time += 0.1
    graph.joints({"spin": 0.6}, [1.0])
    reading = driver.read()
    assert gripper.positions(reading.q) == pytest.approx({"spin": 0.6, "left": 0.3, "right": -0.2})
    assert (*reading.velocity, reading.time) == pytest.approx((1.0, 0.2, -0.2, 99.9))
    graph.time += 0.1
    graph.joints({"spin": 0.7})
    assert (driver.read(), driver.silent, driver.dropped) == (None, ["joint_states"], {})


def test_a_slow_part_misplaces_no_joint_and_its_silence_stops_the_loop_in_time(graph, arm):
    q, ticks, errors = arm.home.copy(), itertools.count(), []

    class Observer(qc.JointVelocityTask):
        def measure(self, state):
            errors.append(np.abs(state.q - q).max())
            return super().measure(state)

    def on_tick():
        q[:] += 0.01 * np.array(graph.sent["commands"][-1].data if graph.sent["commands"] else 0)
        positions, tick = list(arm.positions(q).items()), next(ticks)
        graph.joints(dict(positions[:3]))
        if tick % 10 == 0 and tick <= 100:
            graph.joints(dict(positions[3:]))

    graph.on_tick, times = on_tick, []
    controller = qc.Controller(arm, levels=[Observer(-0.5)], solver="daqp")
    ending = qc.drive(controller, graph.driver(arm), lambda time, _: times.append(time))
    assert ("stale" in ending.reason, times[-1]) == (True, pytest.approx(1.01 + 0.25, abs=0.011))
    assert max(errors[1:]) < 1e-6 < 0.5 < np.abs(q - arm.home).min()


def test_a_command_that_is_not_finite_is_never_published(graph, arm):
    with pytest.raises(qc.InvalidInputError):
        graph.driver(arm).send(np.full(5, np.nan))
    assert graph.sent["commands"] == []


@pytest.mark.parametrize("child", ["base_footprint", "arm_link_0"])
def test_odometry_and_cmd_vel_are_in_the_childs_frame(graph, youbot, child):
    driver = graph.driver(youbot, odom_origin=(1.0, 2.0, 0.7))
    q, velocity = youbot.configuration({"base": (0.3, -0.4, 2.0)}), np.linspace(0.3, -0.4, 8)
    placed = youbot.pose(child, q)
    own = pin.log6(placed.actInv(youbot.pose(child, q + 1e-7 * velocity))).vector / 1e-7
    graph.joints(dict(list(youbot.positions(q).items())[3:]), velocity[3:])
    assert driver.silent == ["odom"]
    odometry(graph, qc.pose((1, 2, 0), (0, 0, 0.7)).actInv(placed), child, own)
    assert driver.read().q == pytest.approx(q)
    assert driver.read().velocity == pytest.approx(velocity, abs=1e-6)
    driver.send(velocity)
    (message,) = graph.sent["cmd_vel"]
    assert numbers_of(message.twist) == pytest.approx(own, abs=1e-6)
    assert message.header.frame_id == child
    assert graph.sent["commands"][0].data == pytest.approx(velocity[3:])


def test_the_heading_goes_on_past_a_half_turn_and_between_messages(graph, youbot):
    driver = graph.driver(youbot, stamped=False)
    for yaw in 3.1, 3.2:
        graph.time += 0.1
        graph.joints(dict(list(youbot.positions(youbot.home).items())[3:]))
        odometry(graph, qc.pose(rpy=(0, 0, yaw)))
    assert driver.read().q[2] == pytest.approx(3.2)
    for _ in range(2):
        driver.send(np.array([1.0, 0, 0.5, 0, 0, 0, 0, 0]))
        graph.time += 0.2
    assert numbers_of(graph.sent["cmd_vel"][1])[:2] == pytest.approx((np.cos(3.3), -np.sin(3.3)))


@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        ({"placed": (0,) * 7}, "bad quaternion"),
        ({"placed": qc.pose(rpy=(1, 0, 0))}, "tilted"),
        ({"placed": qc.pose((1, 0, 0))}, "jump"),
        ({"velocity": (np.nan,) * 6}, "not finite"),
        ({"child": "tool"}, "unknown frame"),
        ({"frame": "map"}, "unknown frame"),
    ],
)
def test_bad_odometry_is_dropped(graph, youbot, fault, kind):
    driver = graph.driver(youbot)
    graph.joints(dict(list(youbot.positions(youbot.home).items())[3:]))
    odometry(graph, qc.pose())
    graph.time += 0.01
    odometry(graph, **{"placed": qc.pose((0.01, 0, 0))} | fault)
    assert (driver.read().q[0], driver.dropped) == (0, {f"odom: {kind}": 1})


def test_a_wrench_is_moved_to_its_frame_and_left_out_once_stale(graph, arm):
    driver = graph.driver(arm, wrenches={"tool": "wrist"})
    graph.joints(arm.positions(arm.home))
    assert driver.read() is None
    force, torque = np.array([1.0, 2, 3]), np.array([0.1, 0, 0.2])
    wrench = Fields(force=vector(force), torque=vector(torque))
    graph.publish("wrist", "arm_link_3", wrench=wrench)
    graph.publish("wrist", "nose", wrench=wrench)
    sensor = arm.pose("tool", arm.home).actInv(arm.pose("arm_link_3", arm.home))
    force = sensor.rotation @ force
    torque = sensor.rotation @ torque + np.cross(sensor.translation, force)
    assert driver.read().wrenches["tool"] == pytest.approx([*force, *torque])
    graph.time += 0.3
    graph.joints(arm.positions(arm.home))
    assert (driver.read().wrenches, driver.silent) == ({}, ["wrist"])
    assert driver.dropped == {"wrist: unknown frame": 1}


@pytest.mark.parametrize("kind", ["<f4", ">f4", "<f8"])
def test_a_cloud_is_read_in_any_layout(kind):
    points = np.arange(18.0).reshape(6, 3)
    points[4, 1] = np.nan
    assert points_of(Fields(**cloud(points, kind, 2))) == pytest.approx(np.delete(points, 4, 0))


@pytest.mark.parametrize("fault", [{"data": b"short"}, {"fields": []}, {"point_step": 0}])
def test_a_malformed_cloud_is_refused(fault):
    with pytest.raises(UnusableError):
        points_of(Fields(**cloud(np.ones((4, 3))) | fault))


def test_a_scan_is_placed_by_the_state_of_its_time_and_lacks_the_robot(graph, arm):
    seen = qc.PointCloud([], pose=qc.pose((1, 0, 0), (0, 0, 1)))
    with graph.driver(arm) as driver:
        driver.watch(seen)
        for q in arm.home, arm.home + 0.2:
            graph.time += 0.2
            graph.joints(arm.positions(q))
            assert driver.read() is None
        camera = arm.pose("tool", arm.home)
        shape = next(shape for shape in arm.collisions if shape.frame == "arm_link_3")
        elbow = camera.actInv(arm.pose("arm_link_3", arm.home).act(shape.pose.translation))
        assert scanned(graph, driver, [elbow, (1, 1, 1)], "tool", age=0.2) is not None
        for points, frame in ((np.nan,) * 3, "tool"), ((2, 2, 2), "nose"):
            scanned(graph, driver, points, frame)
        (point,) = seen.points
        assert seen.pose.act(point.copy()) == pytest.approx(camera.act(np.ones(3)))
        assert driver.dropped == {"points: blind": 1, "points: unknown frame": 1}
        graph.time += 1.0
        graph.joints(arm.positions(q))
        assert (driver.read(), driver.silent) == (None, ["points"])


@pytest.mark.parametrize("points", [np.empty((0, 3)), np.zeros((9, 3))], ids=["empty", "zeros"])
@pytest.mark.parametrize("cropped", [False, True])
def test_a_scan_of_nothing_is_a_blind_camera_unless_it_is_cropped(graph, arm, points, cropped):
    seen = qc.PointCloud([])
    with graph.driver(arm) as driver:
        driver.watch(seen, cropped=cropped)
        for scan in [(1, 1, 1)], points, points:
            graph.time += 0.6
            graph.joints(arm.positions(arm.home))
            reading = scanned(graph, driver, scan, "tool")
        outcome = reading is None, len(seen.points), driver.dropped
        assert outcome == ((False, 0, {}) if cropped else (True, 1, {"points: blind": 2}))


@pytest.mark.parametrize(
    ("base", "options", "cause"),
    [
        ("fixed", {"command": "effort"}, "Unknown command"),
        ("fixed", {"joints": ["arm_joint_1"]}, "arm_joint_2.* no commands"),
        ("fixed", {"joints": ["arm_joint_1"] * 2}, "twice"),
        ("planar", {"joints": ["base_x"]}, "Unknown driven joint"),
        ("fixed", {"trajectory": 0.02}, "position"),
        ("fixed", {"trajectory": True}, "time in s"),
        ("fixed", {"wrenches": {"nose": "wrench"}}, "Unknown frame"),
        ("fixed", {"frames": {"tool": qc.pose()}}, "frame of the robot"),
        ("fixed", {"frames": {"camera": "nose"}}, "Unknown frame"),
        ("fixed", {"frames": {"camera": qc.Offset(qc.CentreOfMass(), (0, 0, 1))}}, "to a link"),
        ("planar", {"command": "position"}, "cmd_vel"),
        ("floating", {}, "planar or differential"),
    ],
)
def test_bad_settings_are_named(graph, base, options, cause):
    with pytest.raises(qc.QpcoopError, match=cause):
        graph.driver(qc.Robot.load("youbot", base), **options)


@pytest.mark.parametrize("sensors", ["tool", ["tool"], {"tool": None}])
def test_a_stale_wrench_brings_an_admittance_to_rest_and_is_named(graph, arm, sensors):
    driver = graph.driver(arm, wrenches={"tool": "wrist"})
    yielding = qc.AdmittanceTask("tool", sensors, axes=["x", "y", "z"])
    controller = qc.Controller(arm, [qc.JointLimits(), qc.AccelerationLimit(2.0)], [yielding], 0.01)
    path, steps = [arm.home], []

    def publish():
        velocity = graph.sent["commands"][-1].data if graph.sent["commands"] else np.zeros(5)
        path.append(path[-1] + 0.01 * np.array(velocity))
        graph.joints(arm.positions(path[-1]))
        if len(path) < 50:
            force = vector((0, 1 + 1e-3 * len(path), 0))
            graph.publish("wrist", "tool", wrench=Fields(force=force, torque=vector((0, 0, 0))))

    def on_tick(time, decision):
        steps.extend(decision.steps.values())
        return time > 2

    graph.on_tick = publish
    qc.drive(controller, driver, on_tick)
    commands = np.array([message.data for message in graph.sent["commands"]])
    assert np.abs(commands[45]).max() > 0.05
    assert not commands[110:].any()
    assert np.abs(np.diff(commands, axis=0)).max() <= 0.02 + 1e-9
    assert (steps[45].status, steps[-1].status) == ("ok", "recovering")
    assert "the wrench at tool is missing" in steps[-1].reason
    assert driver.silent == ["wrist"]


def test_a_wrench_that_is_stale_before_the_first_reading_is_waited_for(graph, arm):
    driver = graph.driver(arm, wrenches={"tool": "wrist"})
    controller = qc.Controller(arm, [], [qc.AdmittanceTask("tool", "tool")], 0.01)
    graph.publish("wrist", "tool", wrench=Fields(force=vector((1, 0, 0)), torque=vector((0, 0, 0))))
    graph.time += 1.0
    graph.on_tick = lambda: graph.joints(arm.positions(arm.home))
    assert not qc.drive(controller, driver, lambda time, _: time > 0.5).fault
    assert not any(any(message.data) for message in graph.sent["commands"])
    assert driver.silent == ["wrist"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's scheduler")
def test_the_cameras_thread_does_not_inherit_the_loops_priority(graph, arm):
    def loop():
        try:
            os.setpriority(os.PRIO_PROCESS, 0, -1)
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
        except PermissionError:
            pytest.skip("needs the privilege to raise a priority")
        with raised_newcomers() as raised, graph.driver(arm) as driver:
            driver.watch(qc.PointCloud([]))
            graph.joints(arm.positions(arm.home))
            driver.read()
            assert scanned(graph, driver, [(2.0, 0.0, 0.0)], "") is not None
            return raised(), scheduling()

    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(loop).result() == ([], (1, -1))
