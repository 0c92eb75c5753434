"""The hardware behind a measurement, without anything that identifies its owner."""

import contextlib
import os
import platform
import subprocess
import sys
from pathlib import Path

from qpcoop import _kernel


def machine() -> dict[str, str]:
    """Return the `cpu` model, the usable `cores`, the `os`, and which `kernel` is in use."""
    return {
        "cpu": _processor(),
        "cores": str(usable_cores()),
        "os": f"{platform.system()} {platform.machine()}",
        "kernel": "plain Python" if _kernel.native is None else "compiled",
    }


def usable_cores() -> int:
    """Return the number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _processor() -> str:
    """Return the CPU's model, which `platform` knows only on Windows."""
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        if sys.platform == "darwin":
            command = ["sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(command, text=True, timeout=5).strip()
        for line in Path("/proc/cpuinfo").read_text(errors="replace").splitlines():
            key, _, value = line.partition(":")
            if key.strip() == "model name":
                return " ".join(value.split())
    return platform.processor() or platform.machine() or "unknown"
