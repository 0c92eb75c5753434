"""Wrenches, twists and waypoints from ROS 1 and ROS 2 bags."""

import shutil
from functools import cache

import numpy as np
import pytest
from mcap_ros2.writer import Writer as McapWriter
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_typestore

import qpcoop as qc

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DATE, MS = 1_700_000_000 * 10**9, 10**6
FORMATS = "ros1", "sqlite3", "mcap"
WRENCH, POSE = "geometry_msgs/WrenchStamped", "geometry_msgs/PoseStamped"
HALF = 0.5**0.5
QUARTER_TURN = [[0, -1, 0, 1], [1, 0, 0, 2], [0, 0, 1, 3], [0, 0, 0, 1]]
store_of = cache(get_typestore)


def built(store, kind, given):
    """Return a message from nested dictionaries, with zeros for whatever they leave out."""
    fields = {}
    for name, (node, detail) in store.fielddefs[kind][1]:
        if node == Nodetype.NAME:
            fields[name] = built(store, detail, given.get(name, {}))
        elif node == Nodetype.BASE:
            fields[name] = given.get(name, "" if detail[0] == "string" else 0)
        elif node == Nodetype.ARRAY:
            fields[name] = np.zeros(detail[1])
        else:
            fields[name] = [built(store, detail[0][1], own) for own in given.get(name, [])]
    return store.types[kind](**fields)


def write(folder, topics, form="mcap", arrivals=None):
    """Write topics, each a type and its messages, which arrive 10 ms apart."""
    old = form == "ros1"
    path = folder / ("a bag.bag" if old else "a bag")
    store = store_of(Stores.ROS1_NOETIC if old else Stores.ROS2_HUMBLE)
    plugin = None if old else rosbag2.StoragePlugin[form.upper()]
    encode = store.serialize_ros1 if old else store.serialize_cdr
    with (
        rosbag1.Writer(path)
        if old
        else rosbag2.Writer(path, version=8, storage_plugin=plugin) as bag
    ):
        for topic, (kind, messages) in topics.items():
            kind = kind.replace("/", "/msg/")
            connection = bag.add_connection(topic, kind, typestore=store)
            for k, message in enumerate(messages):
                time = DATE + MS * (arrivals[k] if arrivals else 10 * k)
                bag.write(connection, time, encode(built(store, kind, message), kind))
    return path


def xyz(*values):
    return dict(zip("xyzw", values, strict=False))


