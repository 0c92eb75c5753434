"""MJCF files, against MuJoCo."""

import struct

import coal
import mujoco
import numpy as np
import pinocchio as pin
import pytest

import qpcoop as qc
from qpcoop.errors import FileError, ModelWarning
from qpcoop.model._robot_model import description_of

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
    assert description_of(robot).disabled_pairs == {frozenset(["trunk", "foot"])}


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
        (
            '<site name="mark" pos="1 0 0"/>',
            '<replicate count="9999"><body/></replicate>',
            "line 6.*limit is 5,000",
        ),
        ('<site name="mark" pos="1 0 0"/>', '<attach model="absent" prefix=""/>', "line 6.*absent"),
        ('pos="0.2 0 0"', 'pos="0,2 0 0"', "line 11.*decimal points"),
        ('joint2="roll"', 'joint2="rol"', "line 34.*'rol'"),
        ('ref="0.1"', 'ref="nan"', "line 19.*not a number"),
        ('range="-0.1 0.3"', 'range="0.3 -0.1"', "line 19.*above its upper limit"),
        ("<contact>", "</mujoco><contact>", "line 35.*<contact>.*after the end"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(tmp_path, old, new, message):
    with pytest.raises(FileError, match=message):
        qc.Robot.from_file(saved(tmp_path, SCENE.replace(old, new)))


@pytest.fixture
def load(tmp_path, capfd, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(bodies, rest="", name="robot.xml"):
        (tmp_path / name).write_text(f"<mujoco>{rest}\n<worldbody>{bodies}</worldbody></mujoco>")
        return qc.Robot.from_file(tmp_path / name)

    yield load
    assert capfd.readouterr() == ("", "")
    assert not (tmp_path / "MUJOCO_LOG.TXT").exists()


def link(inside='<geom size="0.1"/>', name="b"):
    return f'<body name="{name}"><joint/>{inside}</body>'


CORNERS = np.array([[0, 0, 0], [1, 0, 0], [0, 2, 0], [0, 0, 3]], dtype="<f4")
FACES = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]], dtype="<i4")


@pytest.mark.parametrize("weighed", ["", '<inertial pos="0 0 0" mass="1" diaginertia="1 1 1"/>'])
@pytest.mark.parametrize(
    "mesh",
    [
        'file="w.obj" scale="0.1 -0.2 0.3" refpos="0.1 0.2 0" refquat="1 0 0 1"',
        'file="w.obj" scale="0.1 0.2 0.3" refquat="1 2 3 4"',
        'file="w.msh" scale="0.1 0.1 0.2"',
        'vertex="0 0 0  0.1 0 0  0 0.2 0  0 0 0.3"',
    ],
    ids=["mirrored", "sheared", "msh", "inline"],
)
def test_a_meshs_corners_and_mass_are_mujocos(load, tmp_path, mesh, weighed):
    (tmp_path / "w.obj").write_text(WEDGE)
    (tmp_path / "w.msh").write_bytes(struct.pack("<4i", 4, 0, 0, 4) + bytes(CORNERS) + bytes(FACES))
    geom = '<geom type="mesh" mesh="w" pos="0.1 0 0" euler="10 20 30"/>'
    robot = load(link(weighed + geom), f'<asset><mesh name="w" {mesh}/></asset>')
    model, (shape,) = mujoco.MjModel.from_xml_path("robot.xml"), robot.collisions
    expected = model.mesh_vert @ pin.Quaternion(*model.geom_quat[0]).matrix().T + model.geom_pos
    ours = coal.MeshLoader().load(str(shape.path), np.array(shape.scale)).vertices()
    ours = ours @ shape.pose.rotation.T + shape.pose.translation
    assert np.linalg.norm(ours[:, None] - expected, axis=2).min(axis=0).max() < 1e-6
    assert robot.model.inertias[1].mass == pytest.approx(model.body_mass[1])


