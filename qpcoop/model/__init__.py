"""Robots, their kinematic state and their geometry."""
