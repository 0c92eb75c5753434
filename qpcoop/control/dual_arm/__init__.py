"""Two arms that hold one object, after Wang et al."""
