"""Problems, and the plants that execute their commands."""
