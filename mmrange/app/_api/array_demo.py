"""The demo of the near field: a large array with two faults, which its aperture gives away."""

import math
from pathlib import Path
from typing import Any

import xarray as xr

from mmrange.analysis._display import NO_VALUE
from mmrange.analysis._registry import built_in, report_parameters
from mmrange.app._api.files.arguments import options_as_typed, parse_arguments
from mmrange.app._reports.analyses import run_analyses
from mmrange.app._reports.report import compose_report
from mmrange.data._files import check_output, make_folder, write_bytes
from mmrange.data._findings import Finding, worst_first
from mmrange.data._formats import read_measurement
from mmrange.data._settings.base import read_toml
from mmrange.data._settings.range_file import BUILT_IN_RANGE, RangeFile
from mmrange.data._settings.scan_file import ScanFile
from mmrange.procedures._acquisition.measuring import measure
from mmrange.procedures._acquisition.session import Opener
from mmrange.procedures._events import Event, Listener, Remark, send_all

_FAULTS: list[dict[str, Any]] = [{"element": [11, 4], "phase": 120}, {"element": [5, 9], "dead": True}]
_ARRAY = {"elements": [16, 16], "pitch": "0.9 mm", "taper": "6 dB", "faults": _FAULTS}
_SCAN = {
    "kind": "pattern",
    "polarizations": ["theta", "phi"],
    "antenna": {
        "name": "A 16 × 16 array with two faults",
        "notes": "It is 14 mm wide, so the receiver is deep in its near field.",
        "simulate_as": "faulty-array",
        "radius": "10.3 mm",
    },
    "sweep": {"frequencies": ["300 GHz"], "if_bandwidth": "100 Hz"},
    "region": [
        {
            "theta": {"start": 0, "stop": 50, "step": 2.5},
            "phi": {"start": 0, "stop": 357, "step": 3},
            "antenna_radius": "10.3 mm",
        }
    ],
}
_OPTIONS = {
    "transform": True,
    "antenna_z_m": "0:0",
    "receiver": "dipole",
    "element_grid": "16x16",
    "pitch_m": [_ARRAY["pitch"]],
}


def measure_array_demo(
    opener: Opener, listener: Listener, folder: Path, overwrite: bool
) -> tuple[list[Path], list[list[str]]]:
    """Returns the files, and the table of the faults that are found beside those that were built in."""
    page, run = files = [folder / "report.html", folder / "array.mmrun"]
    make_folder(folder)
    for path in files:
        check_output(path, overwrite)
    table = read_toml(BUILT_IN_RANGE)
    table["simulation"] |= {"zoo": {"faulty-array": _ARRAY}}
    listener(Remark("Measuring the array's near field on the built-in simulated range."))
    scan, range_file = ScanFile(_SCAN, "the demo's scan"), RangeFile(table, "the demo's range")

    def hear(event: Event) -> None:
        """The plan's warning asks for the transform, which is what follows."""
        if not (isinstance(event, Finding) and event.code == "near-field"):
            listener(event)

    measure(opener, hear, scan, range_file, run, overwrite=overwrite)

    measurement = read_measurement(run)
    parameters = report_parameters()
    arguments = parse_arguments(parameters, _OPTIONS)
    results = run_analyses(measurement, arguments, listener)
    report = compose_report(
        measurement, arguments, results, stated_options=options_as_typed(parameters, _OPTIONS)
    )
    send_all(listener, worst_first(report.findings))
    write_bytes(page, report.page)
    aperture = results[built_in("aperture")]
    assert isinstance(aperture, xr.Dataset)  # since it was asked for
    return files, _beside_the_truth(aperture)


def _beside_the_truth(aperture: xr.Dataset) -> list[list[str]]:
    built = {
        tuple(fault["element"]): "dead" if fault.get("dead") else f"{fault['phase']}° off"
        for fault in _FAULTS
    }
    rows = [["Element", "Found", "Level (dB)", "Phase (°)", "Truth"]]
    columns = (
        aperture[f"fault_{name}"].values.tolist() for name in ("ix", "iy", "kind", "level_db", "phase_deg")
    )
    for ix, iy, kind, level_db, phase_deg in zip(*columns, strict=True):
        phase = NO_VALUE if math.isnan(phase_deg) else f"{phase_deg:z.0f}"
        rows.append([f"({ix}, {iy})", kind, f"{level_db:z.1f}", phase, built.pop((ix, iy), "sound")])
    return rows + [
        [f"({ix}, {iy})", "missed", NO_VALUE, NO_VALUE, truth] for (ix, iy), truth in built.items()
    ]
