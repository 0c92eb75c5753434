"""URDF, xacro and SRDF files, as people write and save them."""

import codecs
import math

import numpy as np
import pinocchio as pin
import pytest
from loops import drive

import qpcoop as qc
from qpcoop.errors import FileError, InvalidInputError, ModelWarning, UnknownNameError
from qpcoop.model._robot_model import description_of

pytestmark = pytest.mark.filterwarnings("error::qpcoop.errors.ModelWarning")

LIMIT = '<limit lower="-1" upper="1" velocity="2" effort="1"/>'
XACRO = '<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">\n{}\n</robot>'


def joint(name, parent, child, inside=LIMIT, kind="revolute"):
    return (
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="0.5 0 0"/><axis xyz="0 0 1"/>{inside}</joint>'
    )


def chain(*insides, kind="revolute", root=""):
    """Joints j1, j2... on lines 3, 4..., between links l0, l1..."""
    lines = [
        f'<link name="l{n}"/>' + joint(f"j{n}", f"l{n - 1}", f"l{n}", inside, kind)
        for n, inside in enumerate(insides, 1)
    ]
    return "\n".join(['<robot name="r">', f'<link name="l0">{root}</link>', *lines, "</robot>"])


def mesh(reference):
    return f'<collision><geometry><mesh filename="{reference}"/></geometry></collision>'


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def load(write, capfd):
    def load(content, name="pkg/urdf/robot.urdf", **options):
        return qc.Robot.from_file(write(name, content), **options)

    yield load
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: f'\n<!-- a -- b -->\n<?xml version="1.0" encoding="UTF-16"?>{text}'.encode(),
    ],
)
def test_every_way_of_saving_gives_the_same_robot(load, write, saved):
    text = chain(LIMIT, LIMIT).replace("j2", "épaule")
    write("pkg/urdf/part.xacro", saved(text))
    srdf = '<robot>\n<group name="côté"><joint name="épaule"/></group></robot>'
    for content in text, XACRO.format('<xacro:include filename="part.xacro"/>'):
        robot = load(saved(content), srdf=write("robot.srdf", saved(srdf)))
        assert robot.groups["côté"] == ["épaule"]
        np.testing.assert_allclose(robot.pose("l2", [math.pi / 2, 0]).translation, [0.5, 0.5, 0])


def test_another_code_page_can_be_named(load):
    saved = chain(LIMIT).replace("j1", "плечо").encode("cp1251")
    assert load(saved, encoding="cp1251").joint_names == ["плечо"]


