"""Plain, immutable and validated descriptions of a problem."""
