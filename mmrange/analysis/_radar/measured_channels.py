"""Channel errors from what was measured: the elements' patterns, and their coupling."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from mmrange.analysis._field.cuts import cut_at
from mmrange.analysis._field.field import field_of
from mmrange.analysis._field.grid import broken
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._result import Complex, Real
from mmrange.data._errors import InputError
from mmrange.data._history import findings_of
from mmrange.data._measurement import at_frequencies, require_phase, source_of
from mmrange.data._units import format_frequency


def element_patterns(
    elements: Sequence[xr.Dataset], center_hz: float, positions_rad: Real, warnings: list[str]
) -> Callable[[Real], Complex]:
    """In the plane φ = 0, against the elements' rms level; NaN where one was not measured.

    `positions_rad` is k times each element's distance along x from the point that its phase refers to.
    """
    cuts, component = list[tuple[Real, Real, Real]](), ""
    for element, position in zip(elements, positions_rad, strict=True):
        require_phase(element, "a channel's error")
        element = at_frequencies(prepare(element), [center_hz])
        field = field_of(element).without_overlap()
        if (cut := cut_at(field, 0.0)) is None:
            raise InputError(
                f"{source_of(element)} has no cut at φ = 0°, along the array", remedy="measure one"
            )
        component = component or (
            field.co_and_cross()[0] if field.is_vector else "x" if field.measured else "theta"
        )
        component = "y" if field.measured == ("phi",) else component
        values = field.component(component)[cut[1], 0] * np.exp(-1j * position * np.sin(np.radians(cut[0])))
        cuts.append(
            (
                *broken(cut[0], np.abs(values)),
                np.interp(broken(cut[0], cut[0])[0], cut[0], np.unwrap(np.angle(values))),
            )
        )
        warnings += [*findings_of(element), *field.warnings]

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


def coupling_at(network: object, center_hz: float) -> Complex:
    """From a matrix, or from a scikit-rf Network: the S-parameters between the ports, with a unit diagonal."""
    if hasattr(network, "s") and hasattr(network, "f"):
        known_hz, s = np.asarray(network.f), np.asarray(network.s)
        if not known_hz[0] * (1 - 1e-7) <= center_hz <= known_hz[-1] * (1 + 1e-7):
            raise InputError(
                f"--coupling-matrix covers {format_frequency(known_hz[0])} to "
                f"{format_frequency(known_hz[-1])}, and not --center-frequency",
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
            "--coupling-matrix needs a port for each receiver, and finite values",
            remedy="give the array's file",
        )
    np.fill_diagonal(matrix, 1)
    return matrix