def mimic(leader, multiplier=1, offset=0, limit=LIMIT):
    return f'{limit}<mimic joint="{leader}" multiplier="{multiplier}" offset="{offset}"/>'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (chain(LIMIT).replace("0.5", "0,5"), "line 3.*decimal points"),
        (chain(LIMIT).replace("0.5", "nan"), "line 3.*'nan' is not a number"),
        (chain(LIMIT).replace("0.5", "inf"), "line 3.*too large"),
        (chain(LIMIT).replace("0.5 0 0", "0.5 0"), "line 3.*needs 3 numbers"),
        (chain(LIMIT).replace("0 0 1", "0 0 0"), "line 3.*zero length"),
        (chain(LIMIT).replace('"-1"', '"3"'), "line 3.*above its upper limit"),
        (chain(LIMIT, kind="revolut"), "line 3.*Did you mean 'revolute'"),
        (chain(LIMIT, LIMIT).replace("j2", "j1"), "line 4.*same name.*line 3"),
        (
            chain(LIMIT).replace('parent link="l0"', 'parent link="l00"'),
            "line 3.*Did you mean 'l0'",
        ),
        (chain(LIMIT + "</joint>" + joint("k", "l0", "l1")[:-8]), "closes a loop"),
        (chain(LIMIT + "</joint>" + joint("k", "l1", "l0")[:-8]), "loop"),
        (chain(LIMIT, root='</link><link name="loose">'), "line 2.*not joined"),
        (chain(mimic("j2"), mimic("j1")), "line 3.*cycle"),
        (chain(LIMIT, mimic("j11")), "line 4.*Did you mean 'j1'"),
        (chain(LIMIT, root=mesh("")), "line 2.*filename"),
        (chain("<limit>"), "line 3.*not valid XML"),
        ('<sdf version="1.7"/>', "neither a URDF"),
        ('<!DOCTYPE robot [<!ENTITY a "b">]>' + chain(LIMIT), "DTD entities"),
        (chain("<a>" * 300 + "</a>" * 300), "nested too deeply; the limit is 200"),
        (chain("<a/>" * 200_000), "too many elements"),
        (chain(" " * 2**24), "too large"),
        (chain(*[LIMIT] * 1001), "limit is 1,000"),
        (XACRO.format('<link name="${nmae}"/>'), "line 2.*nmae"),
        (XACRO.format("<xacro:absent/>"), "line 2.*unknown macro"),
        (XACRO.format('<xacro:include filename="robot.urdf"/>'), "nested too deeply"),
        (XACRO.format('<xacro:include filename="$(find absent)/a.xacro"/>'), "'absent'.*packages="),
        (XACRO.format('<xacro:macro name="m"><xacro:m/></xacro:macro><xacro:m/>'), "too deeply"),
        (
            XACRO.format(
                '<xacro:macro name="m" params="n"><xacro:if value="${n}"><xacro:m n="${n - 1}"/>'
                '<xacro:m n="${n - 1}"/></xacro:if></xacro:macro><xacro:m n="40"/>'
            ),
            "expands too far",
        ),
        (XACRO.format('<xacro:if value="$(arg side)"/>'), "line 2.*'side'.*arguments=.*--arg"),
        (
            XACRO.format('<xacro:macro name="m" params="a"/>\n<xacro:m a="" b=""/>'),
            "line 3.*'m'.*b",
        ),
        (XACRO.format('<xacro:macro name="m" params="a"/>\n<xacro:m/>'), "line 3.*'m'.*Undefined"),
        (
            XACRO.format('<xacro:macro name="m"><link name="a"/></xacro:macro>'),
            "only defines a macro",
        ),
        (chain(LIMIT) + "\n</robot>", "line 5: </robot> comes after the end"),
        ('<robot><xacro:property name="a" value="1"/></robot>', "needs xmlns:xacro"),
    ],
    ids=lambda value: value if len(value) < 45 else "",
)
def test_a_faulty_file_is_refused_with_its_cause(load, text, message):
    with pytest.raises(FileError, match=message):
        load(text)


def test_odd_limits_get_their_meaning_and_one_warning(load):
    text = chain(
        '<limit lower="-1" upper="1" velocity="0"/>',
        '<limit lower="0" upper="0" velocity="2"/>',
        '<limit lower="0.3" upper="0.3" velocity="2"/>',
        LIMIT,
    )
    with pytest.warns(ModelWarning) as caught:
        robot = load(text)
    (warning,) = caught
    assert warning.filename == __file__
    assert all(part in str(warning.message) for part in ("rad/s: j1.", "limit: j2.", "there: j3."))
    assert "j4" not in str(warning.message)
    np.testing.assert_array_equal(robot.model.velocityLimit, [math.pi, 2, 2, 2])
    np.testing.assert_array_equal(robot.model.lowerPositionLimit, [-1, -math.inf, 0.3, -1])
    np.testing.assert_array_equal(robot.model.upperPositionLimit, [1, math.inf, 0.3, 1])


def test_the_default_speed_can_be_chosen(load):
    with pytest.warns(ModelWarning, match="0.2 m/s: j1"):
        robot = load(chain("", kind="prismatic"), default_speed=(0.2, 5), base="planar")
    np.testing.assert_array_equal(robot.model.velocityLimit, [math.inf] * 3 + [0.2])


