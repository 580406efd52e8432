"""From a user's description of an array and its errors to its channels."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._radar import checks
from mmrange.analysis._radar.channels import SWEEP_DEG, Channels, sdr_db
from mmrange.analysis._result import Complex, Real
from mmrange.data._errors import InputError

_MOST_CHANNELS = 256


def largest(option: str, value: float | None, most: float, kind: str) -> float:
    if not 0 <= (value or 0) <= most:
        raise InputError(f"{option}: {value:g} is not from 0 to {most:g}; it is {kind}.")
    return value or 0.0


def ideal_channels(
    k: float,
    step_m: float | None,
    receivers: int | None,
    likely: int,
    rx_spacing_m: float | None,
    rx_positions_m: ArrayLike | None,
    transmitters: int | None,
    tx_spacing_m: float | None,
    shots: int,
) -> tuple[str, Channels, int]:
    """The mode, its channels without errors, and how often they repeat."""
    mimo = transmitters is not None or tx_spacing_m is not None
    if step_m is None and not mimo:
        raise InputError(
            "--step is missing", remedy='give it for a SAR, like "2.5 mm", or --tx-spacing for a MIMO array'
        )
    if mimo and step_m is not None and transmitters is None:
        raise InputError("MIMO-SAR needs the number of --transmitters", remedy="give it")
    for option, value in (("--step", step_m), ("--rx-spacing", rx_spacing_m), ("--tx-spacing", tx_spacing_m)):
        if value is not None:
            checks.size(option, value, "m")
    transmitters = (
        checks.count("--transmitters", 4 if transmitters is None else transmitters, 1, 1024) if mimo else 1
    )
    virtual = transmitters if step_m else 1
    if rx_positions_m is not None:
        offsets_m = checks.finite("--rx-positions", rx_positions_m)
        if rx_spacing_m or receivers not in (None, offsets_m.size) or np.abs(offsets_m).max() * k > 2e4:
            raise InputError(
                "--rx-positions are lengths with their unit, in place of --receivers and --rx-spacing",
                remedy="correct them",
            )
        checks.count("--rx-positions", offsets_m.size, 2, _MOST_CHANNELS)
        span_m = float(np.ptp(offsets_m)) * offsets_m.size / (offsets_m.size - 1)
    else:
        count = checks.count("--receivers", likely if receivers is None else receivers, 2, _MOST_CHANNELS)
        span_m = (
            rx_spacing_m * count
            if rx_spacing_m
            else tx_spacing_m or (2 * step_m / virtual if step_m else count * math.pi / k)
        )
        offsets_m = span_m * np.arange(count) / count
    tx_spacing_m = checks.size("--tx-spacing", tx_spacing_m or span_m, "m") if mimo else 0.0
    total = checks.count("--transmitters times --receivers", virtual * offsets_m.size, 2, _MOST_CHANNELS)
    channels = Channels(
        k,
        step_m or tx_spacing_m / 2,
        np.add.outer(tx_spacing_m * np.arange(virtual), offsets_m).ravel(),
        offsets_m.size,
        np.ones(total, complex),
        np.zeros((2, total)),
        np.eye(offsets_m.size, dtype=complex),
    )
    mode = "MIMO-SAR" if mimo and step_m else "MIMO" if mimo else "SAR"
    return mode, channels, checks.count("--shots", shots, 2, 1024) if step_m else transmitters


def _for_each_channel(option: str, count: int, channels: Channels) -> Any:
    """Indices that repeat the receivers' values for each transmitter."""
    if count not in (channels.receivers, total := channels.offsets_m.size):
        wanted = " or ".join(map(str, dict.fromkeys((channels.receivers, total))))
        raise InputError(
            f"{option} has {count} entries, and the array needs {wanted}", remedy="give one for each channel"
        )
    return np.arange(total) % count


def with_errors(channels: Channels, errors: Mapping[str, Real], matrix: Complex | None) -> Channels:
    whole = {option: each[_for_each_channel(option, each.size, channels)] for option, each in errors.items()}
    gain, phase_deg, x_m, y_m = (
        whole.get(f"--{name}-errors", np.zeros(channels.offsets_m.size))
        for name in ("gain", "phase", "x", "y")
    )
    if np.abs(gain).max() > 1 or (gain == -1).all():
        raise InputError(
            "--gain-errors are linear deviations from 1, like 0.05", remedy="give them from -1 to 1"
        )
    if np.abs([x_m, y_m]).max() * channels.k > 4 * math.pi:
        raise InputError(
            "--x-errors or --y-errors holds more than two wavelengths", remedy="give each its unit, like 20um"
        )
    if matrix is not None and len(matrix) != channels.receivers:
        raise InputError(
            f"--coupling-matrix has {len(matrix)} ports for {channels.receivers} receivers",
            remedy="give one each",
        )
    return replace(
        channels,
        gains=(1 + gain) * np.exp(1j * np.radians(phase_deg)),
        shifts_m=np.array([x_m, y_m]),
        coupling=channels.coupling if matrix is None else matrix,
    )


def with_elements(
    channels: Channels,
    elements: Sequence[xr.Dataset],
    origin: str | None,
    hz: float,
    angle_deg: float,
    warnings: list[str],
) -> Channels:
    from mmrange.analysis._radar.measured_channels import element_patterns

    each, positions = (
        _for_each_channel("--element", len(elements), channels),
        channels.k * channels.offsets_m[: len(elements)],
    )
    patterns = element_patterns(elements, hz, positions * (origin == "shared"), warnings)
    if not np.isfinite(patterns(np.array([angle_deg]))).all():
        raise InputError(
            f"Not every --element has a signal at {angle_deg:g}° in φ = 0",
            remedy="choose another --target-angle",
        )
    seen = patterns(SWEEP_DEG)
    other = seen * np.exp(
        (1j if origin == "shared" else -1j) * np.outer(np.sin(np.radians(SWEEP_DEG)), positions)
    )
    if (sdr_db(other) > sdr_db(seen) + 10).sum() > np.isfinite(seen[:, 0]).sum() / 2:
        likelier = "own" if origin == "shared" else "shared"
        warnings.append(
            f"The patterns agree far better with --element-origin {likelier}; check how they were measured."
        )
    return replace(channels, patterns=lambda angles_deg: patterns(angles_deg)[:, each])


def coupling_magnitudes(receivers: int, row_sum: float | None, row: ArrayLike | None) -> Real | None:
    """A sum alone is shared between the two nearest neighbours."""
    if row is None and not largest("--coupling", row_sum, 100, "linear, like 0.1"):
        return None
    by_distance = checks.finite(
        "--coupling-row", [(row_sum or 0) / min(2, receivers - 1)] if row is None else row
    )
    if by_distance.size >= receivers or by_distance.min() < 0 or (row is not None and by_distance.max() >= 1):
        raise InputError(
            f"--coupling-row has up to {receivers - 1} linear values below 1, without the receiver's own",
            remedy="correct it",
        )
    apart = np.abs(np.subtract.outer(*[np.arange(receivers)] * 2))
    magnitudes: Real = np.pad(by_distance, (1, receivers))[apart]
    return magnitudes
