"""Units that a file states outside its header are used or refused, and never dropped."""

import math

import pytest
from numpy.testing import assert_allclose

from qpcoop.errors import FileError
from qpcoop.formats.recordings import Recording, read_waypoints

WRENCHES = "t,fx,fy,fz,tx,ty,tz\n0,1,1,1,1,1,1\n1,1,1,1,1,1,1\n"
TWISTS = "t,vx,vy,vz,wx,wy,wz\n0,1,1,1,1,1,1\n1,1,1,1,1,1,1\n"
POSES = "x,y,z,roll,pitch,yaw\n1,1,1,0,0,1\n"
LBF, LBF_IN, DEGREE = 4.448222, 0.1129848, math.pi / 180


def sizes(saved, text):
    """Return what a 1 in the file became: in time, then in the first and in the last column."""
    if "yaw" in text.splitlines()[-2]:
        (pose,) = read_waypoints(saved(text))
        return pose[0, 3], math.atan2(pose[1, 0], pose[0, 0])
    recording = (Recording.twists if "vx" in text else Recording.wrenches)(saved(text))
    return recording.duration, recording.values[0, 0], recording.values[0, 5]


USED = [
    ("Force Units: lbf\nTorque Units: lbf-in", WRENCHES, (1, LBF, LBF_IN)),
    ("Force units,lbf,,,,,\nTorque units,in lbf,,,,,", WRENCHES, (1, LBF, LBF_IN)),
    ("# forces in lbf, torques in lbf in", WRENCHES, (1, LBF, LBF_IN)),
    ("# Forces in kN and moments in N mm.", WRENCHES, (1, 1e3, 1e-3)),
    ("# forces in N in the sensor's frame; time in ms", WRENCHES, (1e-3, 1, 1)),
    ("Units: ms, N, N-mm", WRENCHES, (1e-3, 1, 1e-3)),
    ("units = lbf/lbf-in", WRENCHES, (1, LBF, LBF_IN)),
    ("ms,kN,kN,kN,Nmm,Nmm,Nmm", WRENCHES, (1e-3, 1e3, 1e-3)),
    (",Force (lbf),,,Torque (lbf-in),,", WRENCHES, (1, LBF, LBF_IN)),
    ("# time_unit: microseconds", WRENCHES, (1e-6, 1, 1)),
    ("# Tx, Ty, Tz in kgf-cm", WRENCHES, (1, 1, 0.0980665)),
    ("# linear speed in mm/s, angular speed in degrees per second", TWISTS, (1, 1e-3, DEGREE)),
    ("# all values in mm and degrees", POSES, (1e-3, DEGREE)),
    ("Pick path, units: in, deg", POSES, (0.0254, DEGREE)),
    ("# m m m deg deg deg", POSES, (1, DEGREE)),
    ("Positions [cm]", POSES, (1e-2, 1)),
]


@pytest.mark.parametrize(("note", "table", "expected"), USED, ids=[case[0] for case in USED])
def test_a_unit_above_the_header_is_used(saved, note, table, expected):
    assert_allclose(sizes(saved, f"{note}\n{table}"), expected, rtol=1e-6)


@pytest.mark.parametrize(
    "note",
    [
        "FT sensor log, second run\nOperator: MS\nCountry: US",
        "Range: 100 lbf\nTool offset (mm): 20\nDuration: 5 min\nLoad: 2 kg",
        "Min,Max\nUnit: 3\nTemperature units: C",
        "Started (hh:mm:ss) 10:00:00, DD/MM/YYYY",
        "# Forces in sensor frame\n# Units: SI",
        "Recorded in lab B (v2)",
    ],
)
def test_a_title_that_states_no_unit_changes_nothing(saved, note):
    for table in WRENCHES, TWISTS, POSES:
        assert_allclose(sizes(saved, f"{note}\n{table}"), 1)


REFUSED = [
    ("Force Units: V", WRENCHES, "'V'.*fx"),
    ("Force Units: poundal", WRENCHES, "'poundal'.*fx"),
    ("Force Units: 0.1 N", WRENCHES, "'0.1 N'.*fx"),
    ("Force Units: MN", WRENCHES, "'MN'.*fx"),
    ("# forces in 0.01 N", WRENCHES, "'0.01 N'.*fx"),
    ("# forces in daN", WRENCHES, "'daN'.*fx"),
    ("Clock unit: ms", WRENCHES, "'ms'.*t in doubt"),
    ("Units: imperial", WRENCHES, "'imperial'"),
    ("# all values in counts", WRENCHES, "'counts'"),
    ("Force Units: lbf", WRENCHES, "'lbf'.*tx in doubt"),
    ("Torque Units: lbf", WRENCHES, "'lbf'.*tx in doubt"),
    ("# fz in kN", WRENCHES, "'kN'.*fx in doubt"),
    ("Force Units: lbf", WRENCHES.replace("fx", "fx [N]"), "Keep one unit"),
    ("Units: mm, deg", TWISTS, "'mm'.*vx in doubt"),
    ("Gripper width in mm", POSES, r"'mm'.*'x \[m\]'"),
    ("Weld seam (in)", POSES, "'in'"),
]


@pytest.mark.parametrize(("note", "table", "cause"), REFUSED, ids=[case[0] for case in REFUSED])
def test_a_unit_that_cannot_be_used_is_refused(saved, note, table, cause):
    with pytest.raises(FileError, match=f"line 1: .*{cause}"):
        sizes(saved, f"{note}\n{table}")


def test_units_in_the_header_settle_a_doubtful_title(saved):
    (point,) = read_waypoints(saved("Gripper width in mm\nx [m],y [m],z [m]\n1,2,3"))
    assert point.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "text",
    [
        "x,y,z\n# mm,mm,mm\n1,2,3",
        "x,y,z\n1,2,3\n# positions are in millimetres",
        "x,y,z,unit\n1,2,3,mm",
    ],
)
def test_a_unit_below_the_header_is_used(saved, text):
    assert_allclose(read_waypoints(saved(text)), [[0.001, 0.002, 0.003]])


def test_a_column_of_units_must_hold_one(saved):
    with pytest.raises(FileError, match=r"line 3: .*Keep one unit"):
        read_waypoints(saved("x,y,z,unit\n1,2,3,mm\n1,2,3,m"))
