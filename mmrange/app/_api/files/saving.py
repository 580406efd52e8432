"""Writing measurements and results to files."""

from pathlib import Path

import xarray as xr

from mmrange.app._api.files.checks import refuse_selection, require_frequency_axis
from mmrange.app._figures.tables import result_table
from mmrange.data._errors import InputError
from mmrange.data._files import TRACE_SUFFIX, FilePath, check_name, check_output, files_among, is_scratch
from mmrange.data._findings import Finding, distinct, warning
from mmrange.data._formats import carried, writer_for
from mmrange.data._formats.csv import write_result_table
from mmrange.data._formats.netcdf import write_netcdf
from mmrange.data._formats.plain_dataset import as_measurement
from mmrange.data._history import findings_of
from mmrange.data._measurement import has_phase, require, require_frequencies, with_storable_text
from mmrange.data._memory import enough_memory
from mmrange.data._settings.minimal_grid import GRID_ATTRIBUTE
from mmrange.data._states import require_one_state
from mmrange.data._wording import only_for, option

_TOUCHSTONE_SUFFIXES = ("", ".s1p", ".s2p")
_SUFFIXES_WITH_STATES = (".nc", ".mat", ".csv")
_PHASE_MEANS_NOTHING = warning(
    "no-phase", "The data has no phase, so the phase that is written means nothing."
)


def save(data: xr.Dataset, path: FilePath, *, table: str | None = None, overwrite: bool = False) -> list[str]:
    """Write a measurement or a result to a file, in the format that the name's ending says.

    Parameters
    ----------
    data : xarray.Dataset
        A measurement, or the result of an analysis.
    path : str or path
        For a measurement .nc, .csv, .mat, .cut, .ffs, .ffd, .sph, .msi, .s1p or .s2p, or a folder for Touchstone files.
        For a result .nc, which holds all of it, or .csv, which holds one table.
    table : str, optional
        Which table of a result a .csv holds, like "cuts". By default the first. A wrong name lists them.
    overwrite : bool, default False
        Whether to replace a file that exists.

    Returns
    -------
    list of str
        Notes on what the format cannot hold.

    Raises
    ------
    InputError
        If the file exists, or its format does not suit the data.
    """
    target = Path(path)
    if not isinstance(data, xr.Dataset):
        raise InputError("Give a measurement or a result, and then the file's name.")
    inputs = _sources_to_keep(data, target)
    if target.suffix.lower() != ".nc":
        refuse_selection(data, "`.to_dataframe().to_csv(path)`")
    if "analysis" in data.attrs:
        check_result_target(target, overwrite, inputs)
        if target.suffix.lower() != ".nc":
            require_frequency_axis(data)
        findings = write_result(data, target, table)
    elif table:
        raise InputError("A measurement has no tables to choose from", remedy=f"leave out {option('table')}")
    else:
        if {"point", "frequency_hz"} <= set(data.dims):  # a feed has no points, and can be saved too
            data = as_measurement(data)
        check_target(target, overwrite, inputs)
        findings = write_measurement(data, target)
    return [finding.message for finding in findings]


def _sources_to_keep(data: xr.Dataset, target: Path) -> list[Path]:
    """What `data` was read from. A script may save it back under that very name, but may not destroy it otherwise."""
    if "source" not in data.encoding:
        return []
    source = Path(data.encoding["source"])
    return [] if source.resolve() == target.resolve() else [source]


def check_target(target: Path, overwrite: bool, inputs: list[Path]) -> None:
    """Refuse a name that a measurement cannot be written to."""
    writer_for(target)
    if target.suffix:
        check_output(target, overwrite, inputs)
    else:
        _check_folder(target, overwrite, inputs)


def _check_folder(folder: Path, overwrite: bool, inputs: list[Path]) -> None:
    check_name(folder)
    try:
        if not folder.exists():
            return
        if not folder.is_dir():
            raise InputError(f"{folder} exists already, and is no folder", remedy="name a new folder")
        is_empty = all(map(is_scratch, folder.iterdir()))
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written ({error.strerror})", remedy="choose another output"
        ) from None
    _check_holds_no_input(folder, inputs)
    if not (overwrite or is_empty):
        replacing = f", or pass {option('overwrite', python='True')} to replace an earlier export in it"
        remedy = "name a new folder" + only_for(("script", "terminal"), replacing)
        raise InputError(f"{folder} exists already", remedy=remedy, key="overwrite")


