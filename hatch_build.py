"""Builds the compiled kernel where a C compiler is at hand. Without one, qpcoop runs as plain Python."""

import os
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import Any

import numpy as np
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

KERNEL = Path("qpcoop/_kernel")


class KernelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        library, root = KERNEL / "_native.abi3.so", Path(self.root)
        draft = root / library.with_suffix(".draft")
        command = [
            *shlex.split(os.environ.get("CC", "cc")),
            *(
                "-std=c11",
                "-O3",
                "-fno-math-errno",
                "-fno-plt",
                "-fPIC",
                "-fvisibility=hidden",
                "-shared",
            ),
            *("-undefined", "dynamic_lookup") * (sys.platform == "darwin"),
            f"-I{sysconfig.get_path('include')}",
            f"-I{np.get_include()}",
            *map(str, sorted((root / KERNEL).glob("*.c"))),
            *("-lm", "-o", str(draft)),
        ]
        try:
            subprocess.run(command, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            (root / library).unlink(missing_ok=True)
            self.app.display_warning(f"qpcoop will run as plain Python, which is slower: {error}")
            return
        # A rename leaves the old library intact for processes that have it loaded.
        draft.replace(root / library)
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data.update(pure_python=False, tag=f"cp311-abi3-{platform}")
        build_data["artifacts"].append(library.as_posix())
