"""The command `demo --strays`: a disturbed pattern on each simulated range, and its correction."""

from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from mmrange.analysis._stray_signals.correct import at_nominal_position, correct
from mmrange.app._api.measuring import measure
from mmrange.app._api.session import open_session
from mmrange.app._console.output import Output, columns
from mmrange.app._reports.report import analyze_all, write_report
from mmrange.data._files import check_output, make_folder
from mmrange.data._formats import read_measurement
from mmrange.data._formats.netcdf import write_netcdf
from mmrange.data._settings.base import read_toml
from mmrange.data._settings.range_file import BUILT_IN_COMPACT, BUILT_IN_RANGE, RangeFile
from mmrange.data._settings.scan_file import ScanFile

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


def run_correction_demo(output: Output, folder: Path, overwrite: bool) -> None:
    cases = {
        "compact": ("report.html", BUILT_IN_COMPACT, {}, _COMPACT_SCAN),
        "spherical": ("spherical.html", BUILT_IN_RANGE, _STRAYS, _SPHERICAL_SCAN),
    }
    paths = {
        name: [
            folder / each
            for each in (case[0], f"{name}.mmrun", f"{name}-clean.mmrun", f"{name}-corrected.nc")
        ]
        for name, case in cases.items()
    }
    make_folder(folder)
    for path in (files := [path for each in paths.values() for path in each]):
        check_output(path, overwrite)
    opener, rows = (
        partial(open_session, output),
        [["Range", "Method", "Raw error, rms (dB)", "Corrected (dB)"]],
    )
    for name, (_, built_in, strays, scan) in cases.items():
        (report, run, clean, result), table = paths[name], read_toml(built_in)
        quiet = {"scatterer": [], "rod": [], "stage_error": 0, "noise": -300}
        plain = {key: value for key, value in scan.items() if key != "offsets"}
        for path, scene, each, words in ((run, strays, scan, "with"), (clean, quiet, plain, "without")):
            output.say(f"Measuring on the simulated {name} range, {words} strays.")
            range_file = RangeFile(
                table | {"simulation": table["simulation"] | scene}, f"the demo's {name} range"
            )
            measure(output, opener, ScanFile(each, "the demo's scan"), range_file, path, overwrite)
        measurement, truth = read_measurement(run), read_measurement(clean)
        write_netcdf(corrected := correct(measurement), result)
        arguments = {"correct": "auto", "compare": truth}
        write_report(output, measurement, arguments, analyze_all(output, measurement, arguments), {}, report)
        errors = (f"{_error_db(each, truth):.1f}" for each in (at_nominal_position(measurement), corrected))
        rows.append([name, corrected.attrs["correction"], *errors])
    pages = " and ".join(str(each[0].resolve()) for each in paths.values())
    text = (
        f"{columns(rows)}\n\nThe errors are against the same range without strays. Open {pages} in a browser."
    )
    output.finish({"files": [str(path) for path in files], "simulated": True}, text)


def _error_db(pattern: xr.Dataset, truth: xr.Dataset) -> float:
    """At the middle frequency, with one phase for the whole pattern."""
    a, b = (
        each["s21"].values[
            np.lexsort((each["theta_deg"].values, each["phi_deg"].values)), each.sizes["frequency_hz"] // 2
        ]
        for each in (pattern, truth)
    )
    error = a * np.exp(-1j * np.angle(np.vdot(b, a))) - b
    return float(10 * np.log10(np.mean(np.abs(error) ** 2) / np.abs(b).max() ** 2))
