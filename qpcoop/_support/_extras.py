"""Optional dependencies."""

import importlib
from typing import Any

from qpcoop.errors import MissingExtraError


def require(module: str, extra: str) -> Any:
    """Import a module that an extra provides, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module}, which cannot be imported ({error}). Install qpcoop again with "
            f'the extra {extra}. In its folder: pip install ".[{extra}]"'
        ) from None
