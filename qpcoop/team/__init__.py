"""Several robots that carry one object, each with its own controller."""
