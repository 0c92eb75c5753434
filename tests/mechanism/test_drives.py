"""Rotor inertia, friction, damping and effort limits, from keywords and from files."""

import copy
import pickle

import mujoco
import numpy as np
import pinocchio as pin
import pytest
from example_robots import ROBOTS

import qpcoop as qc
from qpcoop.errors import FileError, InvalidInputError, ModelWarning, UnknownNameError

pytestmark = pytest.mark.filterwarnings("ignore::qpcoop.errors.ModelWarning")

GO1 = ROBOTS / "go1_description/urdf/go1.urdf"
URDF = """<robot name="r"><link name="a"/><link name="b"/><link name="c"/><link name="d"/>
<joint name="first" type="continuous"><parent link="a"/><child link="b"/>
  <limit effort="7"/><dynamics friction="1" damping="2"/></joint>
<joint name="second" type="continuous"><parent link="b"/><child link="c"/>
  <limit effort="0"/><dynamics friction="3" damping="4"/></joint>
<joint name="third" type="continuous"><parent link="c"/><child link="d"/>
  <mimic joint="second"/></joint></robot>"""
MJCF = """<mujoco><default><joint armature="0.1" damping="2"/>
  <default class="small"><joint armature="0.03" frictionloss="0.4"/><motor gear="5" ctrlrange="-2 2"/>
  </default></default>
<worldbody><body name="upper"><joint name="a" axis="0 1 0" {joint}/><geom size="0.1" pos="0.2 0 0"/>
  <body name="lower" pos="0.4 0 0"><joint name="b" class="small" type="slide" axis="1 0 1"/>
    <geom type="box" size="0.1 0.05 0.02" euler="10 20 30"/></body></body></worldbody>
<actuator><motor joint="b" class="small"/>{actuator}</actuator></mujoco>"""


@pytest.fixture
def read(tmp_path):
    def read(text, *args, **options):
        (path := tmp_path / "robot.xml").write_text(text, encoding="utf-8")
        return qc.Robot.from_file(path, *args, **options)

    return read


def drives(robot):
    model = robot.model
    np.testing.assert_array_equal(model.lowerDryFrictionLimit, -model.friction)
    return np.array([model.armature, model.friction, model.damping, model.effortLimit])


@pytest.mark.parametrize("lead", [0, 6])
def test_a_sequence_may_leave_out_the_base_and_adds_to_the_dynamics(lead):
    rotors = np.linspace(0.01, 0.12, 12)
    bare = qc.Robot.from_file(GO1, "floating")
    geared = qc.Robot.from_file(GO1, "floating", rotor_inertia=[0] * lead + list(rotors))
    q, rest, acceleration = bare.home, np.zeros(18), np.arange(18.0)
    with_rotors, without = (
        pin.rnea(r.model, r.model.createData(), q, rest, acceleration) for r in (geared, bare)
    )
    expected = np.r_[np.zeros(6), rotors] * acceleration
    np.testing.assert_allclose(with_rotors - without, expected, atol=1e-10)


def test_a_mapping_changes_only_what_it_names(read):
    options = {"groups": {"wrist": ["third", "second"]}, "joint_friction": {"wrist": [8, 9]}}
    robot = read(URDF, "planar", rotor_inertia=0.5, joint_damping={"first": 0}, **options)
    expected = [[0, 0, 0, 0.5, 0.5, 0.5], [0, 0, 0, 1, 9, 8], [0, 0, 0, 0, 4, 0]]
    assert drives(robot)[:3].tolist() == expected


def test_a_sequence_counts_the_joints_that_are_not_locked(read):
    robot = read(URDF, "floating", locked="first", rotor_inertia=[1, 2])
    assert drives(robot)[:, 6:].tolist() == [[1, 2], [3, 0], [4, 0], [np.inf, np.inf]]


@pytest.mark.parametrize(
    "options", [{}, {"base": "planar"}, {"base": "floating"}, {"mount": (1, 2, 3)}]
)
def test_drives_survive_bases_composing_and_copying(read, options):
    robot = read(URDF, rotor_inertia=[5, 6, 7], **options)
    own = [[5, 6, 7], [1, 3, 0], [2, 4, 0], [7, np.inf, np.inf]]
    expected = np.c_[np.tile([[0], [0], [0], [np.inf]], robot.nv - 3), own]
    for twin in robot, copy.deepcopy(robot), pickle.loads(pickle.dumps(robot)):
        np.testing.assert_array_equal(drives(twin), expected)
    pair = qc.Robot.compose({"a": robot, "b": robot})
    np.testing.assert_array_equal(drives(pair), np.tile(expected, 2))


def test_every_constructor_takes_the_keywords_and_leaves_its_source_alone():
    given = {"rotor_inertia": 1, "joint_friction": 2, "joint_damping": 3}
    source = pin.buildSampleModelManipulator()
    for robot in (
        qc.Robot(source, **given),
        qc.Robot.load("puma762", **given),
        qc.Robot.from_dh([{"a": 1}], "standard", **given),
        qc.Robot.from_mujoco(
            mujoco.MjSpec.from_string(MJCF.format(joint="", actuator="")), **given
        ),
    ):
        assert (drives(robot)[:3].T == [1, 2, 3]).all()
    assert not source.armature.any()


