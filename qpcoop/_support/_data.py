"""Where the built-in robots and scenes are."""

from pathlib import Path


def data_folder(name: str) -> Path:
    """Return `robots` or `problems`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parents[1]
    shipped = package / "_shipped" / name
    return shipped if shipped.is_dir() else package.parent / name
