"""Reading a table on trial, off the window's thread, and saying what that gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.app._api.files.arguments import Texts, parse_reading
from mmrange.app._api.files.sharing import with_columns_shared_out
from mmrange.app._window.services.table_choices import TableFile
from mmrange.data._errors import explanation_of
from mmrange.data._findings import Finding
from mmrange.data._formats import read_beside
from mmrange.data._formats.base import ReadOptions
from mmrange.data._formats.level_tables import read_gain_table
from mmrange.data._formats.table_preview import Preview, preview_of
from mmrange.data._history import findings_of
from mmrange.data._measurement import LEVELS, has_frequencies, has_phase
from mmrange.data._states import states_of
from mmrange.data._units import format_frequency
from mmrange.data._wording import options_in

GUESSES = ("assumed-unit", "assumed-headings", "assumed-phase", "level-not-used")
"""The codes of the findings that a choice of columns settles."""
_OPEN_QUESTIONS = {"columns", "part", "decimal", "frequency_unit"}
"""The options that a refusal names, if the dialog can lift it."""
_AZ_EL = {"az_deg": "azimuth", "el_deg": "elevation"}
_THETA_PHI = {"theta_deg": "θ", "phi_deg": "φ"}


@dataclass(frozen=True)
class Trial:
    """A table, and what one way to read it gives."""

    preview: Preview
    summary: str = ""
    findings: Sequence[Finding] = ()

    @property
    def needs_the_user(self) -> bool:
        """Whether it is refused for its columns, or read by a guess."""
        if self.preview.problem:
            return bool(
                _OPEN_QUESTIONS.intersection(options_in(explanation_of(self.preview.problem).message))
            )
        return any(finding.code in GUESSES for finding in self.findings)


def tried(file: TableFile, first: Path, parameters: Sequence[Parameter], texts: Texts) -> Trial | None:
    """Read one of the files as an analysis of `first` with these options does. None if it is no table."""
    reading = parse_reading(with_columns_shared_out(texts, first, parameters))
    reading = replace(reading, may_not_fit=file.path != first, is_for_any_format=True)
    preview = preview_of(file.path, reading) if file.path == first else _beside(file, reading)
    if preview is None:
        return None
    if preview.content is None:
        return Trial(preview)
    summary = _of_gains(preview.content) if file.is_gain_table else _of_measurement(preview.content)
    return Trial(replace(preview, content=None), summary, findings_of(preview.content))


def _beside(file: TableFile, reading: ReadOptions) -> Preview | None:
    return preview_of(file.path, reading, read=_gains if file.is_gain_table else read_beside)


def _gains(path: Path, options: ReadOptions) -> xr.Dataset:
    gain_dbi = read_gain_table(path, options)
    return xr.Dataset({"gain_dbi": gain_dbi}, attrs=gain_dbi.attrs)


def _of_gains(gains: xr.Dataset) -> str:
    return f"{_frequencies(gains)}. Gain {_span(gains['gain_dbi'].values, '.2f', ' dBi')}."


def _of_measurement(measurement: xr.Dataset) -> str:
    sentences = [_places(measurement), _frequencies(measurement)]
    if (states := len(states_of(measurement))) > 1:
        sentences.append(f"{states:,} states")
    title, unit = LEVELS[measurement.attrs["quantity"]][:2]
    title = title[0].upper() + title[1:]
    if "polarization" in measurement and np.unique(measurement["polarization"].values).size > 1:
        title += " of each polarisation"
    phase = "with phase" if has_phase(measurement) else "without phase"
    for trace, words, own_unit in (("s21", title, unit), ("s11", "S11", "dB")):
        if trace in measurement:
            with np.errstate(divide="ignore"):
                level_db = 20 * np.log10(np.abs(measurement[trace].values))
            sentences.append(f"{words} {_span(level_db, '.2f', f' {own_unit}')}, {phase}")
    return ". ".join(sentences) + "."


def _places(measurement: xr.Dataset) -> str:
    named = _AZ_EL if any(name in measurement for name in _AZ_EL) else _THETA_PHI
    angles_deg = {words: measurement[name].values for name, words in named.items() if name in measurement}
    if not angles_deg:
        return f"{measurement.sizes['point']:,} points"
    count = len(np.unique(np.column_stack(list(angles_deg.values())), axis=0))
    spans = ", ".join(f"{words} {_span(values, '.4g', '°')}" for words, values in angles_deg.items())
    return f"{count:,} {'direction' if count == 1 else 'directions'}: {spans}"


def _frequencies(content: xr.Dataset) -> str:
    if not has_frequencies(content):
        return "No frequency is stated"
    frequency_hz = content["frequency_hz"].values
    lowest, highest = format_frequency(frequency_hz.min()), format_frequency(frequency_hz.max())
    if frequency_hz.size == 1:
        return f"1 frequency: {lowest}"
    return f"{frequency_hz.size:,} frequencies from {lowest} to {highest}"


def _span(values: NDArray[np.float64], digits: str, unit: str) -> str:
    finite = values[np.isfinite(values)]
    if not finite.size:
        return "has no value"
    lowest, highest = (f"{value + 0.0:{digits}}{unit}" for value in (finite.min(), finite.max()))
    return lowest if lowest == highest else f"from {lowest} to {highest}"
