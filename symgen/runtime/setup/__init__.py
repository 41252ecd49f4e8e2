"""A solve's arguments, checked and told to the kernel."""
