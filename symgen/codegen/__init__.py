"""From the graph to Cython text, and from that to a loaded module."""
