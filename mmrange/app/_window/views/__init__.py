"""Views of plans, live runs, patterns and results."""
