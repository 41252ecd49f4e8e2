"""The graph of operations, the program, and what a kernel is told. Nothing here needs SymPy."""
