"""`qpcoop inspect`."""

import pytest
from commands import qpcoop
from example_robots import ROBOTS

ODD = """<robot name="[bold]odd[/]">
<link name="a"><collision><geometry><mesh filename="package://gone/a.stl"/></geometry></collision></link>
<link name="[red]b"/>
<joint name="j" type="revolute"><parent link="a"/><child link="[red]b"/>
<limit lower="-90" upper="90" velocity="0"/></joint>
</robot>"""


@pytest.mark.long
def test_it_lists_what_the_files_say():
    panda = ROBOTS / "panda_description"
    result = qpcoop("inspect", panda / "urdf/panda.urdf", "--srdf", panda / "srdf/panda.srdf")
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert result.returncode == 0
    assert "panda_joint4 revolute -3.072 -0.0698 2.175 -0.0698" in lines
    assert "panda_finger_joint2 = 1 * panda_finger_joint1 + 0" in lines
    assert "hand: panda_finger_joint1" in lines
    assert "default" in lines
    assert "panda_hand_tcp" in result.stdout


@pytest.mark.long
def test_it_names_what_is_suspect_in_plain_text(tmp_path):
    (tmp_path / "odd.urdf").write_text(ODD)
    result = qpcoop("inspect", tmp_path / "odd.urdf")
    listing, suspect = result.stdout.split("Suspect")
    assert (result.returncode, result.stderr) == (0, "")
    assert "[bold]odd[/]" in listing and "[red]b" in listing
    assert all(part in suspect for part in ("gone/a.stl", "rad/s: j", "degrees? j"))


@pytest.mark.long
def test_a_built_in_robot_takes_another_base():
    assert "differential base" in qpcoop("inspect", "youbot", "--base", "differential").stdout


@pytest.mark.long
def test_a_faulty_file_is_one_line_and_exit_code_two(tmp_path):
    (tmp_path / "odd.urdf").write_text(ODD.replace("-90", "-1,5"))
    result = qpcoop("inspect", tmp_path / "odd.urdf")
    assert result.returncode == 2
    assert result.stderr.count("\n") == 1 and "line 5" in result.stderr
