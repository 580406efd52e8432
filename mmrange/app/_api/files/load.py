"""Reading measurements, gain tables and feeds, and the files that an analysis's arguments name."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, TypedDict, TypeVar, Unpack, get_args

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mmrange.analysis._catalogue.parameter import Kind, Parameter
from mmrange.app._api.files.checks import about_option, check_keywords, choice_of, quantity_of
from mmrange.data._errors import InputError
from mmrange.data._files import FilePath
from mmrange.data._findings import warning
from mmrange.data._formats import read_beside, read_measurement
from mmrange.data._formats.base import Positioner, ReadOptions
from mmrange.data._formats.feed_file import read_feed
from mmrange.data._formats.level_tables import read_gain_table
from mmrange.data._formats.radar_tables import read_distances, read_if_samples, read_ports
from mmrange.data._formats.tables.naming import LEAVE_OUT, is_our_name
from mmrange.data._history import add_findings
from mmrange.data._measurement import LEVELS
from mmrange.data._settings.base import MAX_VALUES
from mmrange.data._states import name_of
from mmrange.data._units import Number
from mmrange.data._wording import option, typed_or_python

Numbers = Number | Sequence[Number] | NDArray[np.floating[Any] | np.integer[Any]]
FrequencyUnit = Literal["Hz", "kHz", "MHz", "GHz", "THz"]
DecimalMark = Literal[".", ","]
Quantity = Literal["transmission", "field", "directivity", "gain", "realized_gain", "eirp", "received_power"]
ColumnNames = Mapping[str, str | int | Sequence[str | int]]

Arguments = Mapping[str, Any]
"""The values of an analysis's parameters, by keyword. A `Path` stands for what the file holds, until it is read."""

AS_STATED: ReadOptions = ReadOptions()
"""The options for a file that leaves nothing open."""

_LOWEST_FREQUENCY_HZ = 1e4
"""Below it, the unit must have been forgotten."""
_Choice = TypeVar("_Choice", bound=str)


class ReadingOptions(TypedDict, total=False):
    """The keyword arguments of `load`, which describes them."""

    frequency_hz: Numbers | None
    calibration: FilePath | None
    trace: str | Sequence[str] | None
    columns: ColumnNames | None
    frequency_unit: FrequencyUnit | None
    decimal: DecimalMark | None
    part: str | None
    names: str | None
    step_m: Numbers | None
    quantity: Quantity | None
    power_w: float | None
    positioner: Positioner | None
    state: Mapping[str, str | Number] | None
    path_gain: FilePath | None


def load(
    path: FilePath,
    *,
    frequency_hz: Numbers | None = None,
    calibration: FilePath | None = None,
    trace: str | Sequence[str] | None = None,
    columns: ColumnNames | None = None,
    frequency_unit: FrequencyUnit | None = None,
    decimal: DecimalMark | None = None,
    part: str | None = None,
    names: str | None = None,
    step_m: Numbers | None = None,
    quantity: Quantity | None = None,
    power_w: float | None = None,
    positioner: Positioner | None = None,
    state: Mapping[str, str | Number] | None = None,
    path_gain: FilePath | None = None,
) -> xr.Dataset:
    """Read a run, or any readable file, as a measurement.

    Most files need no option. One that leaves something open is refused, with the option that settles it.

    Parameters
    ----------
    path : str or path
        A run, a solver's or analyser's file, a table, or a folder of traces.
    frequency_hz : float or sequence of float, optional
        The frequencies to keep, or those of a file that states none.
    calibration : str or path, optional
        A .mmcal file to correct the data with.
    trace : str or sequence of str, optional
        The S-parameters to read, like "S43". By default they are S21 and S11.
    columns : mapping, optional
        Our names for a table's columns, each with the file's heading or its number from 1, like
        ``{"theta_deg": 1, "s21_db": "Pegel"}``. The name "ignore" leaves a column out, or a list of them.
    frequency_unit : {"Hz", "kHz", "MHz", "GHz", "THz"}, optional
        The unit of a table that states none.
    decimal : {".", ","}, optional
        The decimal mark of a table in which 1,234 could be either.
    part : str, optional
        The sheet, request, channel or variation to read.
    names : str, optional
        The pattern of the file names in a folder, like ``"horn_{theta}deg_{phi}_*"``.
    step_m : float or pair of float, optional
        The step of a raster in a .mat file, or its steps in x and y.
    quantity : {"transmission", "field", "directivity", "gain", "realized_gain", "eirp", "received_power"}, optional
        What the level means, for a file that does not say.
    power_w : float, optional
        The power behind a field in volts. It is radiated, accepted or incident, as `quantity` is "directivity",
        "gain" or "realized_gain".
    positioner : {"az-over-el", "el-over-az"}, optional
        What azimuth and elevation mean, in a file that does not say. By default the first, with
        u = sin Az cos El and v = sin El. The second has u = sin Az and v = cos Az sin El.
    state : mapping, optional
        The state of the device to keep, like ``{"beam": 2}``: the points at which the variable or column
        `state_beam`, or `beam`, has that value. By default all are kept, and the analyses refuse several.
    path_gain : str or path, optional
        For the run of a transmitter: the receive path's table, or the run of a reference, in place of its own.

    Returns
    -------
    xarray.Dataset
        Complex `s21` and `s11` over `point` and `frequency_hz`, with each point's angles and positions.

    Raises
    ------
    InputError
        If the file cannot be read, or an option is refused.
    """
    reading = read_options(
        calibration=calibration,
        trace=trace,
        columns=columns,
        frequency_unit=frequency_unit,
        decimal=decimal,
        part=part,
        names=names,
        step_m=step_m,
        quantity=quantity,
        power_w=power_w,
        positioner=positioner,
        state=state,
        path_gain=path_gain,
    )
    # Scripts have always been free to give any frequency here, so a low one is a finding and no refusal.
    reading = replace(reading, frequencies_hz=_frequencies_hz(frequency_hz))
    measurement = read_measurement(Path(path), reading)
    lowest_hz = min(reading.frequencies_hz, default=_LOWEST_FREQUENCY_HZ)
    if lowest_hz >= _LOWEST_FREQUENCY_HZ:
        return measurement
    message = f"The frequency is taken as {lowest_hz:g} Hz; {option('frequency_hz')} is in Hz, like 250e9."
    return add_findings(measurement, [warning("implausible-frequency", message)])