@pytest.mark.parametrize("keyword", ["rotor_inertia", "joint_friction", "joint_damping"])
@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ([1, -1, 1], "of 'second' must be finite and not negative, not -1"),
        ({"third": np.nan}, "of 'third' must be finite"),
        (np.inf, "of 'first' must be finite"),
        ([1, 2], "one number or 3, not 2. They are for: first, second, third"),
        ([[1, 2, 3]], r"not shape \(1, 3\)"),
        ({"first": [1, 2]}, "one number or 1, not 2"),
        ([1] * 6, "of 'base_x' must be zero"),
        ("0,1", "must be numbers"),
    ],
)
def test_bad_values_are_named(read, keyword, value, cause):
    with pytest.raises(InvalidInputError, match=f"{keyword}.*{cause}"):
        read(URDF, "planar", **{keyword: value})


def test_an_unknown_joint_is_named(read):
    with pytest.raises(UnknownNameError, match="Did you mean 'first'"):
        read(URDF, rotor_inertia={"frist": 1})


@pytest.mark.parametrize(
    ("joint", "actuator"),
    [
        ('actuatorfrcrange="-9 9"', ""),
        ('actuatorfrcrange="-9 9"', '<motor joint="a" ctrlrange="-20 20"/>'),
        ('actuatorfrcrange="-9 9" actuatorfrclimited="false"', '<motor joint="a"/>'),
        ("", '<motor joint="a" gear="-3" ctrlrange="-2 2" armature="0.2" damping="0.5"/>'),
        ("", '<motor joint="a" gear="3" ctrlrange="-2 2" forcerange="-1 1"/>'),
        ("", '<motor joint="a" ctrlrange="-2 2" ctrllimited="false"/>'),
        (
            "",
            '<motor joint="a" ctrlrange="-2 2"/><general joint="a" gainprm="4" ctrlrange="-1 1"/>',
        ),
        ("", '<position joint="a" kp="1e12" ctrlrange="-2 2"/>'),
        ("", '<position joint="a" kp="1e12" ctrlrange="-2 2" forcerange="-87 87"/>'),
    ],
)
def test_mjcf_drives_are_as_mujoco_simulates_them(read, joint, actuator):
    text = MJCF.format(joint=joint, actuator=actuator)
    model = mujoco.MjModel.from_xml_string(text)
    data, inertia = mujoco.MjData(model), np.zeros((2, 2))
    data.qpos, data.qvel, data.ctrl = [0.3, 0.1], 1.0, 1e9
    mujoco.mj_forward(model, data)
    mujoco.mj_fullM(model, data, inertia)
    most = np.abs(data.qfrc_actuator) if actuator else np.array([9.0, 10.0])
    for robot in read(text), qc.Robot.from_mujoco(model):
        ours = robot.model
        np.testing.assert_allclose(pin.crba(ours, ours.createData(), data.qpos), inertia)
        np.testing.assert_allclose(ours.damping, -data.qfrc_passive)
        np.testing.assert_allclose(ours.friction, [0, 0.4])
        np.testing.assert_allclose(ours.effortLimit, np.where(most < 1e8, most, np.inf))


def test_a_free_base_takes_nothing_from_the_joints_defaults(read):
    text = MJCF.format(joint="", actuator="").replace('axis="0 1 0"', 'type="free"')
    assert drives(read(text))[:3].T.tolist() == [[0, 0, 0]] * 6 + [[0.03, 0.4, 2]]


@pytest.mark.parametrize(
    ("actuator", "cause"),
    [
        ('<motor joint="absent"/>', "absent"),
        ('<motor joint="a" gear="1,5"/>', "decimal points"),
        ('<motor joint="a" ctrlrange="nan 1"/>', "not a number"),
        ('<motor joint="a" forcerange="2 -2" forcelimited="true"/>', "force range"),
    ],
)
def test_a_faulty_actuator_is_a_warning_that_limits_are_lost(read, actuator, cause):
    with pytest.warns(ModelWarning, match=f"actuators are left out.*{cause}"):
        robot = read(MJCF.format(joint='actuatorfrcrange="-9 9"', actuator=actuator))
    assert robot.model.effortLimit.tolist() == [9, np.inf]


@pytest.mark.parametrize("template", ["urdf friction", "urdf damping", "frictionloss", "armature"])
def test_numbers_as_people_type_them_are_right_or_refused(read, template):
    def value(written):
        key = template.removeprefix("urdf ")
        attribute = "" if written is None else f'{key}="{written}"'
        text = URDF.replace('friction="1" damping="2"', attribute)
        if key == template:
            text = MJCF.format(joint=attribute, actuator="").replace('armature="0.1" ', "")
        return getattr(read(text).model, key.removesuffix("loss"))[0]

    assert [value(text) for text in (" .5\t", "+5E-1", "", " ", None)] == [0.5, 0.5, 0, 0, 0]
    for text, cause in ("0,5", "decimal points"), ("nan", "not a number"), ("1 Nm", "not a number"):
        with pytest.raises(FileError, match=cause):
            value(text)
    with pytest.warns(ModelWarning, match="has a negative"):
        assert value("\N{MINUS SIGN}1") == 0
