"""The complex factors between mountings: hook offsets through their overlap, polarisations on the pole ring."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mmrange.analysis._field.field import Field, shared_samples
from mmrange.analysis._field.interpolation import Surface
from mmrange.analysis._field.pole import pole_fit
from mmrange.analysis._result import Complex, Mask, Real, decibels

_VAGUE = 0.1  # a factor's relative standard error
_WEAK = 1e-3  # of the peak power


class StitchFactor(NamedTuple):
    """Over frequency: what brings the second mounting to the first, and 1 where the data cannot tell."""

    factor: Complex
    known: Mask
    left_db: Real
    """The rms difference that remains, against the peak."""
    above_noise: bool


def _ratio(a: Complex, b: Complex) -> Complex:
    """a / b from the powers and the phase of the product, since least squares would read low on noisy data."""
    power_a, power_b = ((np.abs(each) ** 2).sum(axis=0) for each in (a, b))
    ratio: Complex = np.sqrt(power_a / np.maximum(power_b, 1e-300)) * np.exp(
        1j * np.angle((a * b.conj()).sum(axis=0))
    )
    return ratio


def _stitch_factor(factor: Complex, error: Real, known: Mask, left: Real, peak: Real) -> StitchFactor:
    """A factor, judged against its standard error.

    One that noise explains is better left out: it would only add that noise to half the pattern.
    """
    factor = np.where(known, factor, 1)
    excess = (np.abs(factor - 1) / np.maximum(error, 1e-5))[known]
    return StitchFactor(
        factor, known, decibels(left) - decibels(peak), bool(known.any() and np.mean(excess**2) > 4)
    )


def overlap(fixed: Field, moved: Field) -> tuple[Complex, Complex]:
    """Both fields, each of one polarisation, where both have data. Interpolated only if no samples coincide."""
    a, b = shared_samples(fixed, moved)
    if a.theta_deg.size:
        return a.leading(), b.leading()
    sampled, covered, _ = Surface(fixed).at(moved.theta_deg, moved.phi_deg)
    return sampled.leading()[covered], moved.leading()[covered]


def stitch(overlaps: Mapping[str, tuple[Complex, Complex]], peak: Real) -> dict[str, StitchFactor]:
    """A factor for each polarisation. One that is too weak in the overlap takes the other's factor."""
    factors = {name: _ratio(a, b) for name, (a, b) in overlaps.items()}
    counts = {name: len(a) for name, (a, _) in overlaps.items()}
    freedom = sum(max(count - 1, 0) for count in counts.values())
    squares = sum((np.abs(a - factors[name] * b) ** 2).sum(axis=0) for name, (a, b) in overlaps.items())
    errors = {}
    known = {}
    for name, (a, b) in overlaps.items():
        power = np.minimum(*((np.abs(each) ** 2).sum(axis=0) for each in (a, b)))
        errors[name] = np.sqrt(squares / max(freedom, 1) / np.maximum(power, 1e-300))
        # With few samples a fit to noise looks good too, so then the level must be high as well.
        known[name] = (errors[name] < _VAGUE) & (power > peak * (_WEAK if freedom < 4 else _WEAK**2))
    stitched = {}
    for name, (a, b) in overlaps.items():
        other = next((each for each in overlaps if each != name), name)
        factor = np.where(known[name], factors[name], factors[other])
        error = np.where(known[name], errors[name], errors[other])
        found = known[name] | known[other]
        left = (np.abs(a - np.where(found, factor, 1) * b) ** 2).sum(axis=0) / max(counts[name], 1)
        stitched[name] = _stitch_factor(factor, error, found, left, peak)
    return stitched


def balance(theta_pass: Field, phi_pass: Field, peak: Real) -> StitchFactor | None:
    """The factor on the φ pass. None unless each pass has two azimuths on the pole."""
    a, b = (pole_fit(field.take(field.theta_deg == 0)) for field in (theta_pass, phi_pass))
    if a is None or b is None:
        return None
    factor = _ratio(a.vector, b.vector)
    turned = (np.abs(a.vector - factor * b.vector) ** 2).sum(axis=0)
    count = a.samples + b.samples
    squares = a.squares + np.abs(factor) ** 2 * b.squares + turned * a.samples * b.samples / (2 * count)
    power = np.minimum(*((np.abs(fit.vector) ** 2).sum(axis=0) for fit in (a, b)))
    error = np.sqrt(squares / (count - 3) * 2 * count / (a.samples * b.samples) / np.maximum(power, 1e-300))
    # A ring that is not one field turning with φ, as in a null or in some solvers' tables, tells nothing.
    known = (error < _VAGUE) & (squares / count < 0.05 * power) & (power > peak * _WEAK)
    return _stitch_factor(factor, error, known, squares / count, peak)
