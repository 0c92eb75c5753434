"""A log as an MCAP file."""
