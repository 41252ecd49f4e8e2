"""LaTeX and pictures."""
