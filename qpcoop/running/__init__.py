"""Running a controller with a log: `run` in simulation, `drive` on a robot."""
