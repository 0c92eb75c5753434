"""Files as ROS, PlotJuggler, SLAM programs and ATI's programs write them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qpcoop.errors import FileError
from qpcoop.formats.recordings import Recording, read_waypoints

SIX, SEVEN = [4, 5, 6, 0.7, 0.8, 0.9], [1, 2, 3, 0, 0, 0.6, 0.8]
POSE = [[0.28, -0.96, 0, 1], [0.96, 0.28, 0, 2], [0, 0, 1, 3], [0, 0, 0, 1]]
NOW = 1_750_000_000 * 10**9


def csv(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def fields(start, *groups):
    """Return headings such as field.wrench.force.x, joined by the mark that `start` ends in."""
    return [
        f"{start}{group}{start[-1]}{axis}"
        for group in groups
        for axis in ("xyzw" if group in ("orientation", "rotation") else "xyz")
    ]


def rostopic(names, values, arrivals, stamps=None, frames=None):
    header = ["%time", *(f"field.header.{name}" for name in ("seq", "stamp", "frame_id")), *names]
    rows = zip(arrivals, stamps or arrivals, frames or ["ft"] * len(arrivals), strict=True)
    return csv(header, *([at, 7, stamp, frame, *values] for at, stamp, frame in rows))


WRENCH = fields("field.wrench.", "force", "torque")


@pytest.mark.parametrize("start", [0, 3 * 10**9, 175 * 10**9, NOW])
def test_rostopics_nanoseconds_play_at_once_from_any_clock(saved, start):
    text = rostopic(WRENCH, SIX, [start, start + 2_000_000, start + 4_000_001])
    recording = Recording.wrenches(saved(text))
    assert recording.times.tolist() == [0, 0.002, 0.004000001]
    assert recording(0).tolist() == SIX


@pytest.mark.parametrize(
    ("arrivals", "stamps", "times"),
    [
        ([5, 5, 9], [1, 3, 5], [0, 2, 4]),
        ([5, 6, 9], [0, 0, 0], [0, 1, 4]),
        ([5, 6, 9], [1000, 2000, 5000], [0, 1, 4]),
    ],
)
def test_sound_stamps_count_before_times_of_arrival(saved, arrivals, stamps, times):
    text = rostopic(WRENCH, SIX, *([NOW + ms * 10**6 for ms in c] for c in (arrivals, stamps)))
    assert_allclose(Recording.wrenches(saved(text)).times * 1000, times)


def test_a_twist_without_a_header_keeps_its_clock_if_asked(saved):
    header = ["%time", *fields("field.", "linear", "angular")]
    path = saved(csv(header, [2 * 10**9, *SIX], [3 * 10**9, *SIX]))
    assert Recording.twists(path, start_at_zero=False).times.tolist() == [2, 3]


@pytest.mark.parametrize(
    "names",
    [
        fields("field.pose.pose.", "position", "orientation"),
        fields("field.transform.", "translation", "rotation"),
        fields("field.transforms0.transform.", "translation", "rotation"),
    ],
)
def test_rostopics_poses_and_transforms_are_waypoints(saved, names):
    assert_allclose(read_waypoints(saved(rostopic(names, SEVEN, [NOW]))), [POSE], atol=1e-12)


def test_rows_of_different_frames_are_refused(saved):
    text = rostopic(WRENCH, SIX, [NOW, NOW + 10**6], frames=["left", "right"])
    with pytest.raises(FileError, match=r"line 3: 'right'.*one frame"):
        Recording.wrenches(saved(text))


def plotjuggler(*topics):
    """Return an export in which each topic's three messages have rows of their own."""
    header = ["__time", *(name for names, _ in topics for name in names)]
    rows = []
    for tick in range(3):
        for index in range(len(topics)):
            cells = [v if n == index else "" for n, (_, vs) in enumerate(topics) for v in vs]
            rows.append([f"{12 + tick / 10 + index / 1000:.3f}", *cells])
    return csv(header, *rows)


ODOMETRY = (
    [
        *fields("/base/odom/pose/pose/", "position", "orientation"),
        "/base/odom/pose/pose/orientation/yaw",
        "/base/odom/pose/covariance[0,1]",
        *fields("/base/odom/twist/twist/", "linear", "angular"),
    ],
    [*SEVEN, 1.287, 0, *SIX],
)
SENSOR = fields("/arm/ft/wrench/", "force", "torque"), SIX[::-1]
ACCELERATION = fields("/base/motion/accel/", "linear", "angular"), [9] * 6


def test_each_reader_finds_its_topic_in_plotjugglers_export(saved):
    path = saved(plotjuggler(ACCELERATION, ODOMETRY, SENSOR))
    assert_allclose(read_waypoints(path), [POSE] * 3, atol=1e-12)
    for recording, values in (Recording.twists(path), SIX), (Recording.wrenches(path), SIX[::-1]):
        assert recording.times.tolist() == [0, 0.1, 0.2]
        assert recording.values.tolist() == [values] * 3


