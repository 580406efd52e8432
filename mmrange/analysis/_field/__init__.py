"""A measurement as a field over directions: its grid, its cuts, its interpolation and its noise."""
