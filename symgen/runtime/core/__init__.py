"""A kernel, its layers in memory, and samples of its formulas."""
