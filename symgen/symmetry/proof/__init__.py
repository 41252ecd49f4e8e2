"""The claims of invariance, their proofs and their counterexamples."""
