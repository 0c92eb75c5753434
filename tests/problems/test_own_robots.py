import pytest

import qpcoop as qc


@pytest.mark.parametrize("scene", ["panda-box", "pr2-differential", "talos-reach", "mixed-team"])
def test_the_scene_passes_its_checks(scene):
    assert qc.run(qc.load_scene(scene, solver="daqp")).passed
