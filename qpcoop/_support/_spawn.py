"""Starting one of the library's modules as a process."""

import os
import socket
import subprocess
import sys
from pathlib import Path

from qpcoop._support._priority import at_ordinary_priority


def spawn(module: str, *files: int) -> tuple[subprocess.Popen[bytes], socket.socket]:
    """Return the process and a socket to it. Its arguments number the other end and `files`."""
    ours, theirs = socket.socketpair()
    package_parent = str(Path(__file__).parents[2])
    paths = os.pathsep.join(filter(None, (os.environ.get("PYTHONPATH"), package_parent)))
    with theirs:
        try:
            # In a session of its own, so that Ctrl-C reaches the parent alone.
            process = at_ordinary_priority(
                subprocess.Popen,
                [sys.executable, "-m", module, *map(str, (theirs.fileno(), *files))],
                pass_fds=[theirs.fileno(), *files],
                stdin=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,
            )
        except BaseException:
            ours.close()
            raise
    return process, ours
