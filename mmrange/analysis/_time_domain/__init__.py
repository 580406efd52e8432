"""Time gates and group delay."""
