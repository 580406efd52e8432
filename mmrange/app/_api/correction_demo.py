"""The demo of corrections: a disturbed pattern on each simulated range, and what is left of its error."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mmrange.analysis._stray_signals.correct import at_nominal_position, correct
from mmrange.app._reports.analyses import run_analyses
from mmrange.app._reports.report import compose_report
from mmrange.data._files import check_output, make_folder, write_bytes
from mmrange.data._findings import worst_first
from mmrange.data._formats import read_measurement
from mmrange.data._formats.netcdf import write_netcdf
from mmrange.data._settings.base import read_toml
from mmrange.data._settings.range_file import BUILT_IN_COMPACT, BUILT_IN_RANGE, RangeFile
from mmrange.data._settings.scan_file import ScanFile
from mmrange.procedures._acquisition.measuring import measure
from mmrange.procedures._acquisition.session import Opener
from mmrange.procedures._events import Listener, Remark, send_all

_STRAYS = {
    "scatterer": [{"position": ["120 mm", 0, "20 mm"], "level": "-25 dB"}],
    "receiver_echo": {"level": "-35 dB"},
}
_SPHERICAL_SCAN = {
    "kind": "pattern",
    "polarizations": ["theta"],
    "antenna": {"name": "Open-ended WR3.4 waveguide", "notes": "Beside a scatterer of -25 dB."},
    "sweep": {"start": "220 GHz", "stop": "330 GHz", "step": "0.5 GHz", "if_bandwidth": "100 Hz"},
    "region": [{"theta": {"start": 0, "stop": 50, "step": 1}, "phi": [0, 180]}],
}
_COMPACT_SCAN = {
    "kind": "pattern",
    "polarizations": ["theta"],
    "antenna": {"name": "A 76 mm aperture", "notes": "In a compact range with three rods on its hologram."},
    "sweep": {"start": "310 GHz", "stop": "310 GHz", "if_bandwidth": "10 Hz"},
    "region": [{"theta": {"start": -10, "stop": 10, "step": 0.1}, "phi": 0}],
    "offsets": {"x": {"start": "-10 mm", "stop": "10 mm", "step": "2.5 mm"}},
}
_QUIET_SCENE = {"scatterer": [], "rod": [], "stage_error": 0, "noise": -300}


class _Files(NamedTuple):
    report: Path
    disturbed: Path
    clean: Path
    corrected: Path


class _Case(NamedTuple):
    name: str
    report_name: str
    range_path: Path
    strays: dict[str, Any]
    """What is added to the range's own scene."""
    scan: dict[str, Any]

    def files_in(self, folder: Path) -> _Files:
        return _Files(
            folder / self.report_name,
            folder / f"{self.name}.mmrun",
            folder / f"{self.name}-clean.mmrun",
            folder / f"{self.name}-corrected.nc",
        )

    def range_with(self, scene: dict[str, Any]) -> RangeFile:
        table = read_toml(self.range_path)
        return RangeFile(table | {"simulation": table["simulation"] | scene}, f"the demo's {self.name} range")


_CASES = (
    _Case("compact", "report.html", BUILT_IN_COMPACT, {}, _COMPACT_SCAN),
    _Case("spherical", "spherical.html", BUILT_IN_RANGE, _STRAYS, _SPHERICAL_SCAN),
)


def measure_correction_demo(
    opener: Opener, listener: Listener, folder: Path, overwrite: bool
) -> tuple[list[Path], list[list[str]]]:
    """Returns the files, and the table of the errors before and after the correction."""
    files = [path for case in _CASES for path in case.files_in(folder)]
    make_folder(folder)
    for path in files:
        check_output(path, overwrite)
    rows = [["Range", "Method", "Raw error, rms (dB)", "Corrected (dB)"]]
    for case in _CASES:
        _measure_case(case, case.files_in(folder), opener, listener, overwrite)
        rows.append([case.name, *_correct_and_report(case.files_in(folder), listener)])
    return files, rows


def _measure_case(case: _Case, files: _Files, opener: Opener, listener: Listener, overwrite: bool) -> None:
    listener(Remark(f"Measuring on the simulated {case.name} range, with strays."))
    scan = ScanFile(case.scan, "the demo's scan")
    measure(opener, listener, scan, case.range_with(case.strays), files.disturbed, overwrite=overwrite)
    listener(Remark(f"Measuring on the simulated {case.name} range, without strays."))
    one_position = ScanFile({key: value for key, value in case.scan.items() if key != "offsets"}, scan.source)
    measure(opener, listener, one_position, case.range_with(_QUIET_SCENE), files.clean, overwrite=overwrite)


def _correct_and_report(files: _Files, listener: Listener) -> list[str]:
    """Returns the method, and the error before and after it."""
    measurement = read_measurement(files.disturbed)
    truth = read_measurement(files.clean)
    corrected = correct(measurement)
    write_netcdf(corrected, files.corrected)
    arguments = {"correct": "auto", "compare": truth}
    report = compose_report(
        measurement, arguments, run_analyses(measurement, arguments, listener), stated_options=[]
    )
    send_all(listener, worst_first(report.findings))
    write_bytes(files.report, report.page)
    raw_error_db = _error_db(at_nominal_position(measurement), truth)
    return [corrected.attrs["correction"], f"{raw_error_db:.1f}", f"{_error_db(corrected, truth):.1f}"]


def _error_db(pattern: xr.Dataset, truth: xr.Dataset) -> float:
    """The rms error against the peak at the middle frequency, with one phase for the whole pattern."""
    measured = _at_middle_frequency(pattern)
    true = _at_middle_frequency(truth)
    error = measured * np.exp(-1j * np.angle(np.vdot(true, measured))) - true
    return float(10 * np.log10(np.mean(np.abs(error) ** 2) / np.abs(true).max() ** 2))


def _at_middle_frequency(pattern: xr.Dataset) -> NDArray[np.complex128]:
    by_direction = np.lexsort((pattern["theta_deg"].values, pattern["phi_deg"].values))
    s21: NDArray[np.complex128] = pattern["s21"].values[by_direction, pattern.sizes["frequency_hz"] // 2]
    return s21
