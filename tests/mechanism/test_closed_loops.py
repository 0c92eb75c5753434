"""MJCF's `connect` and `weld`, against MuJoCo's own constraints."""

import mujoco
import numpy as np
import pytest
from loops import assert_jacobian_matches, drive, near_home

import qpcoop as qc
from qpcoop.errors import ModelWarning

pytestmark = pytest.mark.filterwarnings("ignore::qpcoop.errors.ModelWarning")

LINKAGE = """<mujoco><default><geom size="0.02"/><joint axis="0 0 1"/></default><worldbody>
<body name="crank"><joint name="drive"/><geom/>
  <body name="rod" pos="0 0.1 0"><joint name="elbow"/><geom pos="0.3 0 0"/>
    <site name="pin" pos="0.3 0.1 0"/></body></body>
<body name="lever" pos="0.3 0 0"><joint name="follow"/><geom pos="0 0.2 0"/>
  <site name="hole" pos="0 0.2 0"/></body>
</worldbody><equality><connect name="tie" site1="pin" site2="hole"/></equality></mujoco>"""
HINGES = "".join(
    f'<joint axis="{axis}" pos="0.{n} 0.1 0.{3 - n}"/>' for n, axis in enumerate(["1 0 0", "0 1 0"])
)
SLIDES = "".join(f'<joint type="slide" axis="{axis}"/>' for axis in ("1 0 0", "0 1 0", "0 0 1"))
PAIR = f"""<mujoco><default><geom size="0.05"/></default><worldbody>
<body name="left" euler="10 20 30"><joint name="drive"/>{HINGES}<geom/>
  <site name="grip" pos="0.2 0 0" euler="0 40 0"/></body>
<body name="right" pos="0.3 0.1 0" euler="0 10 50">{SLIDES}<joint/>{HINGES}<geom/>
  <site name="handle" pos="-0.1 0 0" euler="5 10 0"/></body>
</worldbody><equality>{{}}</equality></mujoco>"""
flawed = pytest.mark.parametrize(
    "flaw",
    [("", ""), ('"0 0.2 0"/></b', '"0 0.2 0.0001"/></b'), ('"follow"', '"follow" axis="0 4e-4 1"')],
    ids=["exact", "offset", "tilted"],
)


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "robot.xml").write_text(text)
        return qc.Robot.from_file(tmp_path / "robot.xml", **options)

    return load


def turning(joint):
    return [[qc.JointCoupling({joint: 1.0}, 0.8)]]


def gap(robot, q, prefix=""):
    pin, hole = (robot.pose(prefix + site, q).translation for site in ("pin", "hole"))
    return np.linalg.norm(pin - hole)


@pytest.mark.parametrize(
    "equality",
    [
        '<connect body1="left" body2="right" anchor="0.1 0.2 0"/>',
        '<connect body1="right" anchor="0.1 0.2 0"/>',
        '<connect site1="grip" site2="handle"/>',
        '<weld body1="left" body2="right"/>',
        '<weld body1="right"/>',
        '<weld body1="left" body2="right" anchor="0 0.1 0" relpose="0.3 0 0.1 2 0.2 0 0.4"/>',
        '<weld body1="left" body2="right" torquescale="0"/>',
        '<weld site1="grip" site2="handle"/>',
    ],
)
def test_mujoco_finds_the_equality_met(load, equality, rng):
    robot = load(PAIR.format(equality))
    controller = qc.Controller(robot, [qc.JointLimits()], turning("drive"), solver="daqp")
    trace = drive(controller, robot.home, 300)
    model = mujoco.MjModel.from_xml_string(PAIR.format(equality))
    data = mujoco.MjData(model)
    data.qpos = trace.q[-1]
    mujoco.mj_forward(model, data)
    assert data.ne >= 3 and np.abs(data.efc_pos[: data.ne]).max() < 1e-6
    assert trace.q[-1, 0] == pytest.approx(0.8, abs=1e-3)
    assert_jacobian_matches(controller.hard[-1], robot, near_home(robot, rng))


