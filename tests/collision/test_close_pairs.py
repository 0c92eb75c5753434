"""Pairs of a robot's shapes that cannot be as far apart as `SelfCollision` is asked."""

import itertools

import numpy as np
import pytest
from example_robots import ROBOTS
from loops import drive

import qpcoop as qc

pytestmark = pytest.mark.filterwarnings("ignore::qpcoop.ModelWarning")


def hand(tmp_path, joint, axis, limit, across):
    """Return two cubes of 20 mm on joints of one palm, `across` apart in y."""
    fingers = [
        f"""<link name="{name}"><collision><origin xyz="0 0 0.1"/>
              <geometry><box size="0.02 0.02 0.02"/></geometry></collision></link>
            <joint name="to_{name}" type="{joint}"><parent link="palm"/><child link="{name}"/>
              <origin xyz="0 {y} 0"/><axis xyz="{axis}"/>
              <limit lower="{-limit}" upper="{limit}" velocity="1" effort="1"/></joint>"""
        for name, y in (("left", 0.02 + across), ("right", 0))
    ]
    path = tmp_path / "hand.urdf"
    path.write_text(f'<robot name="hand"><link name="palm"/>{"".join(fingers)}</robot>')
    return qc.Robot.from_file(path)


@pytest.mark.parametrize("margin", [0.0, 0.005])
@pytest.mark.parametrize(("joint", "limit"), [("revolute", 0.2), ("prismatic", 1.0)])
def test_fingers_side_by_side_are_named_and_move_freely(tmp_path, joint, limit, margin):
    robot = hand(tmp_path, joint, "0 1 0" if joint == "revolute" else "1 0 0", limit, 0.006)
    task, goal = qc.SelfCollision(margin=margin), (0.15, -0.15)
    with pytest.warns(qc.ModelWarning, match=r"left to right at 5\.4 mm"):
        controller = qc.Controller(robot, [qc.JointLimits(), task], [qc.PostureTask(goal, gain=9)])
    trace = drive(controller, robot.home, 120)
    assert set(trace.statuses) == {"ok"}
    assert trace.q[-1] == pytest.approx(goal, abs=1e-3)
    assert task.clearance(robot.state(robot.home)) == pytest.approx(0.0006, abs=1e-6)


def test_asking_for_more_never_lets_a_pair_come_closer(tmp_path):
    robot, task = hand(tmp_path, "prismatic", "0 1 0", 0.01, 0.015), qc.SelfCollision()
    pinch = qc.PostureTask((-0.01, 0.01), gain=20)
    controller, ends = qc.Controller(robot, [qc.JointLimits(), task], [pinch], solver="daqp"), []
    for task.distance in 0.005, 0.01, 0.05, 0.5:
        trace = drive(controller, robot.home, 200)
        assert set(trace.statuses) == {"ok"}
        ends.append(0.015 + trace.q[-1, 0] - trace.q[-1, 1])
    assert ends == pytest.approx([0.005, 0.01, 0.0135, 0.0135], abs=1e-5)
    task.ignore = [("left", "right")]
    assert drive(controller, robot.home, 200).q[-1] == pytest.approx((-0.01, 0.01), abs=1e-5)


def test_links_that_overlap_by_design_are_left_out_and_named(tmp_path):
    robot, task = hand(tmp_path, "revolute", "0 1 0", 0.05, -0.005), qc.SelfCollision()
    with pytest.warns(qc.ModelWarning, match="left to right is left out"):
        assert qc.Controller(robot, [task]).step(robot.home).status == "ok"
    assert task.close_pairs(robot) == {("left", "right"): None}
    robot.collisions[0].position[1] += 0.025
    assert task.close_pairs(robot) == {}
    assert task.clearance(robot.state(robot.home)) == pytest.approx(0.01)


def test_a_larger_distance_keeps_every_pair_of_an_arm():
    robot = qc.Robot.from_file(ROBOTS / "ur_description/urdf/ur5_robot.urdf")
    state = robot.state(robot.home)
    rows = [qc.SelfCollision(d, horizon=9).measure(state) for d in (0.0, 0.01, 0.05, 0.2)]
    for less, more in itertools.pairwise(rows):
        assert more.names == less.names
        assert (more.lower >= less.lower).all()
    # Whatever is asked, a pair keeps nine tenths of what it has at rest.
    assert (rows[-1].lower >= np.minimum(0.2, 0.9 * rows[-1].value) - 1e-9).all()


def test_a_standing_humanoid_is_content_with_its_thighs():
    talos = qc.Robot.from_file(
        ROBOTS / "talos_data/robots/talos_reduced.urdf",
        srdf=ROBOTS / "talos_data/srdf/talos.srdf",
    )
    task, q = qc.SelfCollision(0.02), talos.posture("half_sitting")
    step = qc.Controller(talos, [qc.JointLimits(), task], solver="daqp").step(q)
    assert step.status == "ok"
    assert np.abs(step.velocity).max() < 1e-9
    assert 0.01 < task.close_pairs(talos)["leg_left_3_link", "leg_right_3_link"] < 0.012


def test_robots_that_share_a_home_are_still_kept_wholly_apart(youbot):
    close = qc.SelfCollision(0.1).close_pairs(qc.Robot.compose({"a": youbot, "b": youbot}))
    assert close
    assert all(first[0] == second[0] for first, second in close)
