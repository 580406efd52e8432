"""Whether the converters conjugate the phase, as far as the pattern itself shows that.

At a finite radius an aperture's rim lags its middle, and the phase from a point beside the origin is curved. Both
have one sign, so a field comes out flatter in the far field than its conjugate does.
"""

from typing import Literal

import numpy as np

from mmrange.analysis._field.far_field import far_field
from mmrange.analysis._field.field import Field
from mmrange.analysis._field.interpolation import Surface, smooth_components, with_components
from mmrange.analysis._field.phase_fit import shift_phase, wavenumber
from mmrange.analysis._field.radiation_center import mountings_of, phase_misfit
from mmrange.analysis._result import Real

Sense = Literal["as measured", "conjugated", "unknown"]

_TELLING = 1.5  # a ratio of the two misfits; an antenna's own errors of phase favour the wrong one by a tenth


def sense_of(field: Field, frequency_hz: Real, center_m: Real, radius_m: float) -> Sense:
    """For a field at one frequency, which seems to come from `center_m`. Its strongest mounting decides."""
    power = field.power()
    _, surface = max(mountings_of(field), key=lambda mounting: power[mounting[0]].max())
    field = surface.field
    conjugate = with_components(field, smooth_components(field).conj())
    own = _far_misfit(surface, field, frequency_hz, center_m, radius_m)
    mirrored = _far_misfit(surface, conjugate, frequency_hz, -center_m, radius_m)
    if mirrored > _TELLING * own:
        return "as measured"
    return "conjugated" if own > _TELLING * mirrored else "unknown"


def _far_misfit(surface: Surface, field: Field, frequency_hz: Real, center_m: Real, radius_m: float) -> float:
    carrier = shift_phase(field.theta_deg, field.phi_deg, center_m[None], frequency_hz, radius_m)[:, None]
    slow = (smooth_components(field) * carrier.conj()).transpose(2, 0, 1)
    kr = wavenumber(1.0) * frequency_hz * radius_m
    far = far_field(surface, slow, carrier_kd=np.zeros((1, 3)), kr=kr, noise=np.zeros(1))
    estimate = with_components(field, far.components.transpose(1, 2, 0) * carrier)
    return phase_misfit(estimate, frequency_hz, radius_m, center_m)
