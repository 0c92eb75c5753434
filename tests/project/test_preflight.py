"""qpcoop beside a sourced ROS with a Pinocchio of its own, played by stand-in packages and libraries."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pinocchio
import pytest

from qpcoop import _preflight

ROOT, PIPS = Path(__file__).parents[2], Path(pinocchio.__file__).parents[1]
IMPORT, HELP = "python -c 'import qpcoop'", "python -m qpcoop --help"
OLD = """from unittest.mock import MagicMock
__version__, SE3, GeometryModel, Sphere = "{}", MagicMock(), MagicMock(), MagicMock()"""

pytestmark = [
    pytest.mark.long,
    pytest.mark.skipif(
        sys.platform != "linux" or "cmeel.prefix" not in PIPS.parts,
        reason="needs pip's Pinocchio on Linux",
    ),
]


class Ros:
    def __init__(self, folder):
        self.libraries, self.packages = folder / "lib", folder / "lib/site-packages"
        self.packages.mkdir(parents=True)

    def package(self, name, source):
        (path := self.packages / name).mkdir()
        (path / "__init__.py").write_text(source)
        return path

    def library(self, name):
        """Add a library that has none of the symbols that its name promises."""
        if not shutil.which("cc"):
            pytest.skip("needs a C compiler")
        command = ["cc", "-shared", "-fPIC", "-xc", "-", "-o", self.libraries / name]
        subprocess.run(command, input=b"int other_build;", check=True)
        return self.libraries / name

    def shell(self, *lines):
        environment = os.environ | {
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "PYTHONPATH": f"{self.packages}:{ROOT}",
            "LD_LIBRARY_PATH": f"{self.libraries}:{os.environ.get('LD_LIBRARY_PATH', '')}",
        }
        script = "\n".join(("ulimit -c 0", *lines))
        return subprocess.run(
            ["sh", "-ec", script], env=environment, capture_output=True, text=True
        )

    def refusal(self, command=IMPORT):
        result = self.shell(command)
        assert result.returncode == 1 and "ImportError: qpcoop cannot start" in result.stderr
        return result.stderr.rpartition("ImportError: qpcoop cannot start")[2]


@pytest.fixture
def ros(tmp_path):
    return Ros(tmp_path / "a ros")


@pytest.mark.parametrize("name", ["libpinocchio_default.so", "libcoal.so", "libeigenpy.so"])
def test_a_rival_library_is_named(ros, name):
    library = ros.library(name)
    said = ros.refusal()
    assert f"LD_LIBRARY_PATH leads to {library}" in said and "undefined symbol" in said


def test_any_other_library_in_the_way_is_named_once_it_fails(ros):
    library = ros.library(min(PIPS.parents[1].glob("libboost_python*.so.*")).name)
    assert f"LD_LIBRARY_PATH leads to {library}" in ros.refusal()


@pytest.mark.parametrize(
    ("name", "source", "cause"),
    [
        ("pinocchio", OLD.format("3.4.0"), "needs pinocchio 4.0 or later"),
        ("pinocchio", "import hppfcl.absent", "hppfcl.absent"),
        ("coal", "raise AttributeError('_ARRAY_API not found')", "_ARRAY_API not found"),
        ("coal", "import os; os.abort()", "crashes Python with signal 6"),
    ],
)
def test_a_rival_package_is_named(ros, name, source, cause):
    package = ros.package(name, source)
    said = ros.refusal()
    assert f"PYTHONPATH leads to {package}" in said and cause in said


def test_the_errors_cure_and_the_manuals_steps_both_work(ros):
    ros.library("libeigenpy.so")
    ros.package("pinocchio", OLD.format("2.6.21"))
    ros.package("rclpy", "")
    cure = re.findall(r"^ +(export .*)", ros.refusal(HELP), re.M)
    page = (ROOT / "docs/getting-started.md").read_text()
    steps = re.search(r"### Beside an installed ROS.*?```sh\n(.*?)```", page, re.S)[1]
    for lines in cure, [steps]:
        result = ros.shell(*lines, HELP, "python -c 'import rclpy'")
        assert (
            result.returncode == 0 and "Usage" in result.stdout and "Warning" not in result.stderr
        )


def test_what_is_not_in_the_way_is_left_alone(ros):
    ros.library("libhpp-fcl.so")
    ros.package("hppfcl", "raise ImportError")
    ros.package("eigenpy", "raise ImportError")
    shutil.copy(min(PIPS.parents[1].glob("libconsole_bridge.so.*")), ros.libraries)
    result = ros.shell(IMPORT)
    assert (result.returncode, result.stderr) == (0, "")


def test_mixed_builds_that_load_are_warned_of(ros):
    library = shutil.copy(PIPS.parents[1] / "libeigenpy.so", ros.libraries)
    result = ros.shell(IMPORT)
    assert result.returncode == 0 and f"LD_LIBRARY_PATH leads to {library}" in result.stderr


def test_a_whole_other_build_that_works_is_used(ros):
    for name in "pinocchio", "coal":
        shutil.copytree(PIPS / name, ros.packages / name)
    for library in PIPS.parents[1].glob("lib*.so*"):
        (ros.libraries / library.name).symlink_to(library)
    result = ros.shell("python -c 'import qpcoop, pinocchio; print(pinocchio.__file__)'")
    assert result.stdout.startswith(str(ros.packages)) and not result.stderr


def test_without_pips_copy_the_cure_is_to_install_the_versions_that_the_project_requires(ros):
    ros.package("pinocchio", OLD.format("3.4.0"))
    said = ros.refusal("""python -c 'import sys
sys.path[:] = [entry for entry in sys.path if "cmeel" not in entry]
import qpcoop'""")
    required = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    wanted = re.findall(r"'(.+?)'", said.partition("pip install")[2])
    assert len(wanted) == len(_preflight.OLDEST) and set(wanted) <= set(required)
