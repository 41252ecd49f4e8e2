"""Moving frames. strategies.py lists the ways to find one."""