@pytest.mark.parametrize("solver", ["osqp", "daqp"])
@flawed
def test_a_flat_linkage_moves_and_stays_closed(load, solver, flaw):
    robot = load(LINKAGE.replace(*flaw))
    hard = [qc.JointLimits(), qc.SelfCollision()]
    trace = drive(qc.Controller(robot, hard, turning("drive"), solver=solver), robot.home, 150)
    assert trace.q[-1, 0] == pytest.approx(0.8, abs=1e-2)
    assert max(gap(robot, q) for q in trace.q) < 5e-4
    assert set(trace.statuses) == {"ok"}


def test_a_loop_survives_mounting_and_composing(load):
    part = load(LINKAGE, base="planar", base_speed=(1, 1))
    robot = qc.Robot.compose({"a": part, "b": (part, qc.pose((1, 2, 3), (0.3, 0.2, 0.1)))})
    levels = [*turning("b/drive"), [qc.PositionTask("a/pin", (2, 1, 0))]]
    trace = drive(qc.Controller(robot, [qc.JointLimits()], levels, solver="daqp"), robot.home, 150)
    assert robot.positions(trace.q[-1])["b/drive"] == pytest.approx(0.8, abs=1e-2)
    assert max(gap(robot, q, prefix) for q in trace.q for prefix in ("a/", "b/")) < 1e-3


@flawed
def test_an_acceleration_controller_holds_a_loop(load, flaw):
    robot, hard = load(LINKAGE.replace(*flaw)), [qc.JointLimits()]
    controller = qc.AccelerationController(robot, hard, turning("drive"), 0.01, "daqp")
    q, velocity = robot.home, np.zeros(3)
    for _ in range(200):
        velocity = velocity + controller.step(q, velocity).acceleration * controller.dt
        q = robot.integrate(q, velocity, controller.dt)
        assert gap(robot, q) < 1e-3
    assert q[0] == pytest.approx(0.8, abs=0.05)


def test_a_loop_that_locking_opens_is_named_and_closed(load):
    with pytest.warns(ModelWarning, match="'tie' is open at home"):
        robot = load(LINKAGE, locked={"drive": 0.5})
    trace = drive(qc.Controller(robot, [qc.JointLimits()], solver="daqp"), robot.home, 60)
    assert gap(robot, trace.q[-1]) < 1e-6


def test_a_loop_that_is_locked_whole_holds_nothing_back(load):
    with pytest.warns(ModelWarning, match="no joint in it moves"):
        robot = load(LINKAGE, base="planar", locked={"drive": 0.5, "elbow": 0, "follow": 0})
    assert qc.Controller(robot, [], turning("base_x")).step(robot.home).status == "ok"


def test_inactive_equalities_and_mocap_targets_leave_the_robot_free(load):
    text = PAIR.format('<weld body1="left" active="false"/><weld body1="target" body2="left"/>')
    with pytest.warns(ModelWarning, match="line 6.*mocap.*not held"):
        robot = load(text.replace("<worldbody>", '<worldbody><body name="target" mocap="true"/>'))
    assert qc.Controller(robot, [], turning("drive")).step(robot.home).velocity[0] > 1


def test_two_pins_make_a_hinge(load):
    pins = "".join(
        f'<connect body1="rod" body2="lever" anchor="0.3 0.1 {z}"/>' for z in (-0.02, 0.02)
    )
    robot = load(LINKAGE.replace('<connect name="tie" site1="pin" site2="hole"/>', pins))
    trace = drive(qc.Controller(robot, [qc.JointLimits()], turning("drive")), robot.home, 150)
    assert trace.q[-1, 0] == pytest.approx(0.8, abs=1e-2)
    assert max(gap(robot, q) for q in trace.q) < 5e-4
    assert set(trace.statuses) == {"ok"}
