"""The log of a real-time loop, written by another process."""
