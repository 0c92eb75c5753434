"""A robot in a MuJoCo scene that its user owns. Only `_driver` loads without importing MuJoCo."""
