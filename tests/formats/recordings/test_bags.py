"""Wrenches, twists and waypoints from ROS 1 and ROS 2 bags."""

import contextlib
import shutil
import sqlite3
from functools import cache

import numpy as np
import pytest
from mcap.writer import IndexType, Writer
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


def write(folder, topics, form="mcap", arrivals=None, compression=None):
    """Write topics, each a type and its messages, which arrive 10 ms apart."""
    old = form == "ros1"
    path = folder / ("a bag.bag" if old else "a bag")
    store = store_of(Stores.ROS1_NOETIC if old else Stores.ROS2_HUMBLE)
    plugin = None if old else rosbag2.StoragePlugin[form.upper()]
    encode = store.serialize_ros1 if old else store.serialize_cdr
    bag = rosbag1.Writer(path) if old else rosbag2.Writer(path, version=8, storage_plugin=plugin)
    if compression:
        bag.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with bag:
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


def test_a_missing_bag_and_two_names_for_a_topic_are_refused(tmp_path):
    with pytest.raises(qc.FileError, match="does not exist"):
        qc.read_waypoints(tmp_path / "none.mcap")
    path = write(tmp_path, {"/ft": pushes(0, 0)})
    with pytest.raises(qc.InvalidInputError, match="either topic or prefix"):
        qc.Recording.wrenches(path, topic="/ft", prefix="left")


PUSH = {"/ft": pushes(DATE, DATE + 10 * MS, DATE + 20 * MS)}
FOLDERS = pytest.mark.parametrize("form", ["sqlite3", "mcap"])


def assert_is_the_push(*paths):
    for path in paths:
        push = qc.Recording.wrenches(path)
        assert push.times.tolist() == [0, 0.01, 0.02]
        assert push.values.tolist() == [[1, 2, 3, 4, 5, 6]] * 3


def refusal(path, **options):
    """Return the error for a bag that cannot be read, though it is sound."""
    with pytest.raises(qc.FileError) as caught:
        qc.Recording.wrenches(path, **options)
    assert "is truncated, damaged" not in str(caught.value)
    return str(caught.value)


def execute(file, script):
    with contextlib.closing(sqlite3.connect(file)) as database:
        database.executescript(script)


def replace(file, old, new):
    assert old in file.read_bytes()
    file.write_bytes(file.read_bytes().replace(old, new))


def test_a_database_opens_whatever_its_other_topics_hold(tmp_path):
    path = write(tmp_path, PUSH | {"/odd": ("std_msgs/Bool", [{}])}, "sqlite3")
    execute(
        path / "a bag.db3",
        """UPDATE message_definitions SET encoding = 'unknown', encoded_message_definition = '';
        UPDATE topics SET serialization_format = 'json', offered_qos_profiles = '- [' WHERE name = '/odd';
        UPDATE messages SET data = x'ff' WHERE topic_id = 2;""",
    )
    head, _, tail = (path / "metadata.yaml").read_text().rpartition("format: cdr")
    (path / "metadata.yaml").write_text(f"{head}format: json{tail}")
    assert_is_the_push(path, path / "a bag.db3")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"use_chunking": False},
        {"use_statistics": False},
        {"index_types": IndexType.CHUNK},
        {"repeat_channels": False, "repeat_schemas": False},
    ],
    ids=str,
)
@pytest.mark.parametrize("encoding", ["cdr", "ros1"])
def test_an_mcap_file_opens_whatever_its_other_channels_hold(tmp_path, options, encoding):
    store = store_of(Stores.ROS2_HUMBLE if encoding == "cdr" else Stores.ROS1_NOETIC)
    kind, encode = "geometry_msgs/msg/WrenchStamped", getattr(store, f"serialize_{encoding}")
    with (path := tmp_path / "mixed.mcap").open("wb") as file:
        bag = Writer(file, **options)
        bag.start()
        for topic, schema, own in (
            ("/undefined", ("maker/msg/State", "unknown", b""), "cdr"),
            ("/json", (kind, "jsonschema", b"{}"), "json"),
            ("/proto", ("maker.Image", "protobuf", b"\xff\xfe"), "protobuf"),
            ("/notes", None, "json"),
        ):
            key = bag.register_schema(*schema) if schema else 0
            channel = bag.register_channel(topic, own, key, {"offered_qos_profiles": "- ["})
            bag.add_message(channel, DATE, b"{}", DATE)
        channel = bag.register_channel("/ft", encoding, bag.register_schema(kind, "unknown", b""))
        for k in 1, 0, 2:
            data = bytes(encode(built(store, kind, PUSH["/ft"][1][k]), kind))
            bag.add_message(channel, DATE + 10 * k * MS, data, 0)
        bag.finish()
    assert_is_the_push(path)
    assert "/json is encoded as json" in refusal(path, topic="/json")
    assert "/undefined (1 of maker/State)" in refusal(path, topic="/proto")


