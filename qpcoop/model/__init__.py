"""A robot, its frames, and its kinematics at one configuration."""
