"""What a view plots of a pattern, and along which cut."""

from typing import Literal

Plane = float | str
"""The φ of a cut through the axis, or "az" or "el" for the cut along azimuth or elevation."""
Shows = Literal["level", "phase", "axial ratio", "axis", "peak"]
"""What is plotted. The last two are levels over frequency: on the axis, and at the peak."""
