"""Controllers: each builds rows from tasks and calls the cascade."""
