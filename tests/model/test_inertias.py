"""Which inertias are fit for computing torques."""

import pickle

import numpy as np
import pinocchio as pin
import pytest
from example_robots import ROBOTS

import qpcoop as qc
from qpcoop.errors import InvalidInputError
from qpcoop.model._inertias import require_inertias

pytestmark = pytest.mark.filterwarnings("ignore::qpcoop.errors.ModelWarning")

MESH = '<visual><geometry><mesh filename="part.stl"/></geometry></visual>'


def ball(radius, kind="visual"):
    return f'<{kind}><geometry><sphere radius="{radius}"/></geometry></{kind}>'


def inertial(mass=2.0, moments=(0.02, 0.02, 0.02), at="0.1 0.2 0.1"):
    tensor = 'ixx="{}" iyy="{}" izz="{}"'.format(*moments)
    return f'<inertial><origin xyz="{at}"/><mass value="{mass}"/><inertia {tensor}/></inertial>'


SOUND = inertial() + ball(0.1)


@pytest.fixture
def chain(tmp_path):
    """Links `l1`, `l2`... in a row, each given as its joint's axis, or None if fixed, and content."""

    def chain(*links, **options):
        text = '<robot name="r"><link name="l0"/>'
        for n, (axis, content) in enumerate(links, 1):
            joint = f'"continuous"><axis xyz="{axis}"/>' if axis else '"fixed">'
            text += f'<link name="l{n}">{content}</link><joint name="j{n}" type={joint}'
            text += f'<parent link="l{n - 1}"/><child link="l{n}"/></joint>'
        (path := tmp_path / "chain.urdf").write_text(text + "</robot>")
        return qc.Robot.from_file(path, **options)

    return chain


def refusal(robot):
    try:
        require_inertias(robot)
    except InvalidInputError as error:
        return str(error)
    return ""


@pytest.mark.parametrize(
    "name", ["panda", "ur5_robot", "go1", "talos_reduced", "xarm7", "anymal", "bolt"]
)
@pytest.mark.parametrize("base", ["fixed", "planar", "floating"])
def test_published_robots_pass(name, base):
    for path in sorted(ROBOTS.rglob(f"{name}.urdf")) or pytest.fail(name):
        assert refusal(qc.Robot.from_file(path, base)) == ""


def test_a_published_typing_error_is_found():
    robot = qc.Robot.from_file(next(ROBOTS.rglob("romeo_small.urdf")))
    assert "other two: RShoulderYawLink, RElbowYawLink." in refusal(robot)


def test_a_dh_robot_passes_once_the_advice_is_followed():
    robot = qc.Robot.from_dh([{"a": 0.5}, {"a": 0.3}], "standard", rotor_inertia=0.1)
    assert "link_1, link_2, tool." in refusal(robot)
    assert "Denavit-Hartenberg" in refusal(robot)
    for joint in robot.joint_names:
        robot.model.inertias[robot.model.getJointId(joint)] = pin.Inertia.FromSphere(1.0, 0.1)
    assert refusal(robot) == ""


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (inertial(moments=(-0.02, 0.02, 0.02)), "negative principal moment of inertia"),
        (inertial(moments=(0.01, 0.01, 0.05)), "sum of the other two"),
        (inertial(moments=(2e4, 2e4, 2e4)), "larger than the robot"),
        (MESH, "Shapes but no inertia"),
        (ball(0.1), "Shapes but no inertia"),
    ],
)
@pytest.mark.parametrize("axis", ["0 1 0", None])
def test_the_faulty_link_alone_is_named_however_the_robot_is_built(chain, content, cause, axis):
    links = ("0 0 1", SOUND), (axis, content), ("1 0 0", SOUND)
    for options in {}, {"mount": (9, 0, 1)}, {"base": "planar"}, {"locked": {"j3": 0.4}}:
        robot = chain(*links, **options)
        assert f"{cause}: l2." in refusal(pickle.loads(pickle.dumps(robot)))
        assert f"{cause}: a/l2." in refusal(qc.Robot.compose({"a": robot}))


@pytest.mark.parametrize(
    "content",
    [
        "",
        ball(0.01),
        MESH + inertial(0, (0, 0, 0)),
        inertial(1e-6, (1e-3, 1e-3, 1e-3)),
        inertial(moments=(0, 0, 0)),
        inertial(moments=(0.012, 0.012, 0.025)),
    ],
)
@pytest.mark.parametrize("axis", ["0 1 0", None])
def test_helper_links_point_masses_and_rounding_pass(chain, content, axis):
    assert refusal(chain(("0 0 1", SOUND), (axis, content), ("0 0 1", SOUND))) == ""


def test_padding_and_a_mass_in_a_link_of_its_own_pass(chain):
    assert refusal(chain(("0 0 1", SOUND), (None, ball(0.2, "collision")))) == ""
    assert refusal(chain(("0 0 1", MESH), (None, inertial()))) == ""
    assert "no inertia: l1." in refusal(chain(("0 0 1", MESH), (None, inertial(1e-4, (0, 0, 0)))))


def test_a_gimbal_that_locks_at_zero_passes(chain):
    assert refusal(chain(("0 0 1", ""), ("0 1 0", ""), ("0 0 1", SOUND))) == ""


def test_a_massless_tip_passes_once_locked(chain):
    links = ("0 0 1", SOUND), ("0 1 0", "")
    assert "No mass in all that a joint moves: l2." in refusal(chain(*links))
    assert refusal(chain(*links, locked="j2")) == ""


@pytest.mark.parametrize(
    ("links", "named"),
    [
        ([("1 0 0", SOUND), ("0 0 1", ""), ("0 0 1", SOUND)], "l2, l3"),
        ([("1 1 1", inertial(moments=(0, 0, 0), at="0.3 0.3 0.3"))], "l1"),
    ],
)
def test_a_singular_mass_matrix_passes_with_rotors(chain, links, named):
    assert f"singular: {named}." in refusal(chain(*links))
    assert refusal(chain(*links, rotor_inertia=1e-3)) == ""


@pytest.mark.parametrize(("mass", "cause"), [(-1.0, "negative mass"), (np.nan, "not finite")])
def test_edits_to_the_model_count_in_place_of_the_file(chain, mass, cause):
    robot = chain(("0 0 1", SOUND), ("0 1 0", inertial(moments=(0.01, 0.01, 0.05))))
    robot.model.inertias[2] = pin.Inertia.FromSphere(1.0, 0.1)
    assert refusal(robot) == ""
    robot.model.inertias[2].mass = mass
    assert f"{cause}: l2." in refusal(robot)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<inertial pos="0 0 0" mass="1" diaginertia="0.01 0.01 0.05"/>', "other two: hand."),
        ('<geom type="mesh" mesh="absent"/>', "no inertia: hand."),
        ('<geom size="0.2" density="0"/>', ""),
    ],
)
def test_what_the_mjcf_reader_makes_up_is_not_trusted(tmp_path, content, cause):
    (path := tmp_path / "arm.xml").write_text(
        '<mujoco><asset><mesh file="absent.stl"/></asset><worldbody><body><joint/>'
        f'<geom size="0.1"/><body name="hand">{content}</body></body></worldbody></mujoco>'
    )
    message = refusal(qc.Robot.from_file(path))
    assert cause in message if cause else not message
