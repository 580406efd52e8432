"""The formats in which other chambers, solvers and planning tools save a pattern."""
