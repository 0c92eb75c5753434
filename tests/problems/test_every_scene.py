from pathlib import Path

import pytest

FILES = sorted((Path(__file__).parents[2] / "problems").glob("[!_]*.py"))
SCENES = [file.stem.replace("_", "-") for file in FILES]


def test_the_scenes_are_found():
    assert {"youbot-obstacle", "puma-bar", "panda-box"} <= set(SCENES)


@pytest.mark.long
@pytest.mark.parametrize("scene", SCENES)
def test_the_scene_passes_its_checks_with_its_defaults(scene, scene_run):
    run = scene_run(scene)
    assert run.passed, run.summary["checks"]
