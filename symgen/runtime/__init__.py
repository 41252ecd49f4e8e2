"""The backward recursion and what is done with its result. Nothing here needs SymPy."""
