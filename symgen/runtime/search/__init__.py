"""Searches forward on the true dynamics for good plays. It needs no grid and no kernel."""
