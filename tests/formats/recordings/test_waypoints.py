import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose

from qpcoop.errors import FileError
from qpcoop.formats.recordings import read_waypoints

QUARTER_TURN = [[0, -1, 0, 1], [1, 0, 0, 2], [0, 0, 1, 3], [0, 0, 0, 1]]


def test_angles_follow_the_urdf_convention(saved):
    rows = np.random.default_rng(0).uniform(-3, 3, (20, 6))
    text = "x,y,z,roll,pitch,yaw\n" + "\n".join(",".join(map(str, row)) for row in rows)
    for pose, row in zip(read_waypoints(saved(text)), rows, strict=True):
        expected = pin.SE3(pin.rpy.rpyToMatrix(*row[3:]), row[:3]).homogeneous
        assert_allclose(pose, expected, atol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "x [mm],y_cm,z,roll,pitch,yaw [deg]\n1000,200,3,0,0,90",
        "X;Y;Z;Roll (°);Pitch (°);Yaw (°)\n1,0;2;3;0;0;450",
        "x,y,z,qx,qy,qz,qw\n1,2,3,0,0,0.71,0.71",
        "name,qw,qx,qy,qz,x,y,z\nA,-0.7071,0,0,-0.7071,1,2,3",
    ],
)
def test_each_way_to_write_a_pose_gives_the_same_matrix(saved, text):
    assert_allclose(read_waypoints(saved(text)), [QUARTER_TURN], atol=1e-12)


def test_a_file_without_attitudes_gives_positions(saved):
    points = read_waypoints(saved("role,x,y,z,vx,vy,vz\npick,1,2,3,0,0,0\nplace,4,5,6,0,0,0"))
    assert [point.tolist() for point in points] == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    ("headings", "cells", "message"),
    [
        ("qx,qy,qz,qw", "0,0,1,1", r"line 2: .*\(0, 0, 1, 1\) has length 1.414"),
        ("qx,qy,qz,qw", "0,0,0,0", "has length 0"),
        ("qx,qy,qz", "0,0,0", "no column qw"),
        ("yaw", "0", "no column roll, pitch"),
        ("theta", "0", "'theta' looks like part of an attitude"),
        ("Heading [deg]", "0", "'Heading .deg.' looks like part"),
        ("rz_deg", "0", "'rz_deg' looks like part"),
        ("rotation_x,rotation_y,rotation_z", "0,0,0", "no column qw"),
        ("roll,ptich,yaw", "0,0,0", "Is 'ptich' meant to be pitch"),
        ("rol,ptich,jaw", "0,0,0", "Is 'rol' meant to be roll"),
        ("gripper_roll,gripper_pitch,gripper_yaw", "0,0,0", "'gripper_yaw' meant to be yaw"),
        ("Rx,Ry,Rz", "0,0,0", "'Rx', 'Ry', 'Rz' look like an attitude"),
        ("roll,pitch,yaw,qw", "0,0,0,1", "both angles and a quaternion"),
        ("roll,pitch,yaw", "0,0,90", r"line 2: '90'.*yaw \[deg\]"),
        ("roll,pitch,yaw [deg]", "5,0,90", "roll has no unit"),
    ],
)
def test_a_doubtful_attitude_is_refused(saved, headings, cells, message):
    with pytest.raises(FileError, match=message):
        read_waypoints(saved(f"x,y,z,{headings}\n1,2,3,{cells}"))
