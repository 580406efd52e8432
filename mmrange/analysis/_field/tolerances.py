"""How far a figure may be off before a warning must name it."""

LEVEL_DB = 0.3
"""Of a peak, a gain or a directivity."""
BEAMWIDTH_SHARE = 0.05
POINTING_BEAMWIDTHS = 0.1
SIDE_LOBE_DB = 1.5
LOWEST_SIDE_LOBE_DB = -30.0
"""A side lobe below this has no tolerance."""
AXIAL_RATIO_DB = 0.5
HIGHEST_AXIAL_RATIO_DB = 6.0
"""An axial ratio above this has no tolerance."""
PHASE_CENTER_WAVELENGTHS = 0.1
DELAY_S = 2e-12
DELAY_SHARE = 0.1
"""Of a group delay, if that is more than `DELAY_S`."""
