"""Measuring a plan into a run file, point by point."""