def test_a_primitive_is_fitted_to_its_mesh(load, tmp_path):
    (tmp_path / "w.obj").write_text(WEDGE)
    robot = load(link('<geom type="box" mesh="w"/>'), '<asset><mesh file="w.obj"/></asset>')
    expected = 2 * mujoco.MjModel.from_xml_path("robot.xml").geom_size[0]
    np.testing.assert_allclose(robot.collisions[0].size, expected)


def test_a_mesh_that_mujoco_cannot_read_is_still_weighed(load, tmp_path):
    facets = (
        "facet normal 0 0 0\nouter loop\n"
        + "".join("vertex {} {} {}\n".format(*corner) for corner in CORNERS[face])
        + "endloop\nendfacet\n"
        for face in FACES
    )
    (tmp_path / "w.stl").write_text(f"solid w\n{''.join(facets)}endsolid w\n")
    robot = load(link('<geom type="mesh" mesh="w"/>'), '<asset><mesh file="w.stl"/></asset>')
    assert robot.model.inertias[1].mass == pytest.approx(1000 * 1 * 2 * 3 / 6)
    assert robot.collisions[0].path.samefile("w.stl")


@pytest.mark.parametrize("content", [None, "not a mesh"])
def test_a_lost_mesh_keeps_its_place_and_its_stated_mass(load, tmp_path, content):
    if content:
        (tmp_path / "w.stl").write_text(content)
    geoms = '<geom type="mesh" mesh="w" pos="1 2 3" mass="2"/><geom type="capsule" mesh="w"/>'
    with pytest.warns(ModelWarning, match="line 1.*cannot be measured"):
        robot = load(link(geoms), '<asset><mesh file="w.stl" scale="2 2 2"/></asset>')
    assert [(s.path.name, s.scale) for s in robot.collisions] == [("w.stl", (2, 2, 2))] * 2
    assert robot.collisions[0].pose.isApprox(qc.pose((1, 2, 3)), 1e-9)
    assert robot.model.inertias[1].mass == pytest.approx(2)


def test_copies_and_attached_models_are_where_mujoco_has_them(load, tmp_path):
    (tmp_path / "hand").mkdir()
    (tmp_path / "hand/w.obj").write_text(WEDGE)
    finger = link('<geom type="mesh" mesh="w"/><site name="tip" euler="0 1 0" pos="0 0 1"/>')
    load(finger, '<compiler angle="radian"/><asset><mesh file="w.obj"/></asset>', "hand/f.xml")
    ring = '<frame pos="1 0 0"><attach model="f" body="b" prefix="f_"/></frame>'
    robot = load(
        f'<replicate count="3" euler="0 0 120">{link(ring, "arm")}</replicate>',
        '<compiler boundmass="1" boundinertia="1"/><asset><model name="f" file="hand/f.xml"/></asset>',
    )
    model = mujoco.MjModel.from_xml_path("robot.xml")
    data = mujoco.MjData(model)
    data.qpos = np.linspace(0.1, 1, 6)
    mujoco.mj_kinematics(model, data)
    for site in map(data.site, range(3)):
        placed = robot.pose(site.name, data.qpos)
        np.testing.assert_allclose(placed.translation, site.xpos, atol=1e-9)
        np.testing.assert_allclose(placed.rotation.ravel(), site.xmat, atol=1e-9)
    assert all(shape.path.samefile("hand/w.obj") for shape in robot.collisions)


def test_a_model_cannot_attach_itself(load):
    with pytest.raises(FileError, match=r"line 1.*attached to itself"):
        load(link(), '<asset><model name="m" file="robot.xml"/></asset>')


def test_a_site_whose_name_is_taken_is_offered_under_another(load):
    sites = '<site name="b" pos="0 0 1"/><site name="j" pos="0 0 2"/><site name="s"/>'
    with pytest.warns(ModelWarning, match="site:b, site:j"):
        robot = load(f'<body name="b"><joint name="j"/>{sites}</body>')
    heights = [robot.pose(name, [0]).translation[2] for name in ("b", "site:b", "site:j")]
    assert heights == [0, 1, 2]
    assert "site:s" not in robot.frame_names


