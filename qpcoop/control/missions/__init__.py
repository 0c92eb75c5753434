"""Controllers one after another."""