def header(ns, frame="base"):
    return {"header": {"stamp": {"sec": ns // 10**9, "nanosec": ns % 10**9}, "frame_id": frame}}


def pushes(*stamps, force=1.0):
    wrench = {"force": xyz(force, 2, 3), "torque": xyz(4, 5, 6)}
    return WRENCH, [header(stamp) | {"wrench": wrench} for stamp in stamps]


def pose(x=1.0, turn=(0, 0, HALF, HALF)):
    return {"position": xyz(x, 2, 3), "orientation": xyz(*turn)}


def nested(fields, value):
    for field in reversed(fields.split()):
        value = {field: value}
    return value


@pytest.mark.parametrize("form", FORMATS)
def test_wrenches_are_timed_by_their_stamps_from_a_folder_or_its_file(tmp_path, form):
    topics = {"/ft": pushes(DATE + 1, DATE + 4 * MS, DATE + 21 * MS), "/n": ("std_msgs/Bool", [{}])}
    path = write(tmp_path, topics, form)
    for given in path, *path.glob("*"):
        push = qc.Recording.wrenches(given)
        assert push.times.tolist() == [0, 0.003999999, 0.020999999]
        assert push.values.tolist() == [[1, 2, 3, 4, 5, 6]] * 3
    assert qc.Recording.wrenches(path, topic="ft", start_at_zero=False).times[0] == DATE / 1e9
    (path / "metadata.yaml" if path.is_dir() else tmp_path / "none").unlink(missing_ok=True)
    assert qc.Recording.wrenches(path, prefix="/ft").duration == 0.020999999


@pytest.mark.long
@pytest.mark.parametrize("form", ["ros1", "mcap"])
def test_every_type_that_fits_is_read(tmp_path, form):
    six = {"linear": xyz(1, 2, 3), "angular": xyz(4, 5, 6)}
    moved = {"translation": xyz(1, 2, 3), "rotation": xyz(0, 0, HALF, HALF)}
    wrappers = {
        "": "",
        "Stamped": "{0}",
        "WithCovariance": "{0}",
        "WithCovarianceStamped": "{0} {0}",
    }
    cases = {"nav_msgs/Odometry": nested("pose pose", pose()) | nested("twist twist", six)}
    for name, value, count in (
        ("Twist", six, 4),
        ("Pose", pose(), 4),
        ("Transform", moved, 2),
        ("Point", xyz(1, 2, 3), 2),
        ("Wrench", pushes(0)[1][0]["wrench"], 2),
    ):
        for end, fields in list(wrappers.items())[:count]:
            cases[f"geometry_msgs/{name}{end}"] = nested(fields.format(name.lower()), value)
    cases["nav_msgs/Path"] = {"poses": [{"pose": pose()}] * 2}
    cases["geometry_msgs/PoseArray"] = {"poses": [pose()] * 2}
    path = write(tmp_path, {f"/{kind}": (kind, [one] * 2) for kind, one in cases.items()}, form)
    for kind in cases:
        if any(word in kind for word in ("Twist", "Odometry", "Wrench")):
            read = qc.Recording.wrenches if "Wrench" in kind else qc.Recording.twists
            signal = read(path, topic=kind)
            assert (signal.times.tolist(), signal(0.01).tolist()) == ([0, 0.01], [1, 2, 3, 4, 5, 6])
        if "Twist" not in kind and "Wrench" not in kind:
            expected = [1, 2, 3] if "Point" in kind else QUARTER_TURN
            np.testing.assert_allclose(
                qc.read_waypoints(path, topic=kind), [expected] * 2, atol=1e-12
            )


def test_an_mcap_file_of_another_writer_is_read(tmp_path):
    kind = "geometry_msgs/msg/Twist"
    with (tmp_path / "other.mcap").open("wb") as file:
        bag = McapWriter(file)
        schema = bag.register_msgdef(kind, store_of(Stores.ROS2_HUMBLE).generate_msgdef(kind)[0])
        for k in range(3):
            bag.write_message("/cmd_vel", schema, {"angular": {"z": k}}, DATE + k * 100 * MS)
        bag.finish()
    assert qc.Recording.twists(tmp_path / "other.mcap")(0.15) == pytest.approx([0, 0, 0, 0, 0, 1.5])


@pytest.mark.parametrize(
    ("stamps", "times", "warning"),
    [
        ((0, 5 * MS, 30 * MS), [0, 0.005, 0.03], None),
        ((DATE, DATE, DATE + MS), [0, 0.01, 0.02], "by arrival: the stamp of message 2"),
        ((0, DATE, DATE + MS), [0, 0.01, 0.02], "by arrival: the stamp of message 1"),
        ((1, 2, 3), [0, 1e-9, 2e-9], "by its stamps, which span 2e-09 s"),
    ],
)
def test_doubtful_stamps_are_warned_of(tmp_path, stamps, times, warning, recwarn):
    assert qc.Recording.wrenches(write(tmp_path, {"/ft": pushes(*stamps)})).times.tolist() == times
    said = [str(one.message) for one in recwarn if one.category is UserWarning]
    assert [warning in text for text in said] == [True] * bool(warning)


def test_the_last_path_is_read_with_a_warning_unless_it_only_grew(tmp_path):
    def paths(*lists):
        return "nav_msgs/Path", [{"poses": [{"pose": pose(x)} for x in xs]} for xs in lists]

    path = write(tmp_path, {"/grown": paths([1], [1, 2], []), "/replanned": paths([1, 2, 3], [4])})
    assert [pose[0, 3] for pose in qc.read_waypoints(path, topic="/grown")] == [1, 2]
    with pytest.warns(UserWarning, match="Only the last"):
        assert [pose[0, 3] for pose in qc.read_waypoints(path, topic="/replanned")] == [4]


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    frames = [header(1, frame) | {"pose": pose()} for frame in ("/map", "map", "odom")]
    topics = {
        "/left": pushes(1, 2),
        "/nan": pushes(1, 2, force=np.nan),
        "/one": pushes(1),
        "/silent": pushes(),
        "/bunched": pushes(0, 0, 0),
        "/zero": (POSE, [{"pose": pose()}, {"pose": pose(turn=())}]),
        "/frames": (POSE, frames),
        "/plan": ("nav_msgs/Path", [{"poses": [{"pose": pose()}, {"pose": pose(np.inf)}]}]),
        "/no_plan": ("nav_msgs/Path", [{}]),
    }
    return write(tmp_path_factory.mktemp("faulty"), topics, arrivals=[0, 10, 10])


@pytest.mark.parametrize(
    ("read", "topic", "cause"),
    [
        (qc.Recording.wrenches, "", "several topics hold wrenches: /left, /nan, /one, /bunched"),
        (qc.Recording.wrenches, "/right", "there is no topic '/right'"),
        (qc.Recording.twists, "", "no topic holds twists"),
        (qc.Recording.twists, "/left", f"/left has the type {WRENCH}, which holds no twists"),
        (qc.Recording.wrenches, "/nan", "message 1 of /nan: wrench.force.x is NaN"),
        (qc.Recording.wrenches, "/one", "the only sample"),
        (qc.Recording.wrenches, "/silent", "/silent has no messages"),
        (
            qc.Recording.wrenches,
            "/bunched",
            "message 3 of /bunched: it arrived with the one before",
        ),
        (
            qc.read_waypoints,
            "/zero",
            "message 2 of /zero: the quaternion (0, 0, 0, 0) has length 0",
        ),
        (
            qc.read_waypoints,
            "/frames",
            "message 3 of /frames: header.frame_id is 'odom', after 'map'",
        ),
        (qc.read_waypoints, "/plan", "in pose 2, pose.position.x is infinite"),
        (qc.read_waypoints, "/no_plan", "has a pose"),
    ],
)
def test_an_error_names_the_cause_and_what_the_bag_holds(faulty, read, topic, cause):
    with pytest.raises(qc.FileError) as caught:
        read(faulty, topic=topic)
    assert cause in str(caught.value)
    assert f"/left (2 of {WRENCH})" in str(caught.value)


@pytest.mark.parametrize("form", FORMATS)
def test_a_truncated_bag_is_refused_wherever_it_was_cut(tmp_path, form):
    path = write(tmp_path, {"/ft": pushes(*range(DATE, DATE + 2000 * MS, 10 * MS))}, form)
    file = next(path.glob("a bag.*"), path)
    whole = file.read_bytes()
    for size in *range(0, len(whole), len(whole) // 7), len(whole) - 3:
        file.write_bytes(whole[:size])
        for given in {path, file}:
            with pytest.raises(qc.FileError, match="is truncated") as caught:
                qc.Recording.wrenches(given)
            assert form == "ros1" or f"/ft (200 of {WRENCH})" in str(caught.value)


def test_a_missing_or_misnamed_bag_and_two_names_for_a_topic_are_refused(tmp_path):
    with pytest.raises(qc.FileError, match="does not exist"):
        qc.read_waypoints(tmp_path / "none.mcap")
    path = write(tmp_path, {"/ft": pushes(0, 0)})
    with pytest.raises(qc.FileError, match=r"must end in \.mcap"):
        qc.Recording.wrenches(shutil.copy(path / "a bag.mcap", tmp_path / "push.csv"))
    with pytest.raises(qc.InvalidInputError, match="either topic or prefix"):
        qc.Recording.wrenches(path, topic="/ft", prefix="left")
