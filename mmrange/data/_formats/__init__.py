"""Reading any supported file as a measurement, and choosing a writer by extension.

A new format is one module with a `Format`, and one line in `FORMATS`.
"""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from mmrange.data._calibration.calibration_file import load_calibration
from mmrange.data._calibration.error_correction import corrected
from mmrange.data._errors import InputError
from mmrange.data._findings import UNCLASSIFIED, Finding, note
from mmrange.data._formats import (
    chamber,
    cst_ascii,
    cst_ffs,
    csv,
    feko_ffe,
    folder,
    grasp_cut,
    grasp_grid,
    grasp_sph,
    hfss_ffd,
    matlab,
    netcdf,
    nsi,
    probe,
    run,
    touchstone,
    trace_exports,
    workbook,
)
from mmrange.data._formats.angles.regridding import with_real_angles
from mmrange.data._formats.assumed_positioner import check_assumption
from mmrange.data._formats.az_el import USUAL, from_az_el
from mmrange.data._formats.base import Format, ReadOptions, Source
from mmrange.data._formats.cut_short import with_last_number_checked
from mmrange.data._formats.far_field import GAIN_PER_SQUARE_VOLT
from mmrange.data._formats.patterns import chamber_blocks, msi, mvg_trx, nec, openems
from mmrange.data._formats.receive_path import with_path_from
from mmrange.data._formats.traces import citifile, cst_curves, fieldfox
from mmrange.data._formats.unused_options import with_options_checked
from mmrange.data._history import add_findings, findings_of, with_findings
from mmrange.data._measurement import at_frequencies, in_words, is_planar_scan
from mmrange.data._memory import enough_memory
from mmrange.data._states import in_state
from mmrange.data._wording import option

FORMATS = (  # the more telling a format's content, the earlier it is tried
    folder.FORMAT,
    run.FORMAT,
    probe.FORMAT,
    openems.FORMAT,
    netcdf.FORMAT,
    matlab.FORMAT,
    workbook.FORMAT,
    mvg_trx.FORMAT,
    citifile.FORMAT,
    fieldfox.FORMAT,
    nec.FORMAT,
    msi.FORMAT,
    chamber_blocks.FORMAT,
    cst_curves.FORMAT,
    feko_ffe.FORMAT,
    cst_ffs.FORMAT,
    cst_ascii.FORMAT,
    nsi.FORMAT,
    chamber.FORMAT,
    trace_exports.KEYSIGHT,
    touchstone.FORMAT,
    trace_exports.ROHDE_SCHWARZ,
    grasp_grid.FORMAT,
    grasp_sph.FORMAT,
    grasp_cut.FORMAT,
    hfss_ffd.FORMAT,
    csv.FORMAT,
)

_WITH_EXACT_ANGLES = [
    each.FORMAT for each in (run, cst_ascii, cst_ffs, feko_ffe, grasp_cut, grasp_grid, grasp_sph, hfss_ffd)
]
"""Their angles are planned or computed, and never read back."""

_UNKNOWN_QUANTITY = note(
    "unknown-quantity",
    "The file does not say what its level means, so it is taken as a field, and gives no gain. If you know, say so "
    f"with {option('quantity')}, and for a field in volts with {option('power_w')} too.",
    ("peak_db",),
)
_UNKNOWN_QUANTITY_WITHOUT_A_CODE = (
    "The file does not say what its level means, so it is taken as a field, and gives no gain. If you know, say so "
    "with --quantity, and for a field in volts with --power too."
)
"""The same finding in files that hold no codes. This wording is a fixed part of that format."""


def read_measurement(path: Path, options: ReadOptions | None = None) -> xr.Dataset:
    with enough_memory(f"Reading {path}"):
        return _read(path, (options or ReadOptions()).for_file(path))


def _read(path: Path, options: ReadOptions) -> xr.Dataset:
    if options.calibration and {name.lower() for name in options.traces} - {"s11", "s21"}:
        raise InputError(
            "A calibration knows its ports as 1 and 2",
            remedy=f"leave out {option('trace')}, or choose S11 or S21",
        )
    source = Source(path, replace(options, reverse=True) if options.calibration else options)
    found = format_of(source)
    with np.errstate(all="ignore"):  # a damaged file may overflow, which the checks below then refuse
        measurement = with_last_number_checked(found.read(source), source)
        if found not in _WITH_EXACT_ANGLES:
            measurement = with_real_angles(measurement)
        measurement = with_quantity(checked_measurement(measurement, source), source, found)
    source.check_part_was_found()
    measurement = with_options_checked(source, found, measurement)
    measurement.encoding |= {"source": str(path), "format": found.name}
    if options.state:
        measurement = _in_chosen_state(measurement, options)
    if options.frequencies_hz and found is not run.FORMAT:  # of a run, no others were read
        measurement = at_frequencies(measurement, options.frequencies_hz)
    if options.path_gain:
        measurement = with_path_from(measurement, options.path_gain)
    if options.calibration:
        return corrected(measurement, load_calibration(options.calibration), str(options.calibration))
    return measurement


def _in_chosen_state(measurement: xr.Dataset, options: ReadOptions) -> xr.Dataset:
    """A name that the file lacks is no error, since the same options read a reference and a second pattern."""
    measurement, absent = in_state(measurement, options.state)
    if not absent:
        return measurement
    message = f"The file has no `{'` or `'.join(absent)}`, so {option('state')} chooses nothing by it."
    return add_findings(measurement, [note("option-not-used", message)])


