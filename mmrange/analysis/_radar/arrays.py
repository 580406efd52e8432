"""From a user's description of an array and its errors to its channels."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._radar import checks
from mmrange.analysis._radar.channels import SWEEP_DEG, Channels, sdr_db
from mmrange.analysis._result import Complex, Index, Real
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, warning
from mmrange.data._wording import option, typed_or_python

_MOST_CHANNELS = 256


class Array(NamedTuple):
    """A radar's channels, and how they form an aperture."""

    mode: str
    """One of "SAR", "MIMO" and "MIMO-SAR"."""
    channels: Channels
    repeats: int
    """How often the channels repeat along the aperture: the shots of a SAR, or else the transmitters."""


def ideal_array(
    k: float,
    *,
    step_m: float | None,
    receivers: int | None,
    default_receivers: int,
    rx_spacing_m: float | None,
    rx_positions_m: ArrayLike | None,
    transmitters: int | None,
    tx_spacing_m: float | None,
    shots: int,
) -> Array:
    """The array that the arguments of `ghosts` describe, without errors."""
    mode = _mode(step_m, transmitters, tx_spacing_m)
    for keyword, value in (
        ("step_m", step_m),
        ("rx_spacing_m", rx_spacing_m),
        ("tx_spacing_m", tx_spacing_m),
    ):
        if value is not None:
            checks.size(keyword, value, "m")
    if mode == "SAR":
        transmitters = 1
    else:
        transmitters = checks.count("transmitters", 4 if transmitters is None else transmitters, 1, 1024)
    virtual = transmitters if step_m else 1
    if rx_positions_m is not None:
        offsets_m = _listed_offsets_m(rx_positions_m, receivers, rx_spacing_m, k)
        span_m = float(np.ptp(offsets_m)) * offsets_m.size / (offsets_m.size - 1)
    else:
        count = checks.count(
            "receivers", default_receivers if receivers is None else receivers, 2, _MOST_CHANNELS
        )
        if rx_spacing_m:
            span_m = rx_spacing_m * count
        else:  # the span that samples evenly
            span_m = tx_spacing_m or (2 * step_m / virtual if step_m else count * math.pi / k)
        offsets_m = span_m * np.arange(count) / count
    tx_spacing_m = 0.0 if mode == "SAR" else checks.size("tx_spacing_m", tx_spacing_m or span_m, "m")
    total = checks.count("transmitters", virtual * offsets_m.size, 2, _MOST_CHANNELS, times="receivers")
    channels = Channels(
        k=k,
        step_m=step_m or tx_spacing_m / 2,
        offsets_m=np.add.outer(tx_spacing_m * np.arange(virtual), offsets_m).ravel(),
        receivers=offsets_m.size,
        gains=np.ones(total, complex),
        shifts_m=np.zeros((2, total)),
        coupling=np.eye(offsets_m.size, dtype=complex),
    )
    return Array(mode, channels, checks.count("shots", shots, 2, 1024) if step_m else transmitters)


def _mode(step_m: float | None, transmitters: int | None, tx_spacing_m: float | None) -> str:
    mimo = transmitters is not None or tx_spacing_m is not None
    if step_m is None and not mimo:
        example = typed_or_python('"2.5 mm"', "2.5e-3")
        raise InputError(
            f"{option('step_m')} is missing",
            remedy=f"give it for a SAR, like {example}, or {option('tx_spacing_m')} for a MIMO array",
        )
    if not mimo:
        return "SAR"
    if step_m is None:
        return "MIMO"
    if transmitters is None:
        raise InputError(f"MIMO-SAR needs the number of {option('transmitters')}", remedy="give it")
    return "MIMO-SAR"


def _listed_offsets_m(
    positions_m: ArrayLike, receivers: int | None, spacing_m: float | None, k: float
) -> Real:
    offsets_m = checks.finite("rx_positions_m", positions_m)
    if spacing_m or receivers not in (None, offsets_m.size) or np.abs(offsets_m).max() * k > 2e4:
        lengths = typed_or_python("lengths with their unit", "lengths in metres")
        raise InputError(
            f"{option('rx_positions_m')} are {lengths}, in place of {option('receivers')} and "
            f"{option('rx_spacing_m')}",
            remedy="correct them",
        )
    checks.count("rx_positions_m", offsets_m.size, 2, _MOST_CHANNELS)
    return offsets_m