def test_pairs_are_disabled_where_mujoco_makes_no_contact(load):
    masks = [[(1, 0)], [(1, 0)], [(0, 1)], [(2, 2), (0, 4)], [(4, 0)], [(1, 1)], [(0, 0)]]
    bodies = "".join(
        link(
            "".join(
                f'<geom name="g{n}{t}" size="1" contype="{t}" conaffinity="{a}"/>' for t, a in own
            ),
            f"b{n}",
        )
        for n, own in enumerate(masks)
    )
    rules = '<exclude body1="b0" body2="b5"/><pair geom1="g11" geom2="g60"/>'
    robot = load(bodies, f"<contact>{rules}</contact>")
    model = mujoco.MjModel.from_xml_path("robot.xml")
    data = mujoco.MjData(model)
    mujoco.mj_forward(model, data)
    touching = {frozenset(f"b{b - 1}" for b in model.geom_bodyid[g]) for g in data.contact.geom}
    every = {frozenset((f"b{i}", f"b{j}")) for i in range(len(masks)) for j in range(i)}
    assert description_of(robot).disabled_pairs == every - touching


@pytest.mark.parametrize(
    ("inside", "rest"),
    [
        ("", ""),
        ('<inertial mass="1" diaginertia="1 1 9"/>', ""),
        ('<inertial mass="1" pos="0 0 0" fullinertia="1 1 1 2 0 0"/>', ""),
        ('<geom name="g" size="1" material="absent"/><geom name="g" size="1" condim="2"/>', ""),
        ('<geom type="plane" size="1 1 1"/><camera target="absent"/>', ""),
        (
            "",
            '<asset><texture name="t" file="absent.png"/><material name="m" texture="t"/></asset>',
        ),
        ("", '<actuator><motor joint="absent"/></actuator><option collision="predefined"/>'),
        ("", '<extension><plugin plugin="absent"/></extension>'),
        ("", '<compiler fusestatic="true" autolimits="false" exactmeshinertia="true"/>'),
        ("", '<default class="top"><joint limited="true"/></default>'),
        (
            "",
            '<equality><weld body1="absent"/></equality><contact><pair geom1="x" geom2="y"/></contact>',
        ),
    ],
)
def test_what_only_a_simulation_needs_may_be_wrong(load, inside, rest):
    robot = load(link(f'{inside}<body pos="1 0 0"/>'), rest)
    assert robot.joint_names == ["b_joint"]
    np.testing.assert_allclose(robot.pose("body_2", [np.pi / 2]).translation, [0, 1, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("inside", "rest", "message"),
    [
        ('<joint rnage="0 1"/>', "", "line 2.*'rnage'"),
        ("<jiont/>", "", "line 2.*jiont"),
        ('<joint range="1 1"/>', "", "line 2.*empty range"),
        ("", '<tendon><fixed range="0 1"/></tendon>', "line 1.*range that is not held"),
    ],
)
def test_what_is_left_out_is_in_the_warning(load, inside, rest, message):
    with pytest.warns(ModelWarning, match=message):
        load(link(inside), rest)


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252", "utf-8-sig"])
def test_any_encoding_and_a_stray_closing_tag_are_read(tmp_path, encoding):
    text = f"<mujoco><worldbody>{link(name='épaule &amp; co')}</worldbody></mujoco>\n</mujoco>\n"
    (tmp_path / "é.xml").write_text(text, encoding=encoding)
    assert qc.Robot.from_file(tmp_path / "é.xml").joint_names == ["épaule & co_joint"]


def test_a_chain_as_deep_as_the_limit_is_read(load):
    assert load('<body pos="0 0 1"><joint/>' * 197 + "</body>" * 197).nv == 197
