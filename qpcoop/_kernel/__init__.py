"""The compiled twins of the hottest functions.

The Python code is the reference, and runs wherever the kernel was not built or the environment
variable QPCOOP_PLAIN is set. The tests hold each twin to it.
"""

import importlib
import os
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, overload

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


@overload
def twinned(plain: F, *, makes: type | None = None) -> F: ...
@overload
def twinned(*, makes: type) -> Callable[[F], F]: ...
def twinned(plain: Any = None, *, makes: type | None = None) -> Any:
    """Replace a function by its compiled twin of the same name, if there is a kernel.

    The kernel imports nothing, so a twin is given the class of what it `makes`.
    """
    if plain is None:
        return partial(twinned, makes=makes)
    name = plain.__name__.removeprefix("_")
    PLAIN[name] = plain
    if native is None:
        return plain
    return getattr(native, name) if makes is None else partial(getattr(native, name), makes)
