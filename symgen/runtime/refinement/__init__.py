"""Chooses a grid, the pieces of inputs and a scheme, for a wanted accuracy."""
