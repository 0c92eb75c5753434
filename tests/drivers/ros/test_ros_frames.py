"""Frames that messages name and the URDF lacks, and the wrenches and scans that come in them."""

import sys

import numpy as np
import pinocchio as pin
import pytest
from fake_ros import Fields, Graph, odometry, scanned, vector

import qpcoop as qc
from qpcoop.cli import _agent
from qpcoop.drivers.ros._connection import Connection

MOUNT = qc.pose((0.02, -0.03, 0.05), (0.3, -1.2, 0.7))
OPTICAL = qc.pose((0.0, 0.015, 0.0), (-np.pi / 2, 0, -np.pi / 2))
FORCE, TORQUE = np.array([1.0, 2, 3]), np.array([0.1, 0, 0.2])
WRENCH = Fields(force=vector(FORCE), torque=vector(TORQUE))
POINT = np.array([1.0, 2.0, 3.0])


def stand(graph, robot, q):
    graph.time += 0.6
    graph.joints({n: x for n, x in robot.positions(q).items() if n.startswith("arm")})


def static(graph, *links):
    transforms = []
    for parent, child, placement in links:
        values = pin.SE3ToXYZQUAT(placement) if isinstance(placement, pin.SE3) else placement
        transform = Fields(translation=vector(values[:3]), rotation=vector(values[3:]))
        header = Fields(frame_id=parent)
        transforms.append(Fields(header=header, child_frame_id=child, transform=transform))
    graph.takers["/tf_static"](Fields(transforms=transforms))


@pytest.mark.parametrize(
    ("given", "placement"),
    [
        ("tool", qc.pose()),
        (qc.Offset("tool", MOUNT), MOUNT),
        (qc.Offset(qc.Offset("tool", MOUNT), OPTICAL), MOUNT * OPTICAL),
    ],
)
def test_a_wrench_in_a_frame_on_a_link_turns_with_that_link(arm, given, placement):
    graph = Graph()
    driver = graph.driver(arm, wrenches={"tool": "wrench"}, frames={"sensor": given})
    force = placement.rotation @ FORCE
    torque = placement.rotation @ TORQUE + np.cross(placement.translation, force)
    for q in arm.home, arm.home - 0.7:
        stand(graph, arm, q)
        graph.publish("wrench", "sensor", wrench=WRENCH)
        assert driver.read().wrenches["tool"] == pytest.approx([*force, *torque])


def test_a_wrench_in_a_frame_that_is_fixed_in_the_world_is_refused_with_the_cure(arm):
    graph = Graph()
    driver = graph.driver(arm, wrenches={"tool": "wrench"}, frames={"sensor": qc.pose()})
    stand(graph, arm, arm.home)
    graph.publish("wrench", "sensor", wrench=WRENCH)
    assert (driver.read(), driver.dropped) == (None, {"wrench: world frame": 1})
    assert "frames={'sensor': 'tool'}" in graph.warnings[0]


@pytest.mark.parametrize("source", ["frames", "tf_static", "both"])
def test_a_wrist_camera_moves_with_the_wrist(arm, source):
    graph, seen = Graph("/cell"), qc.PointCloud([])
    frames = {
        "frames": {"optical": qc.Offset("tool", MOUNT * OPTICAL)},
        "both": {"camera": qc.Offset("tool", MOUNT)},
    }
    with graph.driver(arm, frames=frames.get(source)) as driver:
        driver.watch(seen)
        if source != "frames":
            static(graph, ("camera", "optical", OPTICAL))
        if source == "tf_static":
            static(graph, ("cell/tool", "camera", MOUNT))
        for q in arm.home, arm.home - 0.7:
            stand(graph, arm, q)
            assert scanned(graph, driver, [POINT], "optical") is not None
            camera = arm.pose("tool", q) * MOUNT * OPTICAL
            assert seen.points[0] == pytest.approx(camera.act(POINT))


def test_static_transforms_lead_up_and_down_and_the_latest_good_one_counts(arm):
    graph, seen = Graph(), qc.PointCloud([])
    with graph.driver(arm) as driver:
        driver.watch(seen)
        stand(graph, arm, arm.home)
        static(graph, ("room", "camera", qc.pose()), ("camera", "room", qc.pose()))
        assert scanned(graph, driver, [POINT], "camera") is None
        static(graph, ("room", "base_link", MOUNT), ("room", "camera", OPTICAL))
        static(graph, ("room", "camera", (0,) * 7), ("hall", "room", MOUNT))
        scanned(graph, driver, [POINT], "camera")
        camera = arm.pose("base_link", arm.home) * MOUNT.inverse() * OPTICAL
        assert seen.points[0] == pytest.approx(camera.act(POINT))
        assert driver.dropped == {"points: unknown frame": 1, "/tf_static: bad quaternion": 1}


def test_without_tf2_msgs_there_is_no_subscription(arm, monkeypatch):
    monkeypatch.setitem(sys.modules, "tf2_msgs.msg", None)
    graph = Graph()
    graph._kinds, graph._kind = {}, lambda kind: Connection._kind(graph, kind)
    graph.knows = lambda kind: Connection.knows(graph, kind)
    graph.driver(arm)
    assert list(graph.takers) == ["joint_states"]


@pytest.mark.parametrize("prefix", ["a/", "/a/", "/"])
@pytest.mark.parametrize("namespace", ["/", "/a"])
def test_frames_may_be_under_the_robots_namespace_but_not_under_anothers(youbot, namespace, prefix):
    graph, seen = Graph(namespace), qc.PointCloud([])
    with graph.driver(youbot, odom_origin=(1, 0, 0), wrenches={"tool": "wrench"}) as driver:
        driver.watch(seen)
        stand(graph, youbot, youbot.home)
        odometry(graph, qc.pose((0, 2, 0)), f"{prefix}base_footprint", frame=f"{prefix}odom")
        graph.publish("wrench", f"{prefix}tool", wrench=WRENCH)
        reading = scanned(graph, driver, [POINT], f"{prefix}odom")
        assert [*reading.q[:2], *seen.points[0]] == pytest.approx([1, 2, 2, 2, 3])
        scanned(graph, driver, [POINT], f"{prefix}tool")
        scanned(graph, driver, [2 * POINT], "b/tool")
        assert seen.points[0] == pytest.approx(youbot.pose("tool", reading.q).act(POINT))
        assert driver.dropped == {"points: unknown frame": 1}


@pytest.mark.parametrize(
    ("options", "reference", "frame"),
    [
        ({}, qc.Goal(qc.pose()), None),
        ({"squeeze": 5.0}, qc.Goal(qc.pose()), "tool"),
        ({}, qc.HandGuidance(), "tool"),
        ({"sensor": "arm_link_5"}, qc.Goal(qc.pose()), "arm_link_5"),
        ({"sensor": "arm_link_5", "squeeze": 5.0}, qc.HandGuidance(), "arm_link_5"),
    ],
)
def test_an_agent_reads_the_wrench_where_its_team_needs_it(arm, options, reference, frame):
    agents = [qc.Agent(name, arm, qc.Offset("tool", MOUNT), **options) for name in "ab"]
    graph, team = Graph(), qc.Team(agents, reference)
    driver = _agent._over_ros(graph, team, "a", None, None, {"sensor": frame or "tool"}, 0.25)
    stand(graph, arm, arm.home)
    if frame is not None:
        assert driver.read() is None
        graph.publish("wrench", "sensor", wrench=WRENCH)
    wrenches = {name: list(wrench) for name, wrench in driver.read().wrenches.items()}
    assert wrenches == ({frame: [*FORCE, *TORQUE]} if frame else {})
