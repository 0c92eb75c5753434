import base64
import json
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

from qpcoop.report import render_report

pytestmark = pytest.mark.filterwarnings("error")


class Page(HTMLParser):
    """The report as a browser's parser sees it."""

    def __init__(self, log):
        super().__init__()
        self.elements = []
        self.feed(render_report(log))

    def handle_starttag(self, tag, attrs):
        self.elements.append({"tag": tag, "text": "", **dict(attrs)})

    def handle_data(self, data):
        if self.elements:
            self.elements[-1]["text"] += data

    def all(self, tag):
        return [element for element in self.elements if element["tag"] == tag]

    def texts(self, tag):
        return [element["text"].strip() for element in self.all(tag)]

    def scene(self):
        return json.loads(self.texts("script")[0])


def without_series(log):
    return {"t": log["t"], "summary": log["summary"]}


def check(value, unit, at_most=None, at_least=None, passed=True, name="gap"):
    bounds = {"at_most": at_most, "at_least": at_least}
    return {"name": name, "value": value, "unit": unit, "passed": passed, **bounds}


@pytest.mark.parametrize(
    ("passed", "interrupted", "word"),
    [(True, False, "passed"), (False, False, "failed"), (False, True, "interrupted")],
)
def test_the_page_opens_with_the_verdict(make_log, passed, interrupted, word):
    page = Page(without_series(make_log(passed=passed, interrupted=interrupted)))
    assert page.texts("title") == [f"demo: {word}"]
    assert page.texts("span")[0] == word


@pytest.mark.parametrize(
    ("entry", "value", "bound"),
    [
        (check(0.00283, "m", at_most=0.005), "2.83 mm", "≤ 5 mm"),
        (check(0.0004, "rad", at_most=0.01), "0.4 mrad", "≤ 10 mrad"),
        (check(0.6123, "m", at_least=0.55), "0.612 m", "≥ 0.55 m"),
        (check(-0.0, "m", at_least=-0.001), "0 mm", "≥ -1 mm"),
        (check(1234, "", at_most=0), "1234", "≤ 0"),
        (check(2e-12, "m", at_most=1e-6), "2e-09 mm", "≤ 0.001 mm"),
        (check(2e-12, "rad", at_most=1e-9), "2e-12 rad", "≤ 1e-09 rad"),
        (check(0.5, "s", at_least=0.25, at_most=1), "0.5 s", "≥ 0.25 s, ≤ 1 s"),
        (check(0.549996, "m", at_least=0.55), "0.549996 m", "≥ 0.55 m"),
        (check(float("inf"), "m", at_least=0), "inf mm", "≥ 0 mm"),
        (check(None, "m", at_most=0.005), "not measured", "≤ 5 mm"),
    ],
)
def test_a_check_shows_its_value_and_bound_in_a_readable_unit(make_log, entry, value, bound):
    assert Page(without_series(make_log(checks=[entry]))).texts("td")[1:3] == [value, bound]


def test_a_check_that_could_not_be_measured_says_why(make_log):
    entry = check(None, "m", at_most=1, passed=False) | {"error": "KeyError: 'c/joints'"}
    assert "KeyError: 'c/joints'" in Page(without_series(make_log(checks=[entry]))).texts("p")


def test_failed_checks_come_first(make_log):
    checks = [check(1, "", 2, name="good"), check(3, "", 2, passed=False, name="bad")]
    assert Page(without_series(make_log(checks=checks))).texts("td")[0] == "bad"


def test_a_flood_of_events_keeps_its_start_and_its_end(make_log):
    events = [{"t": i / 100, "source": "a", "message": f"event {i}"} for i in range(5000)]
    cells = Page(without_series(make_log(events=events))).texts("td")
    assert {"event 0", "event 4999"} <= set(cells)
    assert len(cells) < 1000


@pytest.mark.long
def test_a_saved_log_gives_a_page_that_needs_no_other_file(make_log, tmp_path):
    np.savez(tmp_path / "log.npz", **make_log())
    with np.load(tmp_path / "log.npz") as log:
        page = Page(log)
    links = [e[key] for e in page.elements for key in ("src", "href") if key in e]
    assert len(links) == 12
    assert all(link.startswith("data:") for link in links)
    assert page.texts("h2") == [
        "Cooperation",
        "Safety",
        "Smoothness",
        "Timing",
        "Events",
        "Settings",
        "Versions",
    ]


