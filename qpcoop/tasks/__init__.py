"""One file for each kind of objective."""
