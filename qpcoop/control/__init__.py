"""One tick of one robot, and `Controller`. The other controllers build on it."""
