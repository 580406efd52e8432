"""Angles as positioners really read them back, brought onto the grid that was meant."""