def _check_holds_no_input(folder: Path, inputs: list[Path]) -> None:
    remedy = "choose another folder for the output"
    for source in files_among(inputs):
        is_inside = folder.samefile(source.parent) or folder.samefile(source.resolve().parent)
        if is_inside and TRACE_SUFFIX.fullmatch(source.suffix):
            raise InputError(f"{folder} holds the input {source}", remedy=remedy)
    if any(source.is_dir() and folder.samefile(source) for source in inputs):
        raise InputError(f"{folder} is also an input", remedy=remedy)


def write_measurement(measurement: xr.Dataset, target: Path) -> list[Finding]:
    """Write a measurement, and return findings on what the format cannot hold."""
    measurement, findings = with_storable_text(measurement)
    with enough_memory(f"Writing {target}"):
        return distinct([*findings, *_write(measurement, target)])


def _write(measurement: xr.Dataset, target: Path) -> list[Finding]:
    writer = writer_for(target)
    suffix = target.suffix.lower()
    is_one_pattern = measurement.sizes["frequency_hz"] == 1
    can_lack_frequencies = suffix == ".cut" or (suffix == ".csv" and is_one_pattern)
    if not can_lack_frequencies:
        require_frequencies(measurement)
    if suffix not in _SUFFIXES_WITH_STATES:
        require_one_state(measurement)
    if writer.write_waves:
        return _write_as_waves(measurement, target)
    if writer.write_cuts:
        return _write_as_cuts(measurement, target)
    if not writer.write:
        return _write_on_regular_grid(measurement, target)
    if suffix != ".nc":
        require(measurement)
    findings = writer.write(measurement, target)
    if suffix in _TOUCHSTONE_SUFFIXES and not has_phase(measurement):
        findings.append(_PHASE_MEANS_NOTHING)
    return findings


def _write_on_regular_grid(measurement: xr.Dataset, target: Path) -> list[Finding]:
    from mmrange.analysis._preparation.prepare import prepare
    from mmrange.analysis._preparation.regular_grid import regular_pattern
    from mmrange.analysis._preparation.rings import fill_rings

    writer = writer_for(target)
    assert writer.write_pattern
    filled = prepare(measurement) if GRID_ATTRIBUTE in measurement.attrs else fill_rings(measurement)
    pattern, findings = regular_pattern(filled, writer.grid)
    known = findings_of(measurement)
    findings += [finding for finding in findings_of(filled) if finding not in known]
    if not writer.holds_history:
        findings += carried.check_left_behind(measurement, findings)
    return findings + writer.write_pattern(pattern, target)


def _write_as_cuts(measurement: xr.Dataset, target: Path) -> list[Finding]:
    from mmrange.analysis._preparation.horizon_cuts import horizon_cuts
    from mmrange.analysis._preparation.rings import fill_rings

    writer = writer_for(target)
    assert writer.write_cuts
    cuts, findings = horizon_cuts(fill_rings(measurement))
    about_figures = [finding for finding in findings if finding.keys]
    return findings + carried.check_left_behind(measurement, about_figures) + writer.write_cuts(cuts, target)


def _write_as_waves(measurement: xr.Dataset, target: Path) -> list[Finding]:
    from mmrange.analysis._near_field.spherical_waves import spherical_waves

    writer = writer_for(target)
    assert writer.write_waves
    waves, findings = spherical_waves(measurement)
    findings += carried.check_left_behind(measurement, findings)
    return findings + writer.write_waves(waves, target)


def check_result_target(target: Path, overwrite: bool, inputs: list[Path]) -> None:
    """Refuse a name that a result cannot be written to."""
    if target.suffix.lower() not in (".nc", ".csv"):
        raise InputError(f"{target} does not name a format for results", remedy="end the name in .nc or .csv")
    check_output(target, overwrite, inputs)


def write_result(result: xr.Dataset, target: Path, table: str | None = None) -> list[Finding]:
    """Write a result. A .csv holds one `table`, by default the first."""
    result, findings = with_storable_text(result)
    with enough_memory(f"Writing {target}"):
        if target.suffix.lower() == ".nc":
            findings += write_netcdf(result, target)
        else:
            write_result_table(result_table(result, table), target)
    return distinct(findings)
