"""The command `demo`: a horn and an open waveguide measured on the built-in range, beside the truth."""

from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from mmrange.analysis._registry import REPORT_PARAMETERS
from mmrange.app._api.arguments import load_arguments
from mmrange.app._api.init import horn_gain_table
from mmrange.app._api.measuring import measure
from mmrange.app._api.session import open_session
from mmrange.app._console.output import Output, columns
from mmrange.app._reports.report import analyze_all, write_report
from mmrange.app._reports.report_facts import against_truth
from mmrange.data._files import check_output, make_folder, write_bytes
from mmrange.data._formats import read_measurement
from mmrange.data._settings.bands import BANDS
from mmrange.data._settings.range_file import STARTER_FOLDER, RangeSettings, load_range
from mmrange.data._settings.scan_file import ScanFile, load_scan
from mmrange.sim_drivers._scene.antennas import true_gain_dbi

_WAVEGUIDE_SCAN = {
    "kind": "pattern",
    "polarizations": ["theta", "phi"],
    "antenna": {
        "name": "Open-ended WR3.4 waveguide",
        "notes": "In a ground plane, x-polarised. Its gain is compared with that of a standard-gain horn.",
    },
    "sweep": {"start": "220 GHz", "stop": "330 GHz", "step": "5 GHz", "if_bandwidth": "10 Hz"},
    # The paper's 3D scan, with coarser steps.
    "region": [
        {"theta": {"start": 0, "stop": 50, "step": 2.5}, "phi": {"start": 0, "stop": 345, "step": 15}},
        {
            "hook_offset": 35,
            "theta": {"start": 50, "stop": 85, "step": 5},
            "phi": {"start": 180, "stop": 360, "step": 15},
        },
    ],
}
# What a lab would state for its uncertainty budget.
_USUAL_ERRORS = {
    "terms_db": ["reference=0.1 dB"],
    "source_match_db": "-25 dB",
    "pointing_error_deg": "0.5 deg",
    "distance_error_m": "0.5 mm",
}


def run_demo(output: Output, folder: Path, overwrite: bool) -> None:
    paths = [folder / name for name in ("report.html", "horn.mmrun", "waveguide.mmrun", "horn-gain.csv")]
    report, horn, waveguide, table = paths
    make_folder(folder)
    for path in paths:
        check_output(path, overwrite)
    range_file, opener = load_range(None), partial(open_session, output)
    output.say("Measuring the reference horn on the built-in simulated range.")
    measure(output, opener, load_scan(STARTER_FOLDER / "scans" / "horn.toml"), range_file, horn, overwrite)
    output.say("Measuring the open waveguide.")
    measure(output, opener, ScanFile(_WAVEGUIDE_SCAN, "the demo's scan"), range_file, waveguide, overwrite)
    write_bytes(table, horn_gain_table())

    measurement, given = (
        read_measurement(waveguide),
        {"reference": horn, "reference_gain": table, **_USUAL_ERRORS},
    )
    arguments = load_arguments(REPORT_PARAMETERS, given)
    results, truth = analyze_all(output, measurement, arguments), _truth(range_file.settings, measurement)
    write_report(output, measurement, arguments, results, given, report, truth)
    comparison = against_truth([result for result in results.values() if not isinstance(result, str)], truth)
    text = f"{columns(comparison)}\n\nOpen {report.resolve()} in a browser."
    output.finish({"files": [str(path) for path in paths], "simulated": True}, text)


def _truth(settings: RangeSettings, measurement: xr.Dataset) -> xr.Dataset:
    scene, frequency_hz = settings.simulation, measurement["frequency_hz"].values
    values = {
        f"{axis}_m": np.full(frequency_hz.size, at)
        for axis, at in zip("xyz", scene.phase_center, strict=True)
    }
    values["realized_gain_dbi"] = true_gain_dbi(scene.antenna, BANDS[settings.extender.band], frequency_hz)
    return xr.Dataset(
        {name: ("frequency_hz", value) for name, value in values.items()}, {"frequency_hz": frequency_hz}
    )
