"""MJCF files, against MuJoCo."""

import mujoco
import numpy as np
import pinocchio as pin
import pytest

import qpcoop as qc
from qpcoop.errors import FileError, ModelWarning

pytestmark = pytest.mark.filterwarnings("ignore::qpcoop.errors.ModelWarning")

SCENE = """<mujoco model="walker">
<compiler meshdir="assets" {compiler}/>
<include file="parts/settings.xml"/>
<worldbody>
  <geom type="plane" size="1 1 1"/>
  <site name="mark" pos="1 0 0"/>
  <body name="trunk" pos="0.1 0 0.8" euler="1 2 3" childclass="limb">
    <freejoint name="root"/>
    <geom type="box" size="0.2 0.1 0.05" quat="1 2 3 4"/>
    <geom class="skin" mesh="wedge" pos="0 0.1 0"/>
    <body name="thigh" pos="0.2 0 0" xyaxes="0 1 0 -1 0.2 1">
      <joint name="roll" axis="1 0 0" pos="0 0.03 0" ref="0.2"/>
      <joint name="pitch" pos="0.01 0 0.02"/>
      <geom fromto="0 0 0 0.1 0 -0.3" size="0.04"/>
      <frame pos="0.1 0 -0.3" axisangle="1 1 0 0.7">
        <site name="knee_mark" zaxis="0 0 -1"/>
        <body name="shin" zaxis="1 2 3">
          <inertial pos="0 0 -0.1" mass="2" fullinertia="0.3 0.2 0.25 0.01 0.02 0.03"/>
          <joint name="slide" type="slide" axis="0 1 1" range="-0.1 0.3" ref="0.1"/>
          <geom type="cylinder" size="0.02" euler="0.3 0 0.1"/>
          <body name="foot" pos="0 0 -0.2">
            <joint name="ankle" class="main" type="ball" pos="0 0 0.05"/>
            <geom type="sphere" mass="0.3"/>
            <geom type="ellipsoid" size="0.01 0.02 0.03" pos="0.1 0 0"/>
            <site name="toe" pos="0.1 0 0" euler="0.5 0.6 0.7"/>
          </body>
        </body>
      </frame>
    </body>
    <include file="parts/tail.xml"/>
  </body>
  <body name="ball" pos="2 0 0"><joint name="loose" type="free"/><geom size="0.1"/></body>
</worldbody>
<equality><joint joint1="wag" joint2="roll" polycoef="0.001 -0.5 0 0 0"/></equality>
<contact><exclude body1="trunk" body2="foot"/></contact>
<keyframe>
  <key name="crouch" qpos="0 1 0.5 0.6 0.8 0 0  0 0.01 0.2  0 0.6 0 0.8  0  2 0 1 1 0 0 0"/>
</keyframe>
</mujoco>"""
SETTINGS = """<mujocoinclude>
<default>
  <geom density="700"/>
  <default class="limb">
    <joint axis="0 1 0" range="-1 2" armature="0.1"/>
    <geom type="capsule" size="0.03 0.11" euler="0.1 0.2 0.3"/>
    <default class="skin"><geom type="mesh" contype="0" conaffinity="0"/></default>
  </default>
</default>
<asset><mesh file="wedge.obj" scale="0.1 0.2 0.3" refpos="0.1 0.2 0" refquat="1 0 0 1"/></asset>
</mujocoinclude>"""
TAIL = """<mujoco><body name="tail" pos="-0.2 0 0" quat="0 1 1 0">
<joint name="wag" limited="false"/><geom type="box" fromto="0 0 0 0 0.2 0.1" size="0.01" group="3"/>
</body></mujoco>"""
WEDGE = "v 0 0 0\nv 1 0 0\nv 0 2 0\nv 0 0 3\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"


def saved(folder, scene=SCENE, compiler=""):
    files = {"parts/settings.xml": SETTINGS, "parts/tail.xml": TAIL, "assets/wedge.obj": WEDGE}
    for name, text in (files | {"scene.xml": scene.format(compiler=compiler)}).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return folder / "scene.xml"


def as_q(model, qpos):
    q = qpos.copy()
    for kind, start in zip(model.jnt_type, model.jnt_qposadr, strict=True):
        if kind <= 1:
            quaternion = slice(start + 3 * (kind == 0), start + 3 * (kind == 0) + 4)
            q[quaternion] = np.roll(q[quaternion], -1)
    return q


@pytest.fixture(
    params=["", 'angle="radian" eulerseq="ZxY"', 'inertiafromgeom="true" settotalmass="9"']
)
def both(tmp_path, request, monkeypatch):
    # MuJoCo writes its warnings to a file in the working folder.
    monkeypatch.chdir(tmp_path)
    path = saved(tmp_path, compiler=request.param)
    model = mujoco.MjModel.from_xml_path(str(path))
    data = mujoco.MjData(model)
    mujoco.mj_integratePos(model, data.qpos, np.random.default_rng(0).normal(size=model.nv), 1)
    mujoco.mj_forward(model, data)
    return qc.Robot.from_file(path), as_q(model, data.qpos), model, data


