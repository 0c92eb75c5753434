"""The distances from a robot's shapes to obstacles and to each other."""
