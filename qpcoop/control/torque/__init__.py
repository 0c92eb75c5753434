"""Control by joint torques."""
