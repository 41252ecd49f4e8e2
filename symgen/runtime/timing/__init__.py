"""Continuous time: the choice of a step, and the step to which a time belongs."""
