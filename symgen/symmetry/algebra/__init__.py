"""A normal form, numerical tests, and budgets of work."""
