"""Problems, plants, the run loop and the log."""
