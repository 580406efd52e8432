"""What a view plots of a pattern, and along which cut."""

from typing import Literal

Plane = float | str
"""The φ of a cut through the axis, or "az" or "el" for the cut along azimuth or elevation."""
Shows = Literal["level", "peak", "phase", "axial ratio"]
"""What is plotted. Over frequency, "level" is that on the axis."""