def test_the_librarys_own_robots_do_not_warn():
    arm = qc.Robot.from_dh([{"a": 1}], "standard")
    both = qc.Robot.compose({"a": arm, "b": qc.Robot.load("pr2")})
    assert both.model.velocityLimit[0] == math.inf


def test_a_pinocchio_model_takes_groups_and_locks_and_is_left_alone():
    model = pin.buildModelFromXML(chain(LIMIT, LIMIT, LIMIT))
    robot = qc.Robot(model, groups={"wrist": ["j2", "j3"], "all": ["j1", "wrist"]}, locked="wrist")
    assert robot.groups["all"] == robot.joint_names == ["j1"]
    assert model.nv == 3
    with pytest.raises(UnknownNameError, match="Did you mean 'j1'"):
        qc.Robot(model, locked=["j11"])
    with pytest.raises(InvalidInputError, match="locked whole"):
        qc.Robot(model, "planar", locked="base_x")
    model.lowerPositionLimit = np.array([2.0, 0, 0])
    with pytest.raises(InvalidInputError, match=r"'j1'.*above"):
        qc.Robot(model)


def test_followers_of_followers_are_set_from_the_first_leader(load):
    robot = load(chain(LIMIT, mimic("j1", 0.5, 0.1), mimic("j2", -0.5, 0.2)))
    np.testing.assert_allclose(robot.home, [0, 0.1, 0.15])
    np.testing.assert_allclose(robot.configuration({"j1": 0.8}), [0.8, 0.5, -0.05])
    assert {coupling.leader for coupling in description_of(robot).mimics} == {"j1"}


def test_a_followers_limits_give_way_to_the_coupling(load):
    limit = '<limit lower="0" upper="0.8" velocity="1"/>'
    with pytest.warns(ModelWarning, match="widened.*: j2"):
        robot = load(chain(limit, mimic("j1", -1, limit=limit)))
    np.testing.assert_array_equal(robot.model.lowerPositionLimit, [0, -0.8])


def test_a_followers_limits_stop_a_leader_that_has_none(load):
    robot = load(chain('<limit lower="-inf" upper="inf" velocity="2"/>', mimic("j1", 2)))
    controller = qc.Controller(robot, [qc.JointLimits()], [[qc.JointCoupling({"j1": 1}, 3.0)]])
    np.testing.assert_allclose(drive(controller, robot.home, 200).q[-1], [0.5, 1], atol=1e-4)


def test_a_leader_that_lacks_its_prefix_is_found_with_a_warning(load):
    text = chain(LIMIT, mimic("j1")).replace('name="j', 'name="left_j')
    with pytest.warns(ModelWarning, match="left_j2 follows left_j1"):
        np.testing.assert_allclose(load(text).configuration({"left_j1": 0.4}), [0.4, 0.4])


@pytest.mark.parametrize(
    "reference",
    [
        "package://pkg/meshes/a b.stl",
        "package://renamed/meshes/a%20b.stl",
        "../meshes/a b.stl",
        "..\\meshes\\a b.stl",
        "meshes/a b.stl",
        "file://{}",
        "{}",
    ],
)
def test_a_mesh_near_the_file_is_found(load, write, reference):
    path = write("pkg/meshes/a b.stl", "solid")
    (shape,) = load(chain(LIMIT, root=mesh(reference.format(path)))).collisions
    assert shape.path.samefile(path)
    assert shape.frame == shape.name == "l0"


@pytest.mark.parametrize(
    "way", ["folder", "list", "mapping", "ROS_PACKAGE_PATH", "AMENT_PREFIX_PATH"]
)
def test_a_package_elsewhere_is_found(load, write, tmp_path, monkeypatch, way):
    path, far = write("far/share/hand/a.stl", "solid"), tmp_path / "far"
    text = chain(LIMIT, root=mesh("package://hand/a.stl"))
    assert not load(text).collisions[0].path.exists()
    packages = {"folder": far, "list": [str(far)], "mapping": {"hand": path.parent}}.get(way, ())
    if way.isupper():
        monkeypatch.setenv(way, str(far))
    assert load(text, packages=packages).collisions[0].path.samefile(path)


