"""The choices that several analyses share, as types for their signatures and as values for their forms."""

from typing import Literal, get_args

Component = Literal["x", "y", "rhcp", "lhcp", "theta", "phi"]
COMPONENTS: tuple[Component, ...] = get_args(Component)
AZ_EL_NAMES = {"az": "Azimuth", "el": "Elevation"}
COMPONENT_NAMES = {
    "x": "Ludwig-3 x",
    "y": "Ludwig-3 y",
    "rhcp": "RHCP",
    "lhcp": "LHCP",
    "theta": "θ",
    "phi": "φ",
    "co-polar": "co-polar",
    "co": "the file's co",
    "cross": "the file's cross",
}

Term = Literal[
    "reference",
    "noise",
    "drift",
    "repeatability",
    "mismatch",
    "strays",
    "alignment",
    "distance",
    "near_field",
    "sampling",
]
"""A term of the uncertainty budget."""
TERMS: tuple[Term, ...] = get_args(Term)

Steering = Literal["geometry", "data", "none"]
"""How the steering of a compact range's beam is known."""

MethodName = Literal[
    "apc",
    "feed-scan",
    "frequency-shift",
    "gate",
    "gabor",
    "matrix-pencil",
    "virtual-array",
    "napc",
    "music",
    "projections",
    "sir",
    "deconvolution",
    "mode-filter",
]
"""A correction for stray signals."""

Correction = Literal["auto", "none", MethodName]
"""What is done about stray signals before an analysis. "none" takes the nominal position as it is."""

FixedAxis = Literal["x", "y", "z"]
"""An axis of the range, about which a pattern or an image is turned."""