def test_one_of_two_fitting_topics_must_be_picked(saved):
    points = fields("/goal/", "point"), [7, 8, 9]
    path = saved(
        plotjuggler((fields("/wrench/", "force", "torque"), SIX), SENSOR, points, ODOMETRY)
    )
    with pytest.raises(FileError, match=r"'/wrench', '/arm/ft'.*prefix="):
        Recording.wrenches(path)
    assert Recording.wrenches(path, prefix="/wrench")(0).tolist() == SIX
    assert read_waypoints(path, prefix="/goal")[0].tolist() == [7, 8, 9]


def test_other_vectors_do_not_pass_for_a_twist_or_a_position(saved):
    for read in Recording.twists, read_waypoints:
        with pytest.raises(FileError, match="no column"):
            read(saved(plotjuggler(ACCELERATION)))


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("truth.txt", "# estimate\n# timestamp tx ty tz qx qy qz qw\n0.5"),
        ("truth.txt", "1311868164.3632"),
        ("truth.txt", "# by the tracker\n1.311868164363e+09"),
        ("truth.tum", "0.5"),
    ],
)
def test_a_tum_trajectory_gives_poses(tmp_path, name, start):
    (tmp_path / name).write_text(f"{start} 1 2 3 0 0 0.6 0.8\n")
    assert_allclose(read_waypoints(tmp_path / name), [POSE], atol=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1 2 3 0 0 0.6 0.8", "# timestamp tx ty tz qx qy qz qw"),
        ("t,fx,fy,fz,tx,ty,tz\n0,1,2,3,4,5,6", "'tx' may be a torque"),
        ("x,y,tz\n1,2,3", "no column z"),
    ],
)
def test_what_only_resembles_a_tum_trajectory_is_refused(saved, text, message):
    with pytest.raises(FileError, match=message):
        read_waypoints(saved(text))


def test_torques_beside_positions_are_left_alone(saved):
    assert read_waypoints(saved("tx,ty,tz,x,y,z\n7,8,9,1,2,3"))[0].tolist() == [1, 2, 3]


NET_FT = """Start Time: 6/1/24 2:15 PM
RDT Sample Rate: 500
"NOTE: The rate was read when the program started."
Force Units: lbf
Counts per Unit Force: 1000.0
Torque Units: N-mm
Counts per Unit Torque: 20.0
Status (hex), RDT Sequence, F/T Sequence, Fx, Fy, Fz, Tx, Ty, Tz, Time
""" + csv(
    *(
        ["0x00000000", n, 14 * n, 1000, 0, -500, 20, 0, 4000, "Sat Jun 01 14:15:09 CEST 2024"]
        for n in (11, 12, 15)
    )
)


def test_net_ft_counts_are_scaled_and_lost_packets_leave_a_gap(saved):
    recording = Recording.wrenches(saved(NET_FT))
    assert_allclose(recording.times, [0, 0.002, 0.008])
    assert_allclose(recording(0), [4.448222, 0, -2.224111, 0.001, 0, 0.2], rtol=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-500", "-0.5", "line 9: '-0.5'.*line 5 gives counts"),
        ("Torque: 20.0", "Torque: 0", "line 7: '0'.*above zero"),
        ("Torque: 20.0", "Torque: unknown", "line 7: 'unknown'"),
        ("Rate: 500", "Rate: 1,000", "line 2: '1,000'.*thousands"),
        ("RDT Sample Rate: 500", "", "is not a finite number|time of day"),
        (",15,", ",1,", "line 11: '1'.*not later than '12'"),
    ],
)
def test_a_doubtful_net_ft_log_is_refused(saved, old, new, message):
    with pytest.raises(FileError, match=message):
        Recording.wrenches(saved(NET_FT.replace(old, new)))


def test_atis_daq_log_is_timed_by_its_frequency_and_averaging(saved):
    header = [f"{q} {a} ({u})" for q, u in (("Force", "N"), ("Torque", "N-mm")) for a in "XYZ"]
    header += ["Frequency = 1000", "Averaging Level = 16", "F/T Serial Number = FT0001"]
    recording = Recording.wrenches(saved(csv([f'"{cell}"' for cell in header], SIX, SIX, SIX)))
    assert_allclose(recording.times, [0, 0.016, 0.032])
    assert_allclose(recording(0), np.multiply(SIX, [1, 1, 1, 1e-3, 1e-3, 1e-3]))


def test_only_a_sample_rate_stands_in_for_a_time_column(saved):
    table = csv(["fx", "fy", "fz", "tx", "ty", "tz"], SIX, SIX)
    assert Recording.wrenches(saved(f"# Sample rate: 250 Hz\n{table}")).duration == 0.004
    with pytest.raises(FileError, match="no column t"):
        Recording.wrenches(saved(f"Frequency = 250\n{table}"))
