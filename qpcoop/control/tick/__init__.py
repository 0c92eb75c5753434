"""The stages of a tick, which every controller shares. Start at `_pipeline.py`; docs/tick.md derives them."""
