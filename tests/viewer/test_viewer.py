import json
import os
import shutil
import signal
import socket
import subprocess

import numpy as np
import pytest
from commands import QPCOOP, qpcoop
from made_logs import make_log
from waiting import PATIENCE, wait_until

import qpcoop as qc
from qpcoop.report._triangles import triangles
from qpcoop.viewer import Replay, serve

pytest.importorskip("viser")

FLAGS = [
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
]
MARKUP = "<i>wall"
SCENE = """
from pathlib import Path
import qpcoop as qc

def build():
    problem, flag = qc.load_scene("youbot-obstacle", solver="daqp"), Path(__file__).with_name("steered")
    team = problem.controller
    problem.update = lambda time: isinstance(team.reference, qc.Teleoperation) and flag.touch()
    return problem
"""


@pytest.fixture
def served():
    with serve("127.0.0.1", 0) as server_and_url:
        yield server_and_url


@pytest.fixture
def log():
    """From 0.25 s on, `b` leads and its second row binds."""
    log = make_log(task=MARKUP)
    late = log["t"] >= 0.25
    log[f"b/tasks/{MARKUP}/binding"] = np.column_stack([0 * late, late])
    log["b/weight"] = np.where(late, 0.9, 0.5)
    log["a/weight"] = 1 - log["b/weight"]
    return log


@pytest.fixture
def page():
    """A page that fails its test if it asks for anything beyond loopback."""
    api = pytest.importorskip("playwright.sync_api")
    if (chromium := shutil.which("chromium")) is None:
        pytest.skip("needs chromium on PATH")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    outside = []
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=FLAGS, chromium_sandbox=not is_root
        )
        page = browser.new_page(viewport={"width": 900, "height": 600})
        page.set_default_timeout(1000 * PATIENCE)
        page.route(
            lambda url: url.startswith("http") and not url.startswith("http://127.0.0.1:"),
            lambda route: (outside.append(route.request.url), route.abort()),
        )
        yield page
    assert not outside


@pytest.fixture
def live_run(tmp_path):
    (scene := tmp_path / "carry.py").write_text(SCENE)
    options = ["--live", "--port", "0", "--no-report", "--out", str(tmp_path)]
    command = [*QPCOOP, "run", str(scene), *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, process.stdout.readline().split()[1]
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("kind", "size", "volume"),
    [
        ("box", [1, 2, 3], 6),
        ("sphere", [1], 4 / 3 * np.pi),
        ("hemisphere", [1], 2 / 3 * np.pi),
        ("cylinder", [1, 2], 2 * np.pi),
        ("capsule", [1, 2], 10 / 3 * np.pi),
    ],
)
def test_a_primitives_outward_faces_enclose_its_volume(kind, size, volume):
    vertices, faces = triangles(kind, size)
    assert np.linalg.det(vertices[faces]).sum() / 6 == pytest.approx(volume, rel=0.02)


def test_seeking_moves_the_bodies_and_shows_who_leads_and_what_binds(served, log):
    replay = Replay(served[0], log)
    assert "No single leader" in replay._panel.content
    assert "wall" not in replay._panel.content
    replay.seek(0.4)
    assert replay._stage._bodies[0].position == pytest.approx([0.4, 0, 0])
    assert "b leads" in replay._panel.content
    assert "&lt;i&gt;wall: second" in replay._panel.content


def test_a_body_without_a_pose_is_hidden(served, log):
    log["scene/poses"][5:, 2] = np.nan
    replay = Replay(served[0], log)
    assert replay._stage._bodies[2].visible
    replay.seek(0.4)
    assert not replay._stage._bodies[2].visible


def test_play_runs_to_the_end_and_then_starts_over(served, log):
    replay = Replay(served[0], log)
    replay.advance(0.1)
    replay.toggle()
    replay.advance(0.2)
    assert (replay.time, replay.playing) == (0.2, True)
    replay.advance(5.0)
    assert (replay.time, replay.playing) == (0.49, False)
    replay.toggle()
    assert (replay.time, replay.playing) == (0.0, True)


def test_a_log_without_a_scene_is_refused(served, log):
    del log["scene/poses"]
    with pytest.raises(qc.QpcoopError, match="no frames"):
        Replay(served[0], log)


def test_a_port_in_use_is_refused():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(qc.QpcoopError, match=f"port {port}"), serve("127.0.0.1", port):
            pass


@pytest.mark.long
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["view", "absent"], "Cannot read the log"),
        (["run", "youbot-obstacle", "--port", "0"], "need --live"),
        (["run", "youbot-obstacle", "--live", "--processes"], "drop --processes"),
        (["run", "youbot-obstacle", "--live", "--port", "70000"], "from 0 to 65535"),
    ],
)
def test_a_bad_command_names_its_cause(arguments, cause, tmp_path):
    result = qpcoop(*arguments, cwd=tmp_path)
    assert result.returncode == 2
    assert cause in result.stderr


@pytest.mark.long
def test_moving_the_slider_in_a_browser_changes_the_panel(served, log, page):
    server, url = served
    Replay(server, log)
    page.goto(url)
    page.get_by_text("No single leader").wait_for()
    page.get_by_role("slider").press("End")
    page.get_by_text("b leads").wait_for()
    assert f"{MARKUP}: second" in page.locator("#status").inner_text()


@pytest.mark.long
def test_a_browser_teleoperates_a_live_run_and_stops_it(live_run, page, tmp_path):
    process, url = live_run
    page.goto(url)
    page.locator("#status").wait_for()
    page.get_by_role("button", name="Hold for -").hover()
    page.mouse.down()
    wait_until((tmp_path / "steered").exists)
    page.mouse.up()
    page.get_by_role("button", name="Stop").click()
    process.wait(PATIENCE)
    run = qc.Run.load(tmp_path)
    assert not run.summary["interrupted"]
    assert np.isclose(run["team/reference"], [-0.12, 0, 0, 0, 0, 0]).all(axis=1).any()


@pytest.mark.long
def test_ctrl_c_ends_a_live_run_and_writes_its_files(live_run, page, tmp_path):
    process, url = live_run
    page.goto(url)
    page.locator("#status").wait_for()
    process.send_signal(signal.SIGINT)
    assert process.wait(PATIENCE) == 130
    assert json.loads((tmp_path / "summary.json").read_text())["ticks"] > 0
