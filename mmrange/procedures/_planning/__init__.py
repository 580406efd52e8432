"""A scan as an ordered list of points, with its path and its duration. Nothing here is connected to an instrument."""
