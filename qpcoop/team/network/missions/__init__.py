"""A mission whose robots each run in a process of their own."""
