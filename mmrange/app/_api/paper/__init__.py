"""Figures for a paper: `figure.py` is the way in."""
