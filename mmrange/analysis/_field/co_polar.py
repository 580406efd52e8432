"""Directions that are measured in one polarisation only, as in co-polar E- and H-plane cuts.

Eθ at φ and Eφ at φ - 90° are both the Ludwig-3 component that lies at the angle φ from x.
"""

import numpy as np

from mmrange.analysis._field import figure_keys
from mmrange.analysis._result import Complex, Mask, Real, decibels, mean_power
from mmrange.data._findings import Finding, note, warning

CO_POLAR = "co-polar"
"""The name of the component that such cuts hold."""
_ALIGNED_DEG = 2.0
_MISSED_SHARE = 0.03  # of the power, which is 0.13 dB
_FEWEST_STEPS = 10
_ROUGH = 0.2  # the mean square step of the magnitude against the mean power, which is 0.43 for noise
_HIGHEST_NOISE = 30.0  # times its median power
_NULL_DB = -15.0
_ALIKE_DB = 6.0
_LOWEST_EFFICIENCY_DB = -15.0
_NEEDS_BOTH = (*figure_keys.POLARIZATION, *figure_keys.DIRECTIVITY)
_COUNTS_POWER = (*figure_keys.GAIN, *figure_keys.BEAM, *figure_keys.DIFFERENCE)


def is_aligned(angle_deg: Real, with_deg: float, period_deg: float = 180.0) -> Mask:
    aligned: Mask = (
        np.abs((angle_deg - with_deg + period_deg / 2) % period_deg - period_deg / 2) <= _ALIGNED_DEG
    )
    return aligned


def shared_angle_deg(receiver_deg: Real, is_phi: Mask) -> float | None:
    """The Ludwig-3 component that most samples hold, some as Eθ and some as Eφ. None if there is none."""
    candidates = np.unique(receiver_deg[is_phi].round(1) % 180)
    for angle_deg in candidates[:: 1 + candidates.size // 360]:
        aligned = is_aligned(receiver_deg, angle_deg)
        if 2 * aligned.sum() > aligned.size and (aligned & ~is_phi).any():
            nearest_deg = 90 * np.round(angle_deg / 90)
            return float(nearest_deg % 180 if abs(angle_deg - nearest_deg) <= _ALIGNED_DEG else angle_deg)
    return None


def is_negligible(missed: Complex, power: Real) -> bool:
    """Whether one component holds next to none of the `power`, in the samples that are strong."""
    weights = power.mean(axis=1)
    return bool(weights @ mean_power(missed) < _MISSED_SHARE * (weights @ weights))


def co_polar_note() -> Finding:
    message = (
        "Each cut is measured in one polarisation, which is taken as the co-polar one. The cross-polar field is not "
        "measured, so its power is not counted, and there is no axial ratio, XPD or directivity. Both polarisations "
        "at θ = 0 would show that the antenna is polarised this way."
    )
    return note("co-polar-only", message, (*_COUNTS_POWER, *_NEEDS_BOTH))


def partly_co_polar_note(count: int) -> Finding:
    message = (
        f"{count} directions are measured only in the polarisation that the others show to be the co-polar one. "
        "Their cross-polar field is not measured, and is counted as zero."
    )
    return note("co-polar-only", message, (*_COUNTS_POWER, *_NEEDS_BOTH))


def check_cross_polar(theta_deg: Real, phi_deg: Real, power: Real, quantity: str) -> list[Finding]:
    """Check for signs that cuts which are taken as co-polar are cross-polar. `power` is (sample, frequency).

    The receiver stands the same way at every frequency, so the frequency with the most signal decides.
    """
    strongest = power[:, power.sum(axis=0).argmax()]
    halves = []
    for phi in np.unique(phi_deg[theta_deg % 180 != 0]):
        samples = np.flatnonzero(phi_deg == phi)
        samples = samples[np.argsort(theta_deg[samples])]
        halves.append((theta_deg[samples], strongest[samples]))
    if not halves:
        return []
    if _is_noise([along for _, along in halves]):
        sign = "look like noise"
    elif _has_null_on_axis(theta_deg, phi_deg, strongest):
        sign = "both have a null on the axis"
    elif (
        quantity in ("gain", "realized_gain", "directivity")
        and _efficiency_db(halves) < _LOWEST_EFFICIENCY_DB
    ):
        sign = f"account for only {10 ** (_efficiency_db(halves) / 10) * 100:.1g} % of the power"
    else:
        return []
    message = f"The cuts {sign}, so they may be cross-polar or miss the beam; measure both polarisations."
    return [warning("cross-polar-cuts", message)]


def _is_noise(cuts: list[Real]) -> bool:
    """Whether the power along the cuts jumps from sample to sample, and has no beam that stands out."""
    power = np.concatenate(cuts)
    steps = np.concatenate([np.diff(np.sqrt(cut)) for cut in cuts])
    if steps.size < _FEWEST_STEPS:
        return False
    return bool(np.mean(steps**2) > _ROUGH * power.mean() and power.max() < _HIGHEST_NOISE * np.median(power))


def _has_null_on_axis(theta_deg: Real, phi_deg: Real, power: Real) -> bool:
    """Whether both planes have like lobes about a null. A steered beam or a difference pattern favours one plane."""
    off_axis = theta_deg != 0
    in_first = is_aligned(phi_deg, phi_deg[off_axis][0])
    planes = off_axis & in_first, off_axis & ~in_first
    if off_axis.all() or not planes[1].any():
        return False
    lower_db, higher_db = np.sort([decibels(power[plane].max()) for plane in planes])
    return bool(higher_db - lower_db < _ALIKE_DB and decibels(power[~off_axis].max()) - lower_db < _NULL_DB)


def _efficiency_db(halves: list[tuple[Real, Real]]) -> float:
    """The mean gain over the sphere if each half cut held all round, and its last value held to the horizon."""
    theta = np.radians(np.arange(0.05, 180, 0.1))
    means = [
        np.interp(theta, np.radians(theta_deg), gain)
        * np.sin(theta)
        * (theta <= np.radians(max(theta_deg[-1], 90)))
        for theta_deg, gain in halves
    ]
    return float(decibels(np.mean(means) * np.pi / 2))
