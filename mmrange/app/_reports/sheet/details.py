"""The head of a data sheet: what was measured, by whom, when, and under which conditions."""

from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from mmrange.app._reports.analyses import Arguments, has_step
from mmrange.app._reports.brevity import LINE_LENGTH, NAME_LENGTH, cut_short
from mmrange.app._reports.contents import Rows, spans
from mmrange.data._history import StepCode
from mmrange.data._measurement import has_frequencies, source_of
from mmrange.data._settings.states import states_in_words
from mmrange.data._states import values_of_states
from mmrange.data._units import format_frequency
from mmrange.data._wording import counted

_STEPS_IN_WORDS: dict[StepCode, str] = {
    "transform": "far field computed from the near field",
    "correction": "corrected for stray signals",
    "time-gate": "time-gated",
}


def title_of(measurement: xr.Dataset) -> str:
    return str(measurement.attrs.get("antenna", "")).strip() or Path(source_of(measurement)).name


def is_from_a_run(measurement: xr.Dataset) -> bool:
    return "scan_json" in measurement.attrs


def details_of(
    measurement: xr.Dataset, arguments: Arguments, results: Sequence[xr.Dataset], operator: str
) -> Rows:
    """`results` are those that the sheet's numbers are taken from."""
    attrs = measurement.attrs
    source = cut_short(Path(source_of(measurement)).name, NAME_LENGTH)
    file_format = measurement.encoding.get("format", "")
    if file_format and not is_from_a_run(measurement):
        source += f" ({file_format})"
    rows = [
        ("Serial number", cut_short(str(attrs.get("antenna_serial", "")), NAME_LENGTH)),
        ("Measured by", cut_short(operator, NAME_LENGTH)),
        ("Measured on", str(attrs.get("created", ""))[:10]),
        ("Band", _band(measurement)),
        ("Conditions", cut_short("; ".join(_conditions(measurement, results)), LINE_LENGTH)),
        ("Gain reference", cut_short(_reference_of(arguments), NAME_LENGTH)),
        ("Data", "" if source == title_of(measurement) else source),
    ]
    return [(label, text) for label, text in rows if text]


def _band(measurement: xr.Dataset) -> str:
    frequency_hz = measurement["frequency_hz"].values
    if not has_frequencies(measurement):
        return "not stated in the file"
    if frequency_hz.size <= 2:
        return " and ".join(map(format_frequency, frequency_hz))
    ends = format_frequency(frequency_hz.min()), format_frequency(frequency_hz.max())
    return f"{' to '.join(ends)}, {frequency_hz.size} frequencies"


def _conditions(measurement: xr.Dataset, results: Sequence[xr.Dataset]) -> list[str]:
    """What has changed the numbers comes first, since the line may be cut short."""
    conditions = [
        words for code, words in _STEPS_IN_WORDS.items() if any(has_step(each, code) for each in results)
    ]
    if states := values_of_states(measurement):
        conditions.append(cut_short("; ".join(states_in_words(states).splitlines()), NAME_LENGTH))
    conditions.append(counted(measurement.sizes["point"], "point"))
    if measurement.sizes["point"] > 1:
        conditions += spans(measurement)
        if "radius_m" in measurement.attrs:
            conditions.append(f"distance {measurement.attrs['radius_m'] * 1e3:g} mm")
    return conditions


def _reference_of(arguments: Arguments) -> str:
    return title_of(arguments["reference"]) if arguments.keys() >= {"reference", "reference_gain"} else ""
