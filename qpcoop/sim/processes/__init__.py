"""A simulated team's members as processes."""
