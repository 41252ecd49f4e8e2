"""The group law, generators, and the ready-made groups."""
