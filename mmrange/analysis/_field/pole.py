"""The field on the axis, where turning in φ only turns the receiver's polarisation."""

from typing import NamedTuple

import numpy as np

from mmrange.analysis._field import figure_keys
from mmrange.analysis._field.field import Field
from mmrange.analysis._result import Complex, Real, decibels
from mmrange.data._findings import Finding, note

_POLARIZATIONS = ("theta", "phi")
_ONE_FIELD = 0.1  # the share of the power that may belong to another polarisation


class PoleFit(NamedTuple):
    vector: Complex
    """Ex and Ey, over frequency."""
    squares: Real
    """The sum of the squared residuals, over frequency."""
    samples: int


def pole_fit(pole: Field) -> PoleFit | None:
    """The whole field from samples of one polarisation at θ = 0. None unless they lie at two distinct azimuths."""
    if pole.only_component not in _POLARIZATIONS or not pole.has_phase:
        return None
    index = _POLARIZATIONS.index(pole.measured[0])
    basis = np.hstack([pole.coefficients(name)[index] for name in ("x", "y")]).real
    if np.linalg.eigvalsh(basis.T @ basis)[0] <= 0.25:
        return None
    vector = np.linalg.lstsq(basis, pole.leading())[0].astype(complex)
    return PoleFit(vector, (np.abs(pole.leading() - basis @ vector) ** 2).sum(axis=0), len(basis))


def on_axis(field: Field) -> Field | None:
    """One sample with both polarisations, if the pole's samples give that and are one field."""
    lacks_theta, lacks_phi = field.unmeasured()
    pole = field.take((field.theta_deg == 0) & ~lacks_theta & ~lacks_phi)
    if not (pole.theta_deg.size and pole.has_phase):
        return None
    if pole.is_vector:
        # The strongest common polarisation. Unlike a mean, it loses no level if the phase wanders with φ.
        samples = np.stack([pole.component(name) for name in ("x", "y")]).transpose(2, 0, 1)
        power, states = np.linalg.eigh(samples @ samples.conj().transpose(0, 2, 1) / pole.theta_deg.size)
        if np.median(power[:, 0] - _ONE_FIELD * power[:, 1]) > 0:
            return None
        state = states[:, :, 1]
        phase = np.angle(np.einsum("fc,fcs->f", state.conj(), samples))
        vector = state.T * np.sqrt(np.maximum(power[:, 1], 0)) * np.exp(1j * phase)
    elif (fit := pole_fit(pole)) is not None:
        vector = fit.vector
    else:
        return None
    return pole.single(0.0, 0.0, vector[0], vector[1])


def pole_level_db(pole: Field) -> tuple[Real, list[Finding]]:
    """The total power of samples at θ = 0 over frequency, and the findings about it."""
    power = pole.power().mean(axis=0)
    findings = []
    if (fit := pole_fit(pole)) is not None:
        power = (np.abs(fit.vector) ** 2).sum(axis=0)
    elif pole.only_component in _POLARIZATIONS:
        message = (
            f"On the axis only {pole.measured[0]} polarisation at φ = {pole.phi_deg[0]:g}° is measured; "
            "power in the other is not counted."
        )
        findings.append(note("one-polarization", message, figure_keys.AXIS_GAIN))
    return np.where(power > 0, decibels(power), np.nan), findings
