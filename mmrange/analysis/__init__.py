"""Functions from measurements to results. They touch no instruments and no files.

A measurement is an `xarray.Dataset` from `mmrange.load`. A result is one too, with the command line's JSON keys as
its variables and its warnings in the attribute `warnings`, one to a line. See docs/python.md.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mmrange.analysis._antenna.gain import as_gain, gain
    from mmrange.analysis._antenna.horn import Horn
    from mmrange.analysis._antenna.matching import matching
    from mmrange.analysis._antenna.pattern import pattern
    from mmrange.analysis._antenna.phase_center import at_phase_center, phase_center
    from mmrange.analysis._antenna.repeatability import repeatability
    from mmrange.analysis._imaging.sar import sar
    from mmrange.analysis._preparation.prepare import prepare
    from mmrange.analysis._radar.dispersion import dispersion
    from mmrange.analysis._radar.ghosts import ghosts
    from mmrange.analysis._radar.ranging_bias import ranging_bias
    from mmrange.analysis._stray_signals.correct import correct
    from mmrange.analysis._stray_signals.quiet_zone import quiet_zone
    from mmrange.analysis._stray_signals.reflectivity import reflectivity
    from mmrange.analysis._time_domain.group_delay import group_delay
    from mmrange.analysis._uncertainty.uncertainty import uncertainty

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

_MODULES = {
    "correct": "_stray_signals.correct",
    "dispersion": "_radar.dispersion",
    "as_gain": "_antenna.gain",
    "gain": "_antenna.gain",
    "ghosts": "_radar.ghosts",
    "group_delay": "_time_domain.group_delay",
    "Horn": "_antenna.horn",
    "matching": "_antenna.matching",
    "pattern": "_antenna.pattern",
    "at_phase_center": "_antenna.phase_center",
    "phase_center": "_antenna.phase_center",
    "prepare": "_preparation.prepare",
    "quiet_zone": "_stray_signals.quiet_zone",
    "ranging_bias": "_radar.ranging_bias",
    "reflectivity": "_stray_signals.reflectivity",
    "repeatability": "_antenna.repeatability",
    "sar": "_imaging.sar",
    "uncertainty": "_uncertainty.uncertainty",
}


def __getattr__(name: str) -> Any:
    """On first use, so that the command line can read the catalogue without loading numpy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    found = getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
    if not isinstance(found, type):
        found = importlib.import_module(f"{__name__}._public").guarded(found)
    return globals().setdefault(name, found)


def __dir__() -> list[str]:
    return __all__
