"""From a statement to a program, and from that to a kernel's plan. See passes.py."""
