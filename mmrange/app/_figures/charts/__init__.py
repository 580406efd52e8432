"""Plots as plain values, which the window draws on the screen and matplotlib draws for print."""
