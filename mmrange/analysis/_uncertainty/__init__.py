"""The uncertainty budget of gain and pattern."""
