"""Readers of robot files: URDF, xacro, MJCF and SRDF."""
