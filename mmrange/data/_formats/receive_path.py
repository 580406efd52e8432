"""The gain of a receive path, from its table or from the run of a source whose EIRP is known."""

import json
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from mmrange.data._eirp import (
    NOISE_FLOOR,
    as_received,
    free_space_loss_db,
    receiver_of,
    with_path,
)
from mmrange.data._errors import InputError
from mmrange.data._files import is_run
from mmrange.data._findings import only_warnings
from mmrange.data._formats import run
from mmrange.data._formats.base import ReadOptions, Real, Source
from mmrange.data._formats.level_tables import read_gain_table
from mmrange.data._formats.lines import split_lines
from mmrange.data._formats.netcdf import is_netcdf
from mmrange.data._formats.tables.cells import Table
from mmrange.data._formats.workbook import is_workbook, table_in
from mmrange.data._history import findings_of, is_simulated
from mmrange.data._measurement import frequency_columns, require, source_of
from mmrange.data._runs.reception import ReceivePath
from mmrange.data._settings.transmitter import Transmitter
from mmrange.data._units import format_frequency

_LOSS = re.compile(r"\W*loss", re.IGNORECASE)
_FREQUENCY = re.compile(r"freq|hz\b", re.IGNORECASE)
_GAIN = re.compile(r"gain|db[id]", re.IGNORECASE)
_IN_DB = re.compile(r"\bdb\b(?!/)", re.IGNORECASE)
_ERROR = re.compile(r"uncert|error|toler|±", re.IGNORECASE)
_LEAST_SIGNAL_TO_NOISE_DB = 10.0
_GOOD_SIGNAL_TO_NOISE_DB = 20.0  # one standard deviation is then 0.04 dB


def read_receive_path(path: Path, frequency_hz: Sequence[float], is_compact: bool) -> ReceivePath:
    """The path's gain at these frequencies. `is_compact` tells that it is to serve a compact range."""
    if is_run(path):
        return _of_reference(path, frequency_hz, is_compact)
    if is_compact:
        raise InputError(
            f"{path} is a table, which needs the free-space loss, and a compact range has none",
            remedy="give the run of a source whose EIRP is known",
        )
    return _of_table(path, np.array(frequency_hz))


def with_path_from(measurement: xr.Dataset, path: Path) -> xr.Dataset:
    """A transmitter's measurement as EIRP by this table or reference, in place of any that it has."""
    received = as_received(measurement)
    frequency_hz = received["frequency_hz"].values.tolist()
    return with_path(received, read_receive_path(path, frequency_hz, "radius_m" not in received.attrs))


def _of_table(path: Path, frequency_hz: Real) -> ReceivePath:
    """The gain less every column whose heading begins with "loss"."""
    headings = _headings(path)
    _check_one_gain(path, headings)
    gain = read_gain_table(path)
    gain_db = _interpolated(gain, frequency_hz)
    doubts = [finding.neutral for finding in only_warnings(findings_of(xr.Dataset(attrs=gain.attrs)))]
    for number, heading in enumerate(headings, 1):
        if _LOSS.match(heading):
            loss = read_gain_table(path, ReadOptions(columns={"gain_dbi": str(number)}))
            if (loss < 0).any():
                raise InputError(
                    f"{path}: its column {heading[:60]!r} is negative",
                    remedy="write a loss as a positive number, and add an amplifier's gain to the horn's",
                )
            gain_db = gain_db - _interpolated(loss, frequency_hz)
        elif "loss" in heading.lower() or _is_another_level(heading, headings):
            doubts.append(
                f"The column {heading[:60]!r} of {path.name} is not used. If it is a loss of the receive path, begin "
                'its heading with "Loss", and otherwise remove it.'
            )
    return ReceivePath(path.name, gain_db.tolist(), doubts)


def _check_one_gain(path: Path, headings: list[str]) -> None:
    """Refuse a table whose gain could only be guessed. No option names a column of a path's table."""
    levels = [heading for heading in headings if heading and not _FREQUENCY.search(heading)]
    if levels and all("loss" in heading.lower() for heading in levels):
        raise InputError(f"{path} has only losses", remedy='add a column "Gain (dBi)" for the horn')
    gains = [heading for heading in levels if _GAIN.search(heading)]
    is_result = any(heading.endswith("realized_gain_dbi") for heading in gains)
    if len(gains) > 1 and not is_result:
        raise InputError(
            f"{path} has several gains, like {gains[0][:60]!r} and {gains[1][:60]!r}",
            remedy="keep one column of gain, and add an amplifier's gain to the horn's",
        )