def test_xacro_takes_arguments_packages_and_yaml(load, write):
    write("pkg/package.xml", "<package><name>arm_description</name></package>")
    write("pkg/sizes.yaml", "reach: 0.25".encode("utf-16"))
    inside = joint("${name}", "l0", "l1").replace("0.5", "${sizes.reach * $(arg scale)}")
    write(
        "pkg/parts/arm.xacro",
        XACRO.format(f'<xacro:macro name="arm" params="name">{inside}</xacro:macro>'),
    )
    text = XACRO.format(
        f"""<xacro:arg name="scale" default="1"/>
        <xacro:property name="sizes" value="${{load_yaml('../sizes.yaml')}}"/>
        <xacro:include filename="$(find arm_description)/parts/arm.xacro"/>
        <xacro:include filename="absent.xacro" optional="true"/>
        <link name="l0">{mesh("file://$(find absent)/a.stl")}</link><link name="l1"/>
        <xacro:arm name="shoulder"/>"""
    )
    for arguments, reach in ({"scale": 3}, 0.75), ({}, 0.25):
        assert load(text, arguments=arguments).pose("l1", [0]).translation[0] == reach
    with pytest.raises(UnknownNameError, match="Did you mean 'scale'"):
        load(text, arguments={"scael": 3})


SRDF = """<robot name="r">
<virtual_joint name="odom" type="planar" parent_frame="map" child_link="l0"/>
<group name="all"><joint name="odom"/><group name="arm"/><link name="l3"/></group>
<group name="arm"><chain base_link="l0" tip_link="l2"/><joint name="of_another_variant"/></group>
<group_state name="home" group="arm"><joint name="j1" value="0.5"/></group_state>
<group_state name="parked" group="all">
  <joint name="odom" value="1 2 0.3"/><joint name="j2" value="-0.2"/><joint name="j3" value="9"/>
</group_state>
<disable_default_collisions link="l0"/><enable_collisions link1="l3" link2="l0"/>
<disable_collisions link1="l1" link2="l2"/>
</robot>"""


def test_an_srdf_gives_groups_postures_and_pairs(load, write):
    robot = load(chain(LIMIT, LIMIT, mimic("j2")), base="differential", srdf=write("r.srdf", SRDF))
    assert robot.groups["all"] == robot.joint_names
    np.testing.assert_allclose(robot.posture("parked"), [1, 2, 0.3, 0.5, -0.2, -0.2])
    pairs = {"".join(sorted(pair)) for pair in description_of(robot).disabled_pairs}
    assert pairs == {"l0l1", "l0l2", "l1l2"}
    with pytest.raises(UnknownNameError, match="Did you mean 'parked'"):
        robot.posture("park")


@pytest.mark.parametrize(
    ("srdf", "message"),
    [
        (SRDF.replace('<group name="arm"/>', '<group name="all"/>'), "line 3.*contains itself"),
        (SRDF.replace("0.5", "0,5"), "line 5.*decimal points"),
        (SRDF.replace("0.5", "0 5 1"), "line 5.*needs 1"),
        (chain(LIMIT), "not an SRDF"),
    ],
    ids=["cycle", "comma", "count", "urdf"],
)
def test_a_faulty_srdf_is_refused_with_its_cause(load, write, srdf, message):
    with pytest.raises(FileError, match=message):
        load(chain(LIMIT, LIMIT, LIMIT), srdf=write("r.srdf", srdf))


def test_a_floating_joint_at_the_root_is_the_base(load):
    text = chain("", kind="floating")
    for base in "fixed", "floating":
        robot = load(text, base=base, base_speed=(1, 2))
        assert (robot.base, robot.nv, robot.joint_names[0]) == ("floating", 6, "base_x")
        np.testing.assert_array_equal(robot.model.velocityLimit, [1, 1, 1, 2, 2, 2])
