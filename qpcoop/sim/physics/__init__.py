"""The plant with masses and forces, in MuJoCo."""
