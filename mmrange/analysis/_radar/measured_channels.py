"""Channel errors from what was measured: the elements' patterns, and their coupling."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._field.cuts import cut_at
from mmrange.analysis._field.field import Field, field_of
from mmrange.analysis._field.grid import broken
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._result import Complex, Real
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note
from mmrange.data._history import findings_of
from mmrange.data._impedance import USUAL_OHM
from mmrange.data._measurement import at_frequencies, require_phase, source_of
from mmrange.data._units import format_frequency
from mmrange.data._wording import option


class _ElementCut(NamedTuple):
    """An element's pattern along the array. Its magnitude is NaN in a gap."""

    theta_deg: Real
    magnitude: Real
    phase_rad: Real


def _component(field: Field, so_far: str) -> str:
    """The component to compare, which is that of the elements before, unless only Eφ was measured."""
    if field.measured == ("phi",):
        return "y"
    if so_far:
        return so_far
    if field.is_vector or field.co_polar_deg is not None:
        return field.co_and_cross()[0]
    return "x" if field.measured else "theta"


def element_patterns(
    elements: Sequence[xr.Dataset], center_hz: float, positions_rad: Real, findings: list[Finding]
) -> Callable[[Real], Complex]:
    """The patterns in the plane φ = 0, against the elements' rms level. They are NaN where one was not measured.

    `positions_rad` is k times each element's distance along x from the point that its phase refers to.
    """
    cuts: list[_ElementCut] = []
    component = ""
    for element, position in zip(elements, positions_rad, strict=True):
        require_phase(element, "a channel's error")
        element = at_frequencies(prepare(element), [center_hz])
        field = field_of(element).without_overlap()
        cut = cut_at(field, 0.0)
        if cut is None:
            raise InputError(
                f"{source_of(element)} has no cut at φ = 0°, along the array", remedy="measure one"
            )
        component = _component(field, component)
        to_own_origin = np.exp(-1j * position * np.sin(np.radians(cut.theta_deg)))
        values = field.component(component)[cut.samples, 0] * to_own_origin
        theta_deg, magnitude = broken(cut.theta_deg, np.abs(values))
        phase_rad = np.interp(theta_deg, cut.theta_deg, np.unwrap(np.angle(values)))
        cuts.append(_ElementCut(theta_deg, magnitude, phase_rad))
        findings += [*findings_of(element), *field.findings]

    def at(angles_deg: Real) -> Complex:
        values = np.array(
            [
                np.interp(angles_deg.round(6), known, size, np.nan, np.nan)
                * np.exp(1j * np.interp(angles_deg, known, phase))
                for known, size, phase in cuts
            ]
        ).T
        level = np.sqrt((np.abs(values) ** 2).mean(axis=1, keepdims=True))
        relative: Complex = values * (1 / np.where(level > 0, level, np.nan))
        return relative

    return at


def check_impedances(network: object) -> list[Finding]:
    """S-parameters are the coupling only between ports that end in the impedances that they are referred to."""
    ohms = np.unique(np.abs(getattr(network, "z0", USUAL_OHM)).round(1))
    if (ohms == USUAL_OHM).all():
        return []
    stated = f"{ohms[0]:g} Ω" if ohms.size == 1 else f"{ohms[0]:g} to {ohms[-1]:g} Ω"
    message = (
        f"The ports of {option('coupling_matrix')} are referred to {stated}, so the receivers are taken to have that "
        "impedance. If they have another, export the file for theirs."
    )
    return [note("reference-impedance", message)]


def coupling_at(network: object, center_hz: float) -> Complex:
    """The coupling between the ports, with a unit diagonal, from a matrix or a scikit-rf Network."""
    if hasattr(network, "s") and hasattr(network, "f"):
        known_hz = np.asarray(network.f)
        s = np.asarray(network.s)
        if not known_hz[0] * (1 - 1e-7) <= center_hz <= known_hz[-1] * (1 + 1e-7):
            raise InputError(
                f"{option('coupling_matrix')} covers {format_frequency(known_hz[0])} to "
                f"{format_frequency(known_hz[-1])}, and not {option('center_frequency_hz')}",
                remedy="give a file that does",
            )
        network = np.apply_along_axis(
            lambda trace: (
                np.interp(center_hz, known_hz, np.abs(trace))
                * np.exp(1j * np.interp(center_hz, known_hz, np.unwrap(np.angle(trace))))
            ),
            0,
            s,
        )
    matrix = np.array(network, complex)
    if matrix.ndim != 2 or not 1 < matrix.shape[0] == matrix.shape[1] or not np.isfinite(matrix).all():
        raise InputError(
            f"{option('coupling_matrix')} needs a port for each receiver, and finite values",
            remedy="give the array's file",
        )
    np.fill_diagonal(matrix, 1)
    return matrix