def _for_each_channel(keyword: str, count: int, channels: Channels) -> Index:
    """Indices that repeat the receivers' values for each transmitter."""
    total = channels.offsets_m.size
    if count not in (channels.receivers, total):
        wanted = " or ".join(map(str, dict.fromkeys((channels.receivers, total))))
        raise InputError(
            f"{option(keyword)} has {count} entries, and the array needs {wanted}",
            remedy="give one for each channel",
        )
    return np.arange(total) % count


def with_errors(channels: Channels, errors: Mapping[str, Real], matrix: Complex | None) -> Channels:
    """The channels with known errors, which are given by their keywords in `ghosts`, and a coupling matrix."""
    by_channel = {
        keyword: values[_for_each_channel(keyword, values.size, channels)]
        for keyword, values in errors.items()
    }
    gain, phase_deg, x_m, y_m = (
        by_channel.get(keyword, np.zeros(channels.offsets_m.size))
        for keyword in ("gain_errors", "phase_errors_deg", "x_errors_m", "y_errors_m")
    )
    if np.abs(gain).max() > 1 or (gain == -1).all():
        raise InputError(
            f"{option('gain_errors')} are linear deviations from 1, like 0.05",
            remedy="give them from -1 to 1",
        )
    if np.abs([x_m, y_m]).max() * channels.k > 4 * math.pi:
        raise InputError(
            f"{option('x_errors_m')} or {option('y_errors_m')} holds more than two wavelengths",
            remedy=typed_or_python("give each its unit, like 20um", "give each in metres, like 20e-6"),
        )
    if matrix is not None and len(matrix) != channels.receivers:
        raise InputError(
            f"{option('coupling_matrix')} has {len(matrix)} ports for {channels.receivers} receivers",
            remedy="give one each",
        )
    gains = np.asarray((1 + gain) * np.exp(1j * np.radians(phase_deg)), complex)
    return replace(
        channels,
        gains=gains,
        shifts_m=np.array([x_m, y_m]),
        coupling=channels.coupling if matrix is None else matrix,
    )


def with_elements(
    channels: Channels,
    elements: Sequence[xr.Dataset],
    origin: str | None,
    center_hz: float,
    angle_deg: float,
    findings: list[Finding],
) -> Channels:
    """The channels with their elements' measured patterns."""
    from mmrange.analysis._radar.measured_channels import element_patterns

    element_of_channel = _for_each_channel("elements", len(elements), channels)
    positions = channels.k * channels.offsets_m[: len(elements)]
    patterns = element_patterns(elements, center_hz, positions * (origin == "shared"), findings)
    if not np.isfinite(patterns(np.array([angle_deg]))).all():
        raise InputError(
            f"Not every {option('elements')} has a signal at {angle_deg:g}° in φ = 0",
            remedy=f"choose another {option('target_angle_deg')}",
        )
    seen = patterns(SWEEP_DEG)
    other = seen * np.exp(
        (1j if origin == "shared" else -1j) * np.outer(np.sin(np.radians(SWEEP_DEG)), positions)
    )
    if (sdr_db(other) > sdr_db(seen) + 10).sum() > np.isfinite(seen[:, 0]).sum() / 2:
        likelier = option("element_origin", "own" if origin == "shared" else "shared")
        findings.append(
            warning(
                "element-origin",
                f"The patterns agree far better with {likelier}; check how they were measured.",
                ("sdr_*", "ghost_*amplitude", "ghost_*level_db", "target_*amplitude"),
            )
        )
    return replace(channels, patterns=lambda angles_deg: patterns(angles_deg)[:, element_of_channel])


def coupling_magnitudes(receivers: int, row_sum: float | None, row: ArrayLike | None) -> Real | None:
    """The coupling over (receiver, receiver). A sum alone is shared between the two nearest neighbours."""
    if row is None and not checks.largest_error("coupling", row_sum, 100, "linear, like 0.1"):
        return None
    by_distance = checks.finite(
        "coupling_row", [(row_sum or 0) / min(2, receivers - 1)] if row is None else row
    )
    if by_distance.size >= receivers or by_distance.min() < 0 or (row is not None and by_distance.max() >= 1):
        raise InputError(
            f"{option('coupling_row')} has up to {receivers - 1} linear values below 1, without the receiver's own",
            remedy="correct it",
        )
    apart = np.abs(np.subtract.outer(np.arange(receivers), np.arange(receivers)))
    magnitudes: Real = np.pad(by_distance, (1, receivers))[apart]
    return magnitudes
