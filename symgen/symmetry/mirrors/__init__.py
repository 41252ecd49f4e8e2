"""Reflections and swaps: their claims, and what they do to the invariants."""
