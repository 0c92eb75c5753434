"""Running a scene over seeds and grids of settings."""
