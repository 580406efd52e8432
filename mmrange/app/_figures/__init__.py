"""Figures of results and plans, drawn with matplotlib."""