def read_beside(path: Path, options: ReadOptions) -> xr.Dataset:
    """Read a second file, like a reference, which the options neither narrow in frequency nor calibrate."""
    return read_measurement(path, replace(options, frequencies_hz=(), calibration=None, path_gain=None))


def writer_for(path: Path) -> Format:
    writable = [
        each for each in FORMATS if each.write or each.write_pattern or each.write_waves or each.write_cuts
    ]
    for candidate in writable:
        if path.suffix.lower() in candidate.suffixes:
            return candidate
    suffixes = [candidate.suffixes[0] for candidate in writable if candidate.suffixes[0]]
    raise InputError(
        f"{path} does not name a format that mmrange writes",
        remedy=f"end it in {', '.join(suffixes)}, or in nothing for a folder of Touchstone files",
    )


def format_of(source: Source) -> Format:
    """A file's format. Content decides, except that a file with a format's own extension is no mere table."""
    if not source.head and not source.path.is_dir():
        raise InputError(f"{source.path} is empty", remedy="copy or export it again")
    by_content = [candidate for candidate in FORMATS if candidate.recognises(source)]
    suffix = source.path.suffix.lower()
    by_suffix = [candidate for candidate in FORMATS if suffix and suffix in candidate.suffixes]
    telling = [candidate for candidate in by_content if candidate is not csv.FORMAT]
    if candidates := telling or by_suffix or by_content:
        return candidates[0]
    raise InputError(
        f"{source.path} is not in a format that mmrange reads",
        remedy="export it as CSV, with headings like frequency_hz, theta_deg, phi_deg, s21_re and s21_im",
    )


def checked_measurement(measurement: xr.Dataset, source: Source) -> xr.Dataset:
    frequency_hz = measurement["frequency_hz"].values
    if not np.isnan(frequency_hz).all():
        if not (np.all((frequency_hz >= 0) & (frequency_hz < 1e16)) and frequency_hz.max() >= 1e3):
            raise source.error(
                f"{frequency_hz.min():g} to {frequency_hz.max():g} Hz are not radio frequencies",
                remedy="correct them",
            )
        if np.unique(frequency_hz).size < frequency_hz.size:
            raise source.error("it holds one frequency twice", remedy="keep one of the two")
        if (np.diff(frequency_hz) < 0).any():
            measurement = measurement.sortby("frequency_hz")
    if is_planar_scan(measurement):  # a table's reader gives a trace the direction of the axis
        measurement = measurement.drop_vars(["theta_deg", "phi_deg"], errors="ignore")
    if "theta_deg" not in measurement and "az_deg" in measurement and "el_deg" in measurement:
        measurement = _with_directions(measurement, source)
    for name in ("theta_deg", "phi_deg"):
        if name in measurement and not (np.abs(measurement[name].values) <= 3600).all():
            raise source.error(f"its {name} is not within ten turns", remedy="check the file's angles")
    for name in ("s21", "s11"):
        parts = measurement[name].values.ravel().view(float) if name in measurement else np.zeros(0)
        if max(np.fmax.reduce(parts, initial=0), -np.fmin.reduce(parts, initial=0)) > 1e60:
            raise source.error(
                "it holds a level above 1200 dB, which is no measurement", remedy="export it again"
            )
    return measurement


def _with_directions(measurement: xr.Dataset, source: Source) -> xr.Dataset:
    """A measurement that has only azimuth and elevation, with θ and φ."""
    given = source.options.positioner
    theta_deg, phi_deg = from_az_el(
        measurement["az_deg"].values, measurement["el_deg"].values, given or USUAL
    )
    measurement = measurement.assign(theta_deg=("point", theta_deg), phi_deg=("point", phi_deg))
    return measurement if given else add_findings(measurement, check_assumption(measurement, source))


def with_quantity(measurement: xr.Dataset, source: Source, found: Format) -> xr.Dataset:
    """A measurement whose level means what the user says, where the file does not say so itself."""
    options = source.options
    stated = measurement.attrs["quantity"]
    findings = [_migrated(finding) for finding in findings_of(measurement)]
    if stated not in ("field", "transmission") or found is run.FORMAT or "s21" not in measurement:
        if options.quantity not in (None, stated) and stated != "transmission":
            message = f"The file holds {in_words(stated)}, so {option('quantity')} is not used."
            findings.append(note("option-not-used", message))
        return with_findings(measurement, findings)
    if options.quantity is None:
        return (
            with_findings(measurement, [*findings, _UNKNOWN_QUANTITY]) if stated == "field" else measurement
        )
    if options.power_w:
        measurement["s21"] = measurement["s21"] * math.sqrt(GAIN_PER_SQUARE_VOLT / options.power_w)
    kept = [finding for finding in findings if finding.code != _UNKNOWN_QUANTITY.code]
    return with_findings(measurement.assign_attrs(quantity=options.quantity), kept)


def _migrated(finding: Finding) -> Finding:
    if finding.code == UNCLASSIFIED and finding.neutral == _UNKNOWN_QUANTITY_WITHOUT_A_CODE:
        return _UNKNOWN_QUANTITY
    return finding
