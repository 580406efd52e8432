"""The warning that names the figures which one cause puts in doubt."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Literal

import numpy as np

from mmrange.analysis._beam.estimates import Cause, Estimate
from mmrange.analysis._catalogue.shared import correction_choice
from mmrange.analysis._field import figure_keys, tolerances
from mmrange.analysis._field.validity import TRANSFORM_IT, WIDER_OR_FINER
from mmrange.analysis._result import Mask, Real, where
from mmrange.data._findings import Finding, warning

Reason = Literal[Cause, "strays", "transform"]
"""Strays move the figures as noise does, and a transform as the distance does, but they have other remedies."""
_FAR_OFF = 100.0  # tolerances; an estimate of so large an error is no number to quote
_RESTING_ON = {
    "peak_db": (*figure_keys.PEAK_LEVEL, *figure_keys.DIRECTIVITY),
    "axis_db": figure_keys.AXIS_GAIN,
    "hpbw_scan_plane_deg": ("hpbw_scan_plane_deg", "hpbw_az_deg", "hpbw_el_deg"),
    "hpbw_cross_plane_deg": ("hpbw_cross_plane_deg", "hpbw_az_deg", "hpbw_el_deg"),
    "pointing": (
        "pointing_theta_deg",
        "pointing_phi_deg",
        "peak_theta_deg",
        "peak_phi_deg",
        "null_*",
        *figure_keys.PEAK_POLARIZATION,
    ),
    "side_lobe_db": (
        "side_lobe_db",
        "side_lobe_theta_deg",
        "side_lobe_phi_deg",
        "side_lobe_az_*",
        "side_lobe_el_*",
    ),
    "directivity_dbi": figure_keys.DIRECTIVITY,
}
"""The JSON keys that share the doubts of an estimate, where they are more than its own."""


def keys_of(name: str) -> tuple[str, ...]:
    """The JSON keys that rest on an estimate."""
    if name in _RESTING_ON:
        return _RESTING_ON[name]
    if name.endswith("_db"):  # a cut's side lobe, and its θ
        return name, f"{name.removesuffix('db')}deg"
    return (name,)


def figures_of(name: str, figures: Mapping[str, Real]) -> list[Real]:
    """Those of a result's figures that rest on an estimate."""
    keys = keys_of(name)
    return [values for key, values in figures.items() if any(fnmatchcase(key, own) for own in keys)]


def warning_of(
    reason: Reason,
    estimates: dict[str, Estimate],
    blamed: dict[str, Mask],
    frequency_hz: Real,
    floor_db: Real,
    less_noise: str,
) -> list[Finding]:
    """The warning, if any. `blamed` says for each estimate at which frequencies it is in doubt for this reason.

    `floor_db` is the level of the noise or the strays, against the peak. `less_noise` is the remedy for noise.
    """
    blamed = {name: frequencies for name, frequencies in blamed.items() if frequencies.any()}
    if not blamed:
        return []
    affected = np.any(list(blamed.values()), axis=0)
    at = where(frequency_hz, affected)
    effect = _effect({name: estimates[name].take(frequencies) for name, frequencies in blamed.items()})
    keys = [key for name in blamed for key in keys_of(name)]
    if reason == "sampling":
        remedy = "measure in steps of a third of the beamwidth, in θ and along the rings"
        return [
            warning("coarse-grid", f"The steps are too coarse for this beam{at}: {effect}; {remedy}.", keys)
        ]
    if reason == "strays":
        message = (
            f"Stray signals reach {floor_db[affected].max():z.0f} dB against the peak{at}: {effect}; cover the "
            f"scatterer, or remove them with {correction_choice('auto')}, which needs a sweep or several positions."
        )
        return [warning("stray-signals", message, keys)]
    if reason == "noise":
        message = (
            f"The peak is as little as {-floor_db[affected].max():z.0f} dB above the noise{at}: {effect}; "
            f"{less_noise}, or average. If that does not help, it is no noise but a stray signal."
        )
        return [warning("near-noise", message, keys)]
    if reason == "transform":
        message = f"The transform's predicted error is too large{at}: {effect}; {WIDER_OR_FINER}."
        return [warning("transform-error", message, keys)]
    message = (
        f"The measured phase shows the receiver to be too near for this antenna{at}: {effect}; {TRANSFORM_IT}, or "
        "measure well beyond its far-field distance 2D²/λ, with its aperture at the origin."
    )
    return [warning("near-field", message, keys)]


def _effect(doubted: dict[str, Estimate]) -> str:
    """In words, the largest error of each kind of figure."""
    kinds = (
        (("peak_db", "axis_db", "directivity_dbi"), "the level", tolerances.LEVEL_DB, "{:.1f} dB"),
        (("hpbw", "width"), "a beamwidth", 100 * tolerances.BEAMWIDTH_SHARE, "{:.0f} %"),
        (("side_lobe",), "a side lobe", tolerances.SIDE_LOBE_DB, "{:.1f} dB"),
        (("pointing",), "the pointing", tolerances.POINTING_BEAMWIDTHS, "{:.2f} beamwidths"),
    )
    parts: list[str] = []
    for prefixes, subject, tolerance, size in kinds:
        shares = [estimate.share.max() for name, estimate in doubted.items() if name.startswith(prefixes)]
        if shares:
            amount = f"off by {size.format(max(shares) * tolerance)}" if max(shares) < _FAR_OFF else "far off"
            parts.append(f"{subject} {'' if parts else 'may be '}{amount}")
    return ", ".join(parts)
