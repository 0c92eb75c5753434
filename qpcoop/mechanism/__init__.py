"""What a robot is made of: its joints, limits, base, groups and shapes."""
