import numpy as np
import pytest
from loops import drive

import qpcoop as qc

SENSOR = "base_link"


def asked(task, robot, time=0.0, q=None):
    return task.measure(robot.state(robot.home if q is None else q, time=time)).lower


def test_a_wrench_is_carried_to_the_frame_and_divided_by_the_damping(youbot):
    ahead = qc.Offset(SENSOR, (2.0, 0.0, 0.0))
    task = qc.AdmittanceTask(ahead, {SENSOR: lambda _: (0, 3, 0, 0, 0, 0)}, damping=(10, 4))
    turned = youbot.configuration({"base_yaw": np.pi / 2})
    assert asked(task, youbot, q=turned) == pytest.approx([-0.3, 0, 0, 0, 0, -1.5])


def test_the_dead_band_is_subtracted(youbot):
    task = qc.AdmittanceTask(
        SENSOR, {SENSOR: lambda t: (3 * t, 4 * t, 0, 0, 0, 0.1)}, 1.0, dead_band=(2.5, 0.2)
    )
    assert not asked(task, youbot, 0.4).any()
    assert asked(task, youbot, 1.0) == pytest.approx([1.5, 2, 0, 0, 0, 0])


def test_taring_removes_the_bias_but_not_the_push(youbot):
    def biased(time):
        return np.array([5.0 + (time > 0.5), -2, 1 - 9.81 * 2, 0.3, 0, 0])

    task = qc.AdmittanceTask(SENSOR, {SENSOR: biased}, 10.0, tare=0.2, mass=2.0)
    velocity = drive(qc.Controller(youbot, levels=[task]), youbot.home, 60).velocity
    assert np.abs(velocity[:50]).max() < 1e-12
    assert velocity[-1, :3] == pytest.approx([0.1, 0, 0])


def test_a_recorded_wrench_drives_the_task(youbot, tmp_path):
    (tmp_path / "push.csv").write_text("t,fx,fy,fz,tx,ty,tz\n0,0,0,0,0,0,0\n2,4,0,0,0,0,0\n")
    task = qc.AdmittanceTask(SENSOR, {SENSOR: qc.Recording.wrenches(tmp_path / "push.csv")}, 10.0)
    assert asked(task, youbot, 0.5)[0] == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("wrenches", "cause"),
    [
        ({SENSOR: [1, 2, 3]}, "wrench.*size 6"),
        ({}, "No wrench"),
    ],
)
def test_a_bad_wrench_is_named(youbot, wrenches, cause):
    controller = qc.Controller(youbot, levels=[qc.AdmittanceTask("tool", SENSOR)])
    with pytest.raises(qc.QpcoopError, match=cause):
        controller.step(youbot.home, wrenches=wrenches)


def test_maximising_manipulability_finds_the_right_angled_elbow(arm):
    task = qc.ManipulabilityTask(
        "arm_link_4", axes="x z", joints=["arm_joint_2", "arm_joint_3"], gain=5
    )
    q = drive(qc.Controller(arm, levels=[task]), arm.home, 300).q[-1]
    assert np.degrees(q[2]) + 146 == pytest.approx(90, abs=0.1)
