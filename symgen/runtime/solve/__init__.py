"""The backward recursion, and the places where it runs."""