def load_gain_table(path: FilePath, **reading: Unpack[ReadingOptions]) -> xr.DataArray:
    """Read a reference antenna's gain, for the argument `reference_gain` of the analyses.

    Parameters
    ----------
    path : str or path
        A table of frequency and gain in dBi.
    **reading
        The options of `load`, like ``frequency_unit="GHz"`` or ``decimal=","``.

    Returns
    -------
    xarray.DataArray
        The gain in dBi over `frequency_hz`.
    """
    check_keywords("load_gain_table", reading, ReadingOptions.__annotations__)
    return read_gain_table(Path(path), read_options(**reading))


def load_feed(path: FilePath) -> xr.Dataset:
    """Read a waveguide's or probe's two-port, for the arguments `feed` and `reference_feed` of the analyses.

    Parameters
    ----------
    path : str or path
        A Touchstone file, or a calibrated trace.

    Returns
    -------
    xarray.Dataset
        Its S-parameters over `frequency_hz`.
    """
    return read_feed(Path(path))


def read_options(**reading: Unpack[ReadingOptions]) -> ReadOptions:
    """Check the options of `load`, and put them as the readers take them."""
    frequencies_hz = _frequencies_hz(reading.get("frequency_hz"))
    if frequencies_hz:
        with about_option("frequency_hz"):
            check_frequencies(frequencies_hz, min(frequencies_hz))
    columns, left_out = _columns(reading.get("columns") or {})
    quantity = _optional_choice("quantity", reading.get("quantity"), LEVELS)
    calibration = reading.get("calibration")
    path_gain = reading.get("path_gain")
    return ReadOptions(
        frequencies_hz=frequencies_hz,
        columns=columns,
        left_out=left_out,
        quantity=quantity,
        power_w=_power_w(reading.get("power_w"), quantity),
        steps_m=_steps_m(reading.get("step_m")),
        frequency_unit=_optional_choice(
            "frequency_unit", reading.get("frequency_unit"), get_args(FrequencyUnit)
        ),
        decimal=_optional_choice("decimal", reading.get("decimal"), get_args(DecimalMark)),
        traces=tuple(name for text in _each(reading.get("trace")) for name in re.findall(r"[^\s,]+", text)),
        part=None if reading.get("part") is None else str(reading["part"]),
        names=None if reading.get("names") is None else str(reading["names"]),
        calibration=None if calibration is None else Path(calibration),
        path_gain=None if path_gain is None else Path(path_gain),
        positioner=_optional_choice("positioner", reading.get("positioner"), get_args(Positioner)),
        state=_state(reading.get("state") or {}),
    )


def check_frequencies(frequencies_hz: Sequence[float], written: object) -> None:
    lowest_hz = min(frequencies_hz)
    if lowest_hz < _LOWEST_FREQUENCY_HZ:
        raise InputError(
            f"{written!r} is {lowest_hz:g} Hz",
            remedy=typed_or_python('give it with its unit, like "250 GHz"', "give it in Hz, like 250e9"),
        )


def check_frequency_count(count: int) -> None:
    if count > MAX_VALUES:
        raise InputError(
            f"{option('frequency_hz')} gives more than {MAX_VALUES:,} frequencies in all",
            remedy="ask for fewer",
        )


def _each(values: Any) -> list[str]:
    """One value or several, each as a text."""
    return [] if values is None else [str(value) for value in np.ravel(values)]


