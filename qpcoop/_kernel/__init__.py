"""The compiled twins of the hottest functions.

The Python code is the reference, and runs wherever the kernel was not built or the environment
variable QPCOOP_PLAIN is set. The tests hold each twin to it.
"""

import importlib
import os
from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])


def _load() -> Any:
    try:
        return (
            None
            if os.environ.get("QPCOOP_PLAIN")
            else importlib.import_module(f"{__name__}._native")
        )
    except ImportError:
        return None


native = _load()
PLAIN: dict[str, Callable[..., Any]] = {}
"""The reference of every function that has a twin, by name."""


def twinned(plain: F) -> F:
    """Replace a function by its compiled twin of the same name, if there is a kernel."""
    PLAIN[plain.__name__] = plain
    twin: F = plain if native is None else getattr(native, plain.__name__)
    return twin
