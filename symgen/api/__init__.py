"""The public classes, and what joins them to the compiler."""