def test_bodies_and_sites_are_where_mujoco_has_them(both):
    robot, q, model, data = both
    items = [*map(data.body, range(model.nbody)), *map(data.site, range(model.nsite))]
    for item in items:
        placed = robot.pose(item.name, q)
        np.testing.assert_allclose(placed.translation, item.xpos, atol=1e-9, err_msg=item.name)
        np.testing.assert_allclose(placed.rotation.ravel(), item.xmat, atol=1e-9, err_msg=item.name)


def test_masses_are_mujocos(both):
    robot, q, model, data = both
    ours = robot.model.createData()
    centre = pin.centerOfMass(robot.model, ours, q)
    np.testing.assert_allclose(centre, data.subtree_com[0], atol=1e-7)
    assert ours.mass[0] == pytest.approx(model.body_mass.sum())
    for name, body in ("base", "trunk"), ("pitch", "thigh"), ("slide", "shin"), ("ankle", "foot"):
        moments = np.linalg.eigvalsh(robot.model.inertias[robot.model.getJointId(name)].inertia)
        np.testing.assert_allclose(moments, np.sort(model.body(body).inertia), rtol=1e-5)


def test_geoms_are_mujocos(both):
    robot, q, model, data = both
    solid = [index for index in range(1, model.ngeom) if model.geom_contype[index]]
    assert len(robot.visuals) == len(robot.collisions) == len(solid)
    for shape, index in zip(robot.collisions, solid, strict=True):
        placed, half = robot.pose(shape.frame, q) * shape.pose, model.geom_size[index]
        np.testing.assert_allclose(placed.translation, data.geom_xpos[index], atol=1e-9)
        np.testing.assert_allclose(placed.rotation.ravel(), data.geom_xmat[index], atol=1e-9)
        size = {"box": 2 * half, "sphere": half[:1]}.get(shape.kind, half[:2] * [1, 2])
        np.testing.assert_allclose(shape.size, size)


def test_limits_keyframes_and_equalities_are_mujocos(both):
    robot, _, model, data = both
    for name in "roll", "pitch", "slide":
        entry = model.joint(name).qposadr[0]
        limits = robot.model.lowerPositionLimit[entry], robot.model.upperPositionLimit[entry]
        np.testing.assert_allclose(limits, model.joint(name).range)
    wag, q = model.joint("wag").qposadr[0], robot.posture("crouch")
    np.testing.assert_allclose(np.delete(q - as_q(model, model.key_qpos[0]), wag), 0, atol=1e-12)
    away = pin.difference(robot.model, robot.home, as_q(model, model.qpos0))
    np.testing.assert_allclose(np.delete(away, model.joint("wag").dofadr), 0, atol=1e-12)
    data.qpos = model.key_qpos[0]
    data.qpos[wag] = q[wag]
    mujoco.mj_forward(model, data)
    assert data.ne == 1 and data.efc_pos[0] == pytest.approx(0, abs=1e-12)
    assert robot._description.disabled_pairs == {frozenset(["trunk", "foot"])}


def test_the_free_joint_becomes_the_base_that_is_asked_for(tmp_path):
    path = saved(tmp_path)
    free, floating, planar = (qc.Robot.from_file(path, b) for b in ("fixed", "floating", "planar"))
    bolted = qc.Robot.from_file(path, locked="base")
    assert [robot.base for robot in (free, floating, bolted)] == ["floating", "floating", "fixed"]
    assert [robot.nv for robot in (free, floating, planar, bolted)] == [19, 19, 16, 13]
    for robot in free, floating, planar, bolted:
        np.testing.assert_allclose(robot.pose("trunk", robot.home).translation, [0.1, 0, 0.8])


def test_an_equality_that_is_not_held_is_in_the_warning(tmp_path):
    path = saved(tmp_path, SCENE.replace("-0.5 0 0 0", "-0.5 1 0 0"))
    with pytest.warns(ModelWarning, match="line 34.*not held"):
        qc.Robot.from_file(path)


def test_kinematics_need_no_meshes(tmp_path):
    path = saved(tmp_path)
    (tmp_path / "assets/wedge.obj").unlink()
    assert qc.Robot.from_file(path).nv == 19


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('class="skin"', 'class="skim"', "line 10.*Did you mean 'skin'"),
        ('name="pitch"', 'name="roll"', "line 13.*same name"),
        ("parts/tail.xml", "scene.xml", "line 30.*already included"),
        ("parts/tail.xml", "absent.xml", "line 30.*does not exist"),
        ('quat="1 2 3 4"', 'quat="0 0 0 0"', "line 9.*zero length"),
        ('size="0.04"', 'size="-0.04"', "line 14.*positive"),
        ('type="ball"', 'type="free"', "line 22.*only joint"),
        ("1 1 0 0 0", "1 1 0 0 0 0", "line 37.*23 numbers"),
        ('<site name="mark" pos="1 0 0"/>', '<replicate count="2"/>', "line 6.*not read"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(tmp_path, old, new, message):
    with pytest.raises(FileError, match=message):
        qc.Robot.from_file(saved(tmp_path, SCENE.replace(old, new)))
