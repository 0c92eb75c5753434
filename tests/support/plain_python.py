"""Running the Python twins in a process that has the kernel."""

import contextlib
import sys
from functools import cache
from unittest import mock

from qpcoop import _kernel


@cache
def _places():
    """Return where each compiled twin is bound, with its Python reference."""
    plain = {getattr(_kernel.native, name): twin for name, twin in _kernel.PLAIN.items()}
    modules = [module for name, module in sys.modules.items() if name.startswith("qpcoop.")]
    return [
        (module, name, twin)
        for module in modules
        if module is not _kernel.native
        for name, value in vars(module).items()
        for compiled, twin in plain.items()
        if value is compiled or (type(value).__name__ == "partial" and value.func is compiled)
    ]


@contextlib.contextmanager
def without_the_kernel():
    """Do in the block what an installation without a compiler does."""
    with contextlib.ExitStack() as stack:
        for module, name, twin in _places():
            stack.callback(setattr, module, name, getattr(module, name))
            setattr(module, name, twin)
        stack.enter_context(mock.patch.object(_kernel, "native", None))
        yield
