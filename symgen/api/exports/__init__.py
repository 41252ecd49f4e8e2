"""A solution outside Python: in C, and as a function for JAX or CasADi."""
