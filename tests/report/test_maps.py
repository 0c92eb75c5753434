"""What a reader can tell from the figure of a route."""

import io
import json

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from scipy.spatial.transform import Rotation

from qpcoop.log._meshes import _marks
from qpcoop.report import figures, render_report
from qpcoop.report._triangles import triangles

pytestmark = pytest.mark.filterwarnings("error")

# From under a board, round its edge at x = 0.5, to above it.
ROUND_THE_EDGE = np.array([[0.8, -0.2, 0.2], [0.3, -0.1, 0.2], [0.3, 0.1, 0.6], [0.8, 0.2, 0.6]])
LEVEL = np.array([[0.0, 0.0, 0.4], [2.0, 1.0, 0.4], [4.0, 0.0, 0.4]])


def shape(kind, size, at=(0, 0, 0), degrees=0):
    turn = Rotation.from_euler("z", degrees, degrees=True)
    return {"kind": kind, "size": size, "pose": [*turn.apply(at), *turn.as_quat()], "color": None}


BOARD = shape("box", [0.6, 1.0, 0.04], (0.8, 0, 0.4))


def log_of(routes, shapes=(), mesh=None):
    log = {
        "t": np.array([0.0, 1.0]),
        "a/route/start": np.arange(len(routes), dtype=float),
        "a/route/count": np.array([len(route) for route in routes]),
        "a/route/points": np.concatenate(routes),
    }
    if mesh:
        log["scene/meshes/0/vertices"], log["scene/meshes/0/faces"] = mesh
        shapes = [*shapes, shape("mesh", []) | {"mesh": 0}]
    bodies = [{"name": "it", "role": "obstacle", "owner": None, "shapes": list(shapes)}]
    poses = np.array([[[0, 0, 0, 0, 0, 0, 1.0]]])
    scene = {"scene/bodies": np.array(json.dumps(bodies)), "scene/t": [0.0], "scene/poses": poses}
    return log | scene


def views(*arguments, **options):
    return figures(log_of(*arguments, **options))["route/a"].axes


def color(axes, *point):
    canvas = FigureCanvasAgg(axes.figure)
    canvas.draw()
    x, y = axes.transData.transform(point)
    return np.asarray(canvas.buffer_rgba())[-1 - int(y), int(x), :3] / 255


def shade(axes, *point):
    red, green, _ = color(axes, *point)
    return "clear" if red - green < 0.02 else "pale" if green > 0.8 else "dark"


def drawn(axes, **properties):
    """Return the points of the lines that have these properties."""
    lines = [
        line.get_xydata()
        for line in axes.lines
        if all(getattr(line, f"get_{name}")() == value for name, value in properties.items())
    ]
    points = np.concatenate([np.empty((0, 2)), *lines])
    return points[np.isfinite(points).all(axis=1)]


@pytest.mark.parametrize(
    ("route", "shapes", "count"),
    [
        (LEVEL, [shape("box", [0.1, 2, 2], (2, -0.5, 1)), shape("halfspace", [])], 1),
        (LEVEL, [shape("box", [50, 50, 0.1], (0, 0, 3))], 1),
        (LEVEL, [shape("box", [1, 3, 0.1], (2, 0, 0.7))], 4),
        (LEVEL, [shape("box", [1, 3, 0.1], (2, 0, 0.1))], 4),
        (ROUND_THE_EDGE, [], 4),
    ],
    ids=["round a wall", "far below a ceiling", "under a table", "over a step", "climbing"],
)
def test_a_route_gets_side_views_unless_the_one_from_above_tells_all(route, shapes, count):
    assert len(views([route], shapes)) == count


def test_a_board_is_dark_from_its_edge_and_pale_from_its_face():
    side, _, above, _ = views([ROUND_THE_EDGE], [BOARD])
    assert (side.get_xlabel(), side.get_ylabel()) == ("x (m)", "z (m)")
    assert [shade(side, 0.73, z) for z in (0.33, 0.41, 0.47)] == ["clear", "dark", "clear"]
    assert [shade(above, x, 0.03) for x in (0.45, 0.55)] == ["clear", "pale"]


@pytest.mark.parametrize("kind", ["box", "mesh", "cloud"])
def test_a_route_is_dashed_where_it_is_under_an_obstacle_and_not_where_it_is_over_it(kind):
    vertices, faces = triangles("box", BOARD["size"])
    grid = np.mgrid[0.52:1.1:0.03, -0.5:0.5:0.03, 0.4:0.41].reshape(3, -1).T
    options = {
        "box": {"shapes": [BOARD]},
        "mesh": {"mesh": (vertices + BOARD["pose"][:3], faces)},
        "cloud": {"mesh": _marks(grid, 0.005)},
    }
    above = views([ROUND_THE_EDGE], **options[kind])[2]
    dashed, solid = drawn(above, linestyle="--"), drawn(above, label="route from 0 s")
    assert (dashed[:, 0].min(), dashed[:, 0].max()) == pytest.approx((0.5, 0.8), abs=0.02)
    assert (dashed[:, 1] < 0).all()
    assert solid[solid[:, 1] < 0, 0].max() == pytest.approx(0.5, abs=0.02)
    assert solid[-1] == pytest.approx([0.8, 0.2])


