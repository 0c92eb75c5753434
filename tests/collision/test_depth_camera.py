"""A camera that is covered must not pass for one that sees nothing in the way."""

import numpy as np
import pytest
from depth_camera import CAMERA, READY, TABLE, TOOL, load_panda, pressing, sampled

import qpcoop as qc

pytestmark = pytest.mark.filterwarnings("ignore::qpcoop.ModelWarning")

YOUBOT = qc.Robot.load("youbot")
FAR = np.random.default_rng(0).uniform(5, 6, (1000, 3))
COVERED = {
    "empty": lambda scan: scan[:0],
    "zeros": lambda scan: 0 * scan,
    "nan": lambda scan: np.nan * scan,
    "a few": lambda scan: scan[:20],
}


@pytest.mark.parametrize("cover", COVERED)
def test_the_arm_stops_while_the_camera_is_covered_and_then_goes_on_to_the_table(cover):
    robot, table = load_panda(), sampled(TABLE, 10_000, np.random.default_rng(0))
    cloud = qc.PointCloud([], 0.005, CAMERA, name="depth")
    camera, q = qc.DepthCamera(cloud, robot), robot.configuration(READY)
    controller = pressing(robot, qc.CollisionAvoidance(cloud, 0.03), (0.5, 0.0, 0.05))
    speeds, heights = [np.zeros(robot.nv)], []
    for tick in range(400):
        if tick % 4 == 0:
            camera.update(COVERED[cover](table) if 20 <= tick < 120 else table, q)
        step = controller.step(q)
        q = robot.integrate(q, step.velocity, 0.01)
        speeds.append(step.velocity)
        heights.append(robot.pose(TOOL, q).translation[2])
        assert ("the camera of depth is blind" in step.reason) == (20 <= tick < 120)
        assert len(cloud.points) == len(table)
    assert np.abs(speeds[20]).max() > 0.3
    assert not np.any(speeds[50:121])
    assert np.abs(np.diff(speeds, axis=0)).max() <= 5.0 * 0.01 + 1e-9
    assert 0.23 < min(heights) < 0.25 < heights[119]


@pytest.mark.parametrize("kind", [qc.Controller, qc.AccelerationController])
@pytest.mark.parametrize(
    "avoid",
    [
        qc.CollisionAvoidance,
        lambda cloud: qc.ObstacleDistance("tool", cloud),
        lambda cloud: qc.BaseDistance(cloud, 0.4),
    ],
)
def test_every_task_that_avoids_the_cloud_waits_for_a_scan_and_stops_without(kind, avoid):
    camera = qc.DepthCamera(cloud := qc.PointCloud([]), YOUBOT)
    controller = kind(YOUBOT, [avoid(cloud)], [qc.PositionTask("tool", (2, 0, 0.3))], solver="daqp")
    q, velocity, speeds = YOUBOT.home, np.zeros(YOUBOT.nv), []
    for tick in range(300):
        if tick in (10, 20):
            camera.update(FAR if tick == 10 else [], q)
        velocity = controller.step(q, velocity).velocity
        q = YOUBOT.integrate(q, velocity, 0.01)
        speeds.append(np.abs(velocity).max())
    assert max(*speeds[:10], speeds[-1]) < 1e-6 < 0.1 < speeds[19]


def test_a_team_stops_together_for_one_blind_camera():
    camera = qc.DepthCamera(cloud := qc.PointCloud([]), YOUBOT)
    qs = {"a": YOUBOT.home, "b": YOUBOT.configuration({"base": (1.724, 0, np.pi)})}
    middle = sum(YOUBOT.pose("tool", q).translation for q in qs.values()) / 2
    grasps = {name: YOUBOT.grasp("tool", q, qc.pose(middle)) for name, q in qs.items()}
    agents = [
        qc.Agent(name, YOUBOT, grasps[name], hard=[qc.AccelerationLimit(1.0), *own], solver="daqp")
        for name, own in (("a", [qc.CollisionAvoidance(cloud)]), ("b", []))
    ]
    team, held = qc.Team(agents, qc.Goal(qc.pose(middle + np.array((0, 3, 0))))), []
    for tick in range(200):
        camera.update([] if 60 <= tick < 150 else FAR[:5], qs["a"])
        decision = team.decide(0.01 * tick, {name: qc.Reading(q) for name, q in qs.items()})
        qs = {name: YOUBOT.integrate(q, decision.commands[name], 0.01) for name, q in qs.items()}
        held.append([YOUBOT.pose(grasps[name], q).translation for name, q in qs.items()])
    first, second = np.swapaxes(held, 0, 1)
    assert np.linalg.norm(first - second, axis=1).max() < 0.002
    assert second[149] == pytest.approx(second[110], abs=1e-3)
    assert second[-1, 1] > second[149, 1] + 0.03


def test_a_hand_that_covers_the_lens_over_several_scans_is_noticed_until_a_reset():
    camera = qc.DepthCamera(cloud := qc.PointCloud([]), YOUBOT)
    for count in 1000, 800, 640, 512, *[410] * 50:
        camera.update(FAR[:count], YOUBOT.home)
    assert (len(cloud.points), camera.fault) == (
        512,
        "the scan has 410 valid points, down from 1000",
    )
    camera.reset()
    camera.update(FAR[:410], YOUBOT.home)
    assert (len(cloud.points), camera.fault) == (410, None)


def test_a_view_that_shrinks_slowly_is_followed():
    camera = qc.DepthCamera(qc.PointCloud([]), YOUBOT)
    for count in np.geomspace(1000, 100, 150).astype(int):
        camera.update(FAR[:count], YOUBOT.home)
        assert camera.fault is None


@pytest.mark.parametrize("cover", ["empty", "zeros", "nan"])
def test_a_cropped_scan_may_be_empty(cover):
    camera = qc.DepthCamera(cloud := qc.PointCloud([]), YOUBOT, cropped=True)
    for scan in FAR, COVERED[cover](FAR):
        camera.update(scan, YOUBOT.home)
    assert (len(cloud.points), camera.fault) == (0, None)


def test_points_that_are_assigned_count_as_sight():
    camera = qc.DepthCamera(cloud := qc.PointCloud([]), YOUBOT)
    assert camera.fault == "there is no scan yet"
    cloud.points = []
    assert camera.fault is None


def test_bad_arguments_are_named():
    with pytest.raises(qc.InvalidInputError, match="PointCloud, not Sphere"):
        qc.DepthCamera(qc.Sphere(0.1), YOUBOT)
    with pytest.raises(qc.InvalidInputError, match="shape"):
        qc.DepthCamera(qc.PointCloud([]), YOUBOT).update(np.ones((4, 2)), YOUBOT.home)
