"""Functions from measurements to results. They touch no instruments and no files.

A measurement is an `xarray.Dataset` from `mmrange.load`. A result is one too, with the command line's JSON keys as
its variables and its warnings in the attribute `warnings`, one to a line. See docs/python.md.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mmrange.analysis._correct import correct
    from mmrange.analysis._dispersion import dispersion
    from mmrange.analysis._gain import as_gain, gain
    from mmrange.analysis._ghosts import ghosts
    from mmrange.analysis._group_delay import group_delay
    from mmrange.analysis._horn import Horn
    from mmrange.analysis._matching import matching
    from mmrange.analysis._pattern import pattern
    from mmrange.analysis._phase_center import at_phase_center, phase_center
    from mmrange.analysis._prepare import prepare
    from mmrange.analysis._quiet_zone import quiet_zone
    from mmrange.analysis._ranging_bias import ranging_bias
    from mmrange.analysis._reflectivity import reflectivity
    from mmrange.analysis._repeatability import repeatability
    from mmrange.analysis._sar import sar
    from mmrange.analysis._uncertainty import uncertainty

__all__ = [
    "Horn",
    "as_gain",
    "at_phase_center",
    "correct",
    "dispersion",
    "gain",
    "ghosts",
    "group_delay",
    "matching",
    "pattern",
    "phase_center",
    "prepare",
    "quiet_zone",
    "ranging_bias",
    "reflectivity",
    "repeatability",
    "sar",
    "uncertainty",
]


def __getattr__(name: str) -> Any:
    """On first use, so that the command line can read the catalogue without loading numpy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = name.lower().removeprefix("as_").removeprefix("at_")
    found = getattr(importlib.import_module(f"{__name__}._{module}"), name)
    if not isinstance(found, type):
        found = importlib.import_module(f"{__name__}._public").guarded(found)
    return globals().setdefault(name, found)


def __dir__() -> list[str]:
    return __all__
