import json

import numpy as np
import pinocchio as pin
import pytest

import qpcoop as qc

MOUNT = qc.pose((1.0, -2.0, 0.5), (0.3, -0.2, 1.0))
LINKS = [{"a": 0.5}, {"a": 0.3}]
MJCF = """<mujoco><compiler angle="radian"/><worldbody><geom name="plinth" size=".1" pos="0 0 -.2"/>
<body name="arm" pos="0 0 .3"><joint range="-1 1"/><geom size=".05" pos=".4 0 0"/></body></worldbody>
<equality><connect body1="arm" anchor="0 0 .1"/></equality></mujoco>"""

pytestmark = pytest.mark.filterwarnings("ignore::qpcoop.ModelWarning")


@pytest.fixture(params=["load", "from_file", "from_dh", "model"])
def make(request, tmp_path):
    (file := tmp_path / "arm.xml").write_text(MJCF)
    return {
        "load": lambda **options: qc.Robot.load("puma762", **options),
        "from_file": lambda **options: qc.Robot.from_file(file, **options),
        "from_dh": lambda **options: qc.Robot.from_dh(LINKS, "standard", **options),
        "model": lambda **options: qc.Robot(qc.Robot.load("planar3r").model, **options),
    }[request.param]


def test_frames_and_shapes_keep_their_names_and_move_with_the_mount(make, rng):
    mounted, bare = make(mount=MOUNT), make()
    q = bare.integrate(bare.home, rng.uniform(-1, 1, bare.nv), 1.0)
    assert (mounted.frame_names, mounted.joint_names) == (bare.frame_names, bare.joint_names)
    for frame in set(bare.frame_names) - {"universe"}:
        assert mounted.pose(frame, q).isApprox(MOUNT * bare.pose(frame, q))
    for shapes in ("visuals", "collisions"):
        for moved, shape in zip(getattr(mounted, shapes), getattr(bare, shapes), strict=True):
            placed = mounted.pose(moved.frame or "universe", q) * moved.pose
            assert placed.isApprox(MOUNT * bare.pose(shape.frame or "universe", q) * shape.pose)


def test_a_mounted_robot_rests_as_a_loop_to_its_world_stays_closed(make):
    robot = make(mount=MOUNT)
    step = qc.Controller(robot, solver="daqp").step(robot.home)
    assert step.status == "ok"
    assert step.velocity == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("base", ["planar", "differential", "floating"])
def test_a_mobile_robot_has_no_mount(make, base):
    with pytest.raises(qc.InvalidInputError, match=f"Only a fixed robot.*{base} base"):
        make(base=base, mount=MOUNT)


def test_a_mount_must_be_a_pose():
    with pytest.raises(qc.InvalidInputError, match="The mount"):
        qc.Robot.load("puma762", mount=(1, 2))


def test_obstacles_and_the_log_see_the_mount():
    def logged(mount):
        robot = qc.Robot.load("puma762", mount=mount)
        avoid = qc.CollisionAvoidance([qc.Sphere(0.1, mount * qc.pose((0.5, 0.8, 0.6)))], 0.02)
        return qc.run(
            qc.Problem({"a": robot}, {"a": robot.home}, qc.Controller(robot, [avoid]), 0.01)
        )

    mounted, bare = logged(MOUNT), logged(qc.pose())
    assert mounted["a/clearance"] == pytest.approx(bare["a/clearance"], abs=1e-5)
    assert bare["a/clearance"][0] < 0.2
    names = [body["name"] for body in json.loads(str(mounted["scene/bodies"]))]
    drawn = pin.XYZQUATToSE3(mounted["scene/poses"][0, names.index("link_0")].astype(float))
    assert np.allclose(drawn.homogeneous, MOUNT.homogeneous, atol=1e-6)


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (
            ["left", "cell"],
            "'left': the robot 'left' and the part 'left' of the robot 'cell' share",
        ),
        (["team", "cell"], "'team': the log keeps the names team, object"),
        (["a/b", "cell"], "'a/b': .* without '/'"),
    ],
)
def test_a_problem_says_which_names_clash_and_why(names, cause):
    arm = qc.Robot.load("planar3r")
    robots = dict(zip(names, (arm, qc.Robot.compose({"left": arm})), strict=True))
    with pytest.raises(qc.InvalidInputError, match=f"A robot cannot be named {cause}"):
        qc.Problem(robots, dict.fromkeys(robots, arm.home), qc.Controller(arm), 1.0)


def test_a_plan_goes_round_an_obstacle_in_the_world():
    pytest.importorskip("ompl")
    robot, bare = qc.Robot.load("puma762", mount=MOUNT), qc.Robot.load("puma762")
    halfway, end = (bare.pose("tool", bare.home + turn * np.eye(6)[0]) for turn in (0.6, 1.2))
    ball, goal = qc.Sphere(0.1, MOUNT * halfway), (MOUNT * end).translation
    hard = [qc.JointLimits(), qc.CollisionAvoidance([ball])]
    controller = qc.Controller(robot, hard, [qc.PositionTask("tool", goal)], solver="daqp")
    route = qc.plan(controller, robot.home, time_limit=60.0)
    tips = [(MOUNT * bare.pose("tool", q)).translation.copy() for q in route.path]
    assert tips[-1] == pytest.approx(goal, abs=2e-3)
    assert np.linalg.norm(tips - ball.position, axis=1).min() > 0.1
