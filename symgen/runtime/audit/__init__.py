"""A solution tested against its own equations, by playing its policy from sampled states."""
