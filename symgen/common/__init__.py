"""What every layer uses: grids, numbers, files and the log. Nothing here needs SymPy."""
