"""The command line, as a user runs it."""

import subprocess
import sys

QPCOOP = [sys.executable, "-m", "qpcoop"]


def qpcoop(*arguments, **options):
    command = [*QPCOOP, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)
