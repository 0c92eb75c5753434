import json
import shutil
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest

import qpcoop as qc

ROOT = Path(__file__).parents[2]
HEAVY = ("matplotlib", "viser", "mujoco", "cvxpy", "pandas", "distributed", "xacrodoc", "typer")


@pytest.mark.long
def test_importing_qpcoop_loads_nothing_heavy():
    code = f"import sys, qpcoop; print([name for name in {HEAVY} if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    with pytest.raises(qc.MissingExtraError, match=r'pip install "\.\[physics\]"'):
        qc.MujocoPlant()


@pytest.mark.long
@pytest.mark.parametrize("compiler", ["cc", "no-such-compiler"])
def test_a_wheel_runs_the_main_job_outside_the_checkout(tmp_path, monkeypatch, compiler):
    """The wheel is built from the last commit, by its git URL."""
    monkeypatch.setenv("CC", compiler)
    monkeypatch.chdir(tmp_path)
    venv.create("clean", with_pip=True)
    pip = ["clean/bin/python", "-m", "pip", "--quiet", "--disable-pip-version-check"]
    subprocess.run(
        [*pip, "wheel", "--no-deps", "--no-cache-dir", f"git+{ROOT.as_uri()}"], check=True
    )
    (wheel,) = tmp_path.glob("qpcoop-*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert {name.split("/")[0].split("-")[0] for name in names} == {"qpcoop"}
    assert "qpcoop/py.typed" in names
    assert any(name.endswith(".so") for name in names) == bool(shutil.which(compiler))
    subprocess.run(
        [*pip, "install", "--no-compile", "-c", ROOT / "constraints.txt", wheel], check=True
    )
    subprocess.run(["clean/bin/qpcoop", "run", "youbot-obstacle", "--out", "run"], check=True)
    assert json.loads(Path("run/summary.json").read_text())["passed"]
    assert Path("run/report.html").stat().st_size > 100_000
