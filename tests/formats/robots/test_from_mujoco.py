"""Robots out of MuJoCo models in memory, and what a scene's file warns of."""

import warnings

import mujoco
import numpy as np
import pytest
from mujoco_scenes import CELL, FLYER, simulation

import qpcoop as qc
from qpcoop.geometry._solids import triangles_of
from qpcoop.model._robot_model import description_of

pytestmark = pytest.mark.filterwarnings("error::qpcoop.ModelWarning")


def robot_of(text, root=None):
    return qc.Robot.from_mujoco(mujoco.MjSpec.from_string(text), root)


def test_the_robot_is_the_actuated_subtree_where_the_scene_has_it():
    model, data = simulation(CELL)
    robot = qc.Robot.from_mujoco(model)
    assert {s.frame for s in robot.collisions} == {
        "mount",
        "upper",
        "fore",
        "hand",
        "left",
        "right",
    }
    mujoco.mj_resetDataKeyframe(model, data, 0)
    mujoco.mj_forward(model, data)
    state = robot.state(robot.posture("ready"))
    for part in data.body("mount"), data.body("right"), data.site("tool"):
        assert state.pose(part.name).translation == pytest.approx(part.xpos)
        assert state.pose(part.name).rotation.ravel() == pytest.approx(part.xmat)
    assert robot.positions(robot.configuration({"left": 0.03}))["right"] == -0.03
    assert description_of(robot).disabled_pairs == {frozenset(("upper", "hand"))}


def test_a_spec_needs_no_mesh_file_and_is_left_as_it_was():
    text = CELL.replace('vertex="0 0 0  0.1 0 0  0 0.2 0  0 0 0.3"', 'file="absent.obj"')
    obj = b"v 0 0 0\nv .1 0 0\nv 0 .2 0\nv 0 0 .3\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
    spec = mujoco.MjSpec.from_string(text, assets={"absent.obj": obj})
    (palm,) = (s for s in qc.Robot.from_mujoco(spec).collisions if s.kind == "mesh")
    assert spec.body("hand").id == -1
    corners = triangles_of(palm)[0] @ palm.pose.rotation.T + palm.position
    assert np.unique(np.linalg.norm(corners, axis=1).round(5)) == pytest.approx([0, 0.1, 0.2, 0.3])


def test_two_robots_need_a_root_and_may_be_taken_together():
    text = CELL.replace("</actuator>", '<motor joint="hinge"/></actuator>')
    with pytest.raises(qc.InvalidInputError, match=r"'mount', 'door'.*root="):
        robot_of(text)
    assert robot_of(text, "door").joint_names == ["hinge"]
    assert robot_of(text, ["door", "upper"]).nv == 8


@pytest.mark.parametrize(
    ("model", "root", "message"),
    [
        (simulation(CELL)[0], "mont", "mount"),
        (simulation(CELL)[0], "hand", "hangs from 'upper'"),
        (simulation(CELL)[0], 3, "name of a body"),
        (simulation(CELL)[1], None, "not MjData"),
        (simulation("<mujoco/>")[0], None, "no joint"),
        (mujoco.MjSpec.from_string(CELL.replace('size="0.02"', 'size="0"')), None, "compile"),
    ],
)
def test_bad_input_is_refused_with_its_cause(model, root, message):
    with pytest.raises(qc.QpcoopError, match=message):
        qc.Robot.from_mujoco(model, root)


def test_a_free_root_is_a_floating_base_and_a_free_ball_is_no_part_of_it():
    robot = robot_of(FLYER)
    assert (robot.base, robot.nv) == ("floating", 7)
    assert robot.pose("trunk", robot.home).translation == pytest.approx([0, 0, 1])


def test_a_loop_through_the_scenery_is_held_in_the_world():
    text = CELL.replace(
        "</equality>", '<connect body1="hand" body2="bench" anchor="0 0 .1"/></equality>'
    )
    model, data = simulation(text)
    mujoco.mj_forward(model, data)
    (loop,) = description_of(qc.Robot.from_mujoco(model)).loops
    hand = data.body("hand")
    assert loop.second == "world"
    assert loop.in_second.translation == pytest.approx(hand.xpos + 0.1 * hand.xmat[2::3])


@pytest.mark.parametrize(
    ("equality", "message"),
    [
        ('<weld name="e" body1="hand" body2="drone"/>', "'e' ties the robot to a mocap"),
        ('<weld name="e" body1="cube" body2="hand"/>', "'e' ties the robot to a body that moves"),
        ('<joint name="e" joint1="pan" joint2="reach" polycoef="0 0 1 0 0"/>', "'e'.*not held"),
    ],
)
def test_an_equality_that_is_not_held_is_named_unless_it_is_off(equality, message):
    with pytest.warns(qc.ModelWarning, match=message):
        robot_of(CELL.replace("</equality>", f"{equality}</equality>"))
    off = equality.replace("/>", ' active="false"/>')
    robot_of(CELL.replace("</equality>", f'{off}<weld body1="cube" body2="door"/></equality>'))


def said_of(tmp_path, text, **options):
    (tmp_path / "scene.xml").write_text(text)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        qc.Robot.from_file(tmp_path / "scene.xml", **options)
    return [str(warning.message) for warning in said]


def test_a_scenes_file_warns_first_of_what_matters(tmp_path):
    first, second = said_of(tmp_path, CELL.replace('"tool"', '"hand"'))
    for words in "site:hand", "commands: cube.", "off them: floor.", "puts them: drone.":
        assert words in first
    assert "velocity limit" in second and "velocity limit" not in first


def test_a_floating_robots_file_warns_only_of_other_free_bodies(tmp_path):
    (only,) = said_of(tmp_path, FLYER, default_speed=2)
    assert "commands: ball." in only
    assert said_of(tmp_path, FLYER.replace("<freejoint/>", ""), default_speed=2) == []
    (only,) = said_of(tmp_path, FLYER.replace('<freejoint name="root"/>', ""), default_speed=2)
    assert "commands: ball." in only