def _frequencies_hz(values: Numbers | None) -> tuple[float, ...]:
    texts = _each(values)
    check_frequency_count(len(texts))
    with about_option("frequency_hz"):
        return tuple(quantity_of(text, "Hz") for text in texts)


def _columns(columns: ColumnNames) -> tuple[dict[str, str], tuple[str, ...]]:
    """The columns by our names, and those that are left out."""
    examples = typed_or_python('"theta_deg=Winkel" or s21_db=3', '{"theta_deg": "Winkel", "s21_db": 3}')
    advice = f"write our name for a column and the file's heading or number, like {examples}"
    with about_option("columns"):
        if not isinstance(columns, Mapping):
            raise InputError(advice)
        named = {ours: theirs for ours, theirs in columns.items() if ours != LEAVE_OUT}
        given = columns.get(LEAVE_OUT, ())
        left_out = given if isinstance(given, list | tuple) else [given]
        for ours, theirs in [*named.items(), *((LEAVE_OUT, each) for each in left_out)]:
            is_heading = isinstance(theirs, str | int | np.integer) and str(theirs).strip()
            if not (is_heading and is_our_name(str(ours))):
                written = f"{ours}={theirs}".removesuffix("=")
                raise InputError(f"{advice}; not {written!r}")
    return (
        {ours: str(theirs).strip() for ours, theirs in named.items()},
        tuple(str(theirs).strip() for theirs in left_out),
    )


def _state(state: Mapping[str, str | Number]) -> dict[str, str]:
    advice = "write a state's name and its value, like " + typed_or_python("beam=2", '{"beam": 2}')
    with about_option("state"):
        if not isinstance(state, Mapping):
            raise InputError(advice)
        for name, value in state.items():
            is_value = isinstance(value, str | int | float | np.number) and str(value).strip()
            if not (is_value and name_of(str(name))):
                raise InputError(f"{advice}; not {f'{name}={value}'.removesuffix('=')!r}")
    return {name_of(str(name)): str(value).strip() for name, value in state.items()}


def _optional_choice(keyword: str, text: str | None, choices: Collection[_Choice]) -> _Choice | None:
    with about_option(keyword):
        return None if text is None else choice_of(text, choices)


def _power_w(value: float | None, quantity: str | None) -> float | None:
    if value is None:
        return None
    with about_option("power_w"):
        power_w = quantity_of(value, "W")
    if not (power_w > 0 and quantity and LEVELS[quantity][1] == "dBi"):
        raise InputError(
            f"{option('power_w')} must be above zero, and needs {option('quantity')}: directivity if that power is "
            "radiated, gain if it is accepted, realized_gain if it is incident."
        )
    return power_w


def _steps_m(values: Numbers | None) -> tuple[float, ...]:
    texts = _each(values)
    with about_option("step_m"):
        steps_m = tuple(quantity_of(text, "m") for text in texts)
        if len(steps_m) > 2 or not all(1e-6 <= step_m <= 0.5 for step_m in steps_m):
            raise InputError(
                f"{','.join(texts)!r} is no step of a raster",
                remedy=typed_or_python(
                    "write it with its unit, like 2mm or 2mm,3mm",
                    "give it in metres, like 2e-3 or (2e-3, 3e-3)",
                ),
            )
    return steps_m


def _read_mask(path: Path) -> object:
    from mmrange.data._mask import load_mask

    return load_mask(path)


READERS: dict[Kind, Callable[[Path, ReadOptions], object]] = {
    "measurement": read_beside,
    "measurements": read_beside,
    "receiver": read_beside,
    "known_gain": read_gain_table,
    "distances": read_distances,
    "samples": read_if_samples,
    "feeds": lambda path, reading: read_feed(path),
    "network": lambda path, reading: read_ports(path),
    "mask": lambda path, reading: _read_mask(path),
}


def with_files_read(
    parameters: Iterable[Parameter], arguments: Arguments, reading: ReadOptions = AS_STATED
) -> dict[str, Any]:
    """The arguments of these parameters, each path replaced by what its file holds."""

    reading = replace(reading, may_not_fit=True)  # they are read beside another file

    def read(value: object, parameter: Parameter) -> object:
        if isinstance(value, list):
            return [read(each, parameter) for each in value]
        if not isinstance(value, Path):
            return value
        reader = read_measurement if parameter.positional else READERS[parameter.kind]
        return reader(value, reading)

    given = {parameter.name: parameter for parameter in parameters if parameter.name in arguments}
    return {
        name: read(arguments[name], parameter) if parameter.kind in READERS else arguments[name]
        for name, parameter in given.items()
    }


def input_files(paths: Iterable[Path], arguments: Arguments, reading: ReadOptions) -> list[Path]:
    """Every file that a piece of work reads, which its outputs must not replace."""
    named: list[object] = [*paths, reading.calibration, reading.path_gain]
    for value in arguments.values():
        named += value if isinstance(value, list) else [value]
    return [each for each in named if isinstance(each, Path)]
