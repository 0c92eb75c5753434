import pytest

import qpcoop as qc


@pytest.mark.long
@pytest.mark.parametrize("scene", ["panda-shelf", "pr2-tray"])
def test_the_scene_needs_its_route(scene, scene_run):
    assert scene_run(scene).passed
    local = qc.run(qc.load_scene(scene, solver="daqp", plan=False, duration=6.0))
    errors = next(local[key] for key in local if key.endswith(("reach/error", "serve/error")))
    assert abs(errors[-1]).max() > 0.1
