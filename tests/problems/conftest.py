import os

import numpy as np
import pytest

import qpcoop as qc


@pytest.fixture(scope="session")
def scene_run(tmp_path_factory):
    """Return a function that runs a scene, or loads the run if any worker has made it already."""
    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = folder.parent

    def run(scene, **settings):
        problem = qc.load_scene(scene, **settings)
        if problem.settings != qc.load_scene(scene).settings:
            return qc.run(problem)
        stored = folder / f"{scene}.npz"
        if not stored.exists():
            # Another worker must not load half of a file.
            partial = folder / f"{scene}.{os.getpid()}.npz"
            np.savez(partial, **qc.run(problem))
            partial.replace(stored)
        return qc.Run.load(stored)

    return run
