"""From SymPy to an expression graph, and the passes over that graph."""
