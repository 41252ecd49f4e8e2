"""A problem that is solved in parts. Each part is a solve of its own."""
