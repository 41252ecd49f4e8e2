"""A problem that is split, as a thin layer over the Problems and Solutions of its parts."""