def test_no_obstacle_covers_the_route():
    lids = [shape("box", [9, 9, 0.01], (0, 0, z)) for z in (0.65, 0.68, 0.71)]
    bare, covered = (views([ROUND_THE_EDGE], shapes)[0] for shapes in ([], [BOARD, *lids]))
    assert color(covered, 0.5, 0.6) == pytest.approx(color(bare, 0.5, 0.6))
    above = views([ROUND_THE_EDGE], lids)[2]
    along = [color(above, 0.3, y)[1] for y in (0.04, 0.05, 0.06)]
    assert min(along) < color(above, 0.45, 0.03)[1] - 0.2


def test_the_hollow_of_a_mesh_stays_open():
    vertices, faces = triangles("box", [1.0, 1.0, 1.0])
    shell = np.r_[0.7 * vertices, 0.6 * vertices], np.r_[faces, faces[:, ::-1] + len(vertices)]
    side = views([np.array([[-0.2, -0.2, -0.2], [0.2, 0.2, 0.2]])], mesh=shell)[0]
    assert [shade(side, x, -0.13) for x in (0.25, 0.325)] == ["pale", "dark"]


def test_the_views_fit_the_route_and_not_the_table_and_share_one_scale():
    table = shape("box", [40, 40, 0.1], (0, 0, 0.1))
    *square_on, corner = views([ROUND_THE_EDGE], [table, shape("halfspace", [])])
    FigureCanvasAgg(corner.figure).draw()
    scales = []
    for axes, columns in zip(square_on, ([0, 2], [1, 2], [0, 1]), strict=True):
        assert all(axes.viewLim.contains(*point) for point in ROUND_THE_EDGE[:, columns])
        assert np.abs(axes.viewLim.size).max() < 1
        assert drawn(axes, marker="o")[0] == pytest.approx(ROUND_THE_EDGE[0, columns])
        assert drawn(axes, marker="*")[0] == pytest.approx(ROUND_THE_EDGE[-1, columns])
        scales += [*np.abs(axes.bbox.size / axes.viewLim.size)]
    assert scales == pytest.approx([scales[0]] * 6)


def test_the_views_turn_to_face_obstacles_that_stand_at_an_angle():
    route = Rotation.from_euler("z", 30, degrees=True).apply(ROUND_THE_EDGE)
    log = log_of([route], [shape("box", BOARD["size"], (0.8, 0, 0.4), degrees=30)])
    side = figures(log)["route/a"].axes[0]
    assert side.get_xlabel() == "x' (m)"
    assert [shade(side, x, 0.41) for x in (0.47, 0.53)] == ["clear", "dark"]
    assert "turned by 30&#176;" in render_report(log)


@pytest.mark.parametrize(("wall", "along"), [(0.2, "-x"), (0.9, "+x")])
def test_a_side_is_seen_from_where_it_is_open_and_its_arrows_point_onward(wall, along):
    route = np.array([[0.3, -0.3, 0.2], [0.8, 0.3, 0.8]])
    side = views([route], [shape("box", [0.02, 2, 2], (wall, 0, 0.5))])[1]
    assert side.get_title("left").endswith(along)
    assert side.xaxis_inverted() == (along == "+x")
    assert len(drawn(side, linestyle="--")) == 0
    arrows = [line._marker for line in side.lines if not isinstance(line.get_marker(), str)]
    tips = [arrow.get_transform().transform(arrow.get_path().vertices[0]) for arrow in arrows]
    onward = np.diff(side.transData.transform(route[:, 1:]), axis=0)[0]
    assert [np.arctan2(*tip) for tip in tips] == pytest.approx([np.arctan2(*onward)] * 4)


def test_every_one_of_many_routes_is_in_the_frame():
    routes = [ROUND_THE_EDGE + np.array([0.1 * index, 0, 0]) for index in range(12)]
    side = views(routes)[0]
    starts = np.array([line.get_xydata()[0] for line in side.lines])
    for route in routes:
        assert np.isclose(starts, route[0, [0, 2]]).all(axis=1).any()
        assert side.viewLim.contains(*route[0, [0, 2]])


@pytest.mark.parametrize(
    "route",
    [[[0.8, 0, 0.2]], [[0.8, 0, 0.2]] * 3, [[0, 0, 0], [0, 0, 1]], [[0, 0, 0], [1e99, 0, 1e99]]],
    ids=["a point", "standing", "upright", "absurd"],
)
def test_a_degenerate_route_among_degenerate_obstacles_is_drawn(route):
    flat = [shape("box", [1, 0, 1]), shape("sphere", [0]), BOARD]
    sheet = np.eye(3), np.array([[0, 1, 2]], dtype=np.uint16)
    first = views([np.array(route, dtype=float)], flat, sheet)[0]
    first.figure.savefig(io.BytesIO(), format="svg")
    assert first.viewLim.contains(*drawn(first, marker="o")[0])


def test_a_log_without_a_drawn_scene_still_shows_its_route():
    log = {key: value for key, value in log_of([LEVEL]).items() if "scene" not in key}
    (above,) = figures(log)["route/a"].axes
    assert drawn(above, marker="*")[0] == pytest.approx([4, 0])
