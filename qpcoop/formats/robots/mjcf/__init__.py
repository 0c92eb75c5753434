"""MJCF files, as MuJoCo's compiler reads them. Importing this package imports MuJoCo."""