def _is_another_level(heading: str, headings: list[str]) -> bool:
    """Whether a column in dB stands beside the gain, like an attenuator's."""
    has_gain = any(_GAIN.search(each) for each in headings)
    return has_gain and bool(_IN_DB.search(heading)) and not (_GAIN.search(heading) or _ERROR.search(heading))


def _headings(path: Path) -> list[str]:
    source = Source(path, ReadOptions())
    if is_netcdf(source):
        return []
    table = table_in(source) if is_workbook(source) else Table(source, split_lines(source))
    return list(table.headings)


def _interpolated(levels: xr.DataArray, frequency_hz: Real) -> Real:
    listed_hz = levels["frequency_hz"].values
    outside = (frequency_hz < listed_hz[0] * (1 - 1e-9)) | (frequency_hz > listed_hz[-1] * (1 + 1e-9))
    if outside.any():
        raise InputError(
            f"{levels.name} reaches from {format_frequency(listed_hz[0])} to {format_frequency(listed_hz[-1])}, and "
            f"is not extrapolated to {format_frequency(frequency_hz[outside][0])}",
            remedy="add rows for that tone, or leave the tone out",
        )
    return np.asarray(np.interp(frequency_hz, listed_hz, levels.values), float)


def _of_reference(path: Path, frequency_hz: Sequence[float], is_compact: bool) -> ReceivePath:
    measured = run.FORMAT.read(Source(path, ReadOptions()))
    measured.encoding["source"] = str(path)
    reference = as_received(measured)
    require(reference, "s21")
    known_dbm = _known_eirp_dbm(reference)
    if is_compact != ("radius_m" not in reference.attrs):
        raise InputError(
            f"Of {path} and the measurement, only one is from a compact range",
            remedy="measure the reference on the same range",
        )
    columns = frequency_columns(reference["frequency_hz"].values, frequency_hz, str(path))
    reference = reference.isel(frequency_hz=columns)
    received_dbm = 10 * np.log10(_strongest_mw(reference))
    gain_db = received_dbm - known_dbm[columns] + free_space_loss_db(reference)
    doubts = [
        f"Of the reference {path.name}: {each.neutral}" for each in only_warnings(findings_of(reference))
    ]
    doubts += _check_noise(reference, received_dbm)
    return ReceivePath(path.name, gain_db.tolist(), doubts, receiver_of(reference), is_simulated(reference))


def _known_eirp_dbm(reference: xr.Dataset) -> Real:
    known_dbm = Transmitter(**json.loads(reference.attrs["scan_json"])["transmitter"]).known_eirp_dbm
    if known_dbm is None:
        raise InputError(
            f"{source_of(reference)} is no reference, since its scan does not state the source's EIRP",
            remedy="measure the source with `transmitter.eirp`, or with `transmitter.power` and `transmitter.gain`",
        )
    if any(str(name).startswith("state_") for name in reference.data_vars):
        raise InputError(
            f"{source_of(reference)} has states, and a reference has one EIRP",
            remedy="measure it without [states]",
        )
    return np.array(known_dbm)


def _strongest_mw(reference: xr.Dataset) -> Real:
    """At each frequency, the power of all measured polarisations in the strongest direction."""
    power_mw = np.abs(reference["s21"].values) ** 2
    if "theta_deg" not in reference:
        return np.asarray(power_mw.mean(axis=0))
    has_components = "polarization" in reference
    polarizations = reference["polarization"].values if has_components else ["total"] * len(power_mw)
    readings: dict[tuple[float, float], dict[str, list[Real]]] = {}
    for theta, phi, polarization, row in zip(
        reference["theta_deg"].values, reference["phi_deg"].values, polarizations, power_mw, strict=True
    ):
        readings.setdefault((theta, phi), {}).setdefault(polarization, []).append(row)
    totals_mw = [
        np.sum([np.mean(repeats, axis=0) for repeats in of_direction.values()], axis=0)
        for of_direction in readings.values()
    ]
    return np.asarray(np.max(totals_mw, axis=0))


def _check_noise(reference: xr.Dataset, received_dbm: Real) -> list[str]:
    """Refuse a reference that is lost in the noise, and return the doubt about one that is near it."""
    if NOISE_FLOOR not in reference:
        return []
    above_db = received_dbm - reference[NOISE_FLOOR].values
    tone = format_frequency(reference["frequency_hz"].values[above_db.argmin()])
    problem = f"The reference {Path(source_of(reference)).name} lies {above_db.min():.0f} dB above the noise at {tone}"
    if above_db.min() < _LEAST_SIGNAL_TO_NOISE_DB:
        raise InputError(
            problem, remedy="see that its source is on and faces the receiver, and measure it again"
        )
    return [f"{problem}; lengthen its dwell."] if above_db.min() < _GOOD_SIGNAL_TO_NOISE_DB else []
