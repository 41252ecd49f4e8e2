"""What only warns or refuses, and changes no value."""
