"""Values, sets, policies and rollouts, in the original coordinates."""
