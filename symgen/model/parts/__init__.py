"""The independent parts of a problem, found from the symbols that its formulas read."""