@pytest.mark.long
def test_names_stay_text_everywhere(make_log):
    name = '</script><b>"&$^$ --> ロボ\x01'
    page = Page(
        make_log(
            robots=(name,),
            task=name,
            scene=name,
            description=name,
            settings={name: name},
            checks=[check(1, name, 2, name=name)],
            events=[{"t": 0, "source": name, "message": name}],
        )
    )
    assert not page.all("b")
    assert len(page.all("script")) == 2
    assert page.texts("h1") == [name]
    assert page.scene()["robots"][0]["name"] == name
    for image in page.all("img"):
        ElementTree.fromstring(base64.b64decode(image["src"].partition(",")[2]))


@pytest.mark.parametrize("team", [True, False])
@pytest.mark.parametrize("ticks", [0, 1])
def test_the_shortest_runs_render(make_log, ticks, team):
    page = Page(make_log(ticks=ticks, robots=("a",), team=team))
    assert page.all("img")[-1]["alt"] == "Tick time"
    assert len(page.all("canvas")) == ticks


@pytest.mark.parametrize(("team", "bad"), [(True, np.nan), (False, np.nan), (True, np.inf)])
def test_a_log_without_one_finite_value_renders(make_log, team, bad):
    log = make_log(robots=("a",), team=team)
    for key, values in log.items():
        if values.dtype == float and key not in ("t", "scene/t"):
            log[key] = np.full_like(values, bad)
    assert Page(log).all("img")[-1]["alt"] == "Tick time"


def test_the_animation_of_a_long_run_is_thinned_and_still_spans_it(make_log):
    log = make_log(ticks=50_001)
    scene = Page({key: log[key] for key in log if key == "t" or key.startswith("scene/")}).scene()
    assert len(scene["times"]) <= 1500
    assert (scene["times"][0], scene["times"][-1]) == (0, 500)
    poses = np.frombuffer(base64.b64decode(scene["bodies"][0]["poses"]), "<f4").reshape(-1, 7)
    np.testing.assert_allclose(poses[:, 0], scene["times"], rtol=1e-6)


def test_only_a_sphere_centred_on_the_floor_becomes_a_hemisphere(make_log):
    log = make_log()
    scene = Page({key: log[key] for key in log if key == "t" or key.startswith("scene/")}).scene()
    kinds = [body["shapes"][0]["kind"] for body in scene["bodies"]]
    assert kinds == ["box", "hemisphere", "sphere"]


@pytest.mark.long
def test_an_acceleration_run_has_twelve_frames_from_start_to_end(path_log):
    times = [float(c["data-time"]) for c in Page(path_log).all("canvas") if "data-time" in c]
    np.testing.assert_allclose(times, np.linspace(0, 0.96, 12))


@pytest.mark.long
def test_the_viewer_gets_the_reference_at_each_frame_despite_missing_ticks(path_log):
    path_log["arm/path/reference"][8] = np.nan
    scene = Page(path_log).scene()
    np.testing.assert_allclose(scene["references"][0], np.outer(scene["times"], [1, 2, 0]))


@pytest.mark.long
def test_a_check_without_bounds_is_reported_and_not_counted(make_log):
    figure = {"name": "distance", "value": 2.0, "unit": "m", "at_most": None, "at_least": None}
    checks = [figure | {"passed": True}, figure | {"at_most": 3.0, "passed": True}]
    page = render_report(make_log(checks=checks))
    assert page.count('class="badge reported"') == 1
    assert "1 of 1 checks hold" in page


@pytest.mark.long
def test_a_mesh_travels_in_the_page_within_its_rounding(make_log):
    log = make_log()
    vertices = np.array([[0.1, 0, 2], [1.3, 0.2, 2], [0.37, 0.9, 2]])
    bodies = json.loads(log["scene/bodies"].item())
    bodies[0]["shapes"][0] |= {"kind": "mesh", "size": [], "mesh": 0}
    log["scene/bodies"] = np.array(json.dumps(bodies))
    with pytest.raises(ValueError, match="mesh 0"):
        render_report(log)

    log |= {"scene/meshes/0/vertices": vertices, "scene/meshes/0/faces": np.array([[0, 1, 2]])}
    mesh = json.loads(Page(log).all("script")[0]["text"])["meshes"]["0"]
    shares = np.frombuffer(base64.b64decode(mesh["vertices"]), "<i2").reshape(-1, 3) / 32767
    assert shares * mesh["half"] + mesh["middle"] == pytest.approx(vertices, abs=2e-5)
    assert np.frombuffer(base64.b64decode(mesh["faces"]), "<u2").tolist() == [0, 1, 2]