def test_a_ros1_bag_opens_with_a_definition_that_is_not_utf8(tmp_path):
    path = write(tmp_path, PUSH | {"/odd": ("std_msgs/Bool", [{}])}, "ros1")
    replace(path, b"bool data", b"bool a #\xb0")
    assert_is_the_push(path)


@FOLDERS
@pytest.mark.parametrize("mode", ["MESSAGE", "FILE"])
def test_a_compressed_bag_is_read_whole_or_from_one_file(tmp_path, form, mode):
    path = write(tmp_path, PUSH, form, compression=mode)
    (file,) = path.glob("a bag.*")
    assert_is_the_push(path, file)
    (path / "metadata.yaml").unlink()
    assert_is_the_push(path, file)
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    with pytest.raises(qc.FileError, match="is truncated"):
        qc.Recording.wrenches(file)


@FOLDERS
def test_a_split_bag_is_joined_and_a_lost_part_is_named(tmp_path, form):
    path = write(tmp_path, {"/ft": pushes(DATE, DATE + 10 * MS)}, form)
    (tmp_path / "later").mkdir()
    (later,) = write(tmp_path / "later", {"/ft": pushes(DATE + 20 * MS)}, form, [20]).glob(
        "a bag.*"
    )
    part = later.rename(path / f"part{later.suffix}")
    replace(path / "metadata.yaml", b"message_count: 2", b"message_count: 3")
    with pytest.raises(qc.FileError, match="/ft has 2 of its 3 messages"):
        qc.Recording.wrenches(path)
    replace(
        path / "metadata.yaml",
        b"relative_file_paths:",
        f"relative_file_paths:\n  - {part.name}".encode(),
    )
    assert_is_the_push(path)
    part.unlink()
    assert f"lacks {part.name}" in refusal(path)


@pytest.mark.parametrize("form", FORMATS)
def test_a_file_is_read_under_any_name(tmp_path, form):
    path = write(tmp_path, PUSH, form)
    assert_is_the_push(shutil.copy(next(path.glob("a bag.*"), path), tmp_path / "50%20 #2?.csv"))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"identifier: mcap", b"identifier: other", "its storage_identifier is 'other'"),
        (b"compression_format: ''", b"compression_format: lz4", "its compression_format is 'lz4'"),
        (b"relative_file_paths", b"paths", "metadata.yaml does not describe a bag"),
    ],
)
def test_metadata_that_cannot_be_followed_is_told_from_damage(tmp_path, old, new, cause):
    path = write(tmp_path, PUSH)
    replace(path / "metadata.yaml", old, new)
    assert cause in refusal(path)
    assert_is_the_push(path / "a bag.mcap")


def test_an_old_version_and_a_message_that_does_not_fit_are_told_from_damage(tmp_path):
    replace(old := write(tmp_path, PUSH, "ros1"), b"#ROSBAG V2.0", b"#ROSBAG V1.2")
    assert "is not supported" in refusal(old)
    path = write(tmp_path, PUSH, "sqlite3")
    execute(path / "a bag.db3", "UPDATE messages SET data = substr(data, 1, 30) WHERE id = 2")
    assert f"message 2 of /ft: its 30 bytes are no standard {WRENCH}" in refusal(path)
