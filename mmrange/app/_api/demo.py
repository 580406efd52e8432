"""The demo: a horn and an open waveguide measured on the built-in range, beside the truth."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from mmrange.analysis._registry import report_parameters
from mmrange.app._api.array_demo import measure_array_demo
from mmrange.app._api.correction_demo import measure_correction_demo
from mmrange.app._api.files.arguments import options_as_typed, parse_arguments
from mmrange.app._api.files.load import with_files_read
from mmrange.app._api.init import horn_gain_table
from mmrange.app._api.script import OnMessage, OnProgress, asking_through, listener_of, stopping_like_python
from mmrange.app._api.session import checked_opener
from mmrange.app._reports.analyses import run_analyses, successful
from mmrange.app._reports.report import compose_report
from mmrange.app._reports.report_facts import against_truth
from mmrange.data._errors import InputError
from mmrange.data._files import FilePath, check_output, make_folder, write_bytes
from mmrange.data._findings import Finding, worst_first
from mmrange.data._formats import read_measurement
from mmrange.data._settings.ports import design_band
from mmrange.data._settings.range_file import STARTER_FOLDER, RangeSettings, load_range
from mmrange.data._settings.scan_file import ScanFile, load_scan
from mmrange.procedures._acquisition.measuring import measure
from mmrange.procedures._acquisition.session import Opener
from mmrange.procedures._control import Control
from mmrange.procedures._events import FindingCollector, Listener, Remark, send_all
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


@dataclass(frozen=True)
class Demo:
    files: list[Path]
    table: list[list[str]]
    """The results beside the truth, with the headings first."""
    findings: list[Finding]

    @property
    def reports(self) -> list[Path]:
        """The pages to open in a browser."""
        return [path for path in self.files if path.suffix == ".html"]


def demo(
    folder: FilePath = "mmrange-demo",
    *,
    strays: bool = False,
    array: bool = False,
    overwrite: bool = False,
    on_progress: OnProgress | None = None,
    on_message: OnMessage | None = None,
) -> Demo:
    """Measure, analyse and report on the simulated range. It needs no hardware.

    Parameters
    ----------
    folder : str or Path, default "mmrange-demo"
        Where to write.
    strays : bool, default False
        Show disturbed patterns and their correction instead.
    array : bool, default False
        Find two faulty elements of a large array from its near field instead.
    overwrite : bool, default False
    on_progress, on_message : callable, optional
        As for `Range.run`.

    Returns
    -------
    Demo
        `files`, the `reports` among them, `table` and `findings`.
    """
    control = Control()
    opener = checked_opener(control, asking_through(None, control))
    with stopping_like_python(control):
        return run_demo(
            opener, listener_of(on_progress, on_message), Path(folder), overwrite, strays=strays, array=array
        )


def run_demo(
    opener: Opener, listener: Listener, folder: Path, overwrite: bool, *, strays: bool, array: bool
) -> Demo:
    if strays and array:
        raise InputError("The strays and the array are two demos", remedy="choose one")
    collector = FindingCollector(listener)
    other_work = measure_correction_demo if strays else measure_array_demo
    work = other_work if strays or array else _measure_gain_demo
    files, table = work(opener, collector, folder, overwrite)
    return Demo(files, table, collector.findings)


def _measure_gain_demo(
    opener: Opener, listener: Listener, folder: Path, overwrite: bool
) -> tuple[list[Path], list[list[str]]]:
    """Returns the files, and the table of its results beside the truth."""
    files = [folder / name for name in ("report.html", "horn.mmrun", "waveguide.mmrun", "horn-gain.csv")]
    page, horn, waveguide, gain_table = files
    make_folder(folder)
    for path in files:
        check_output(path, overwrite)

    range_file = load_range(None)
    listener(Remark("Measuring the reference horn on the built-in simulated range."))
    horn_scan = load_scan(STARTER_FOLDER / "scans" / "horn.toml")
    measure(opener, listener, horn_scan, range_file, horn, overwrite=overwrite)
    listener(Remark("Measuring the open waveguide."))
    measure(
        opener,
        listener,
        ScanFile(_WAVEGUIDE_SCAN, "the demo's scan"),
        range_file,
        waveguide,
        overwrite=overwrite,
    )
    write_bytes(gain_table, horn_gain_table())

    measurement = read_measurement(waveguide)
    parameters = report_parameters()
    texts = {"reference": horn, "reference_gain": gain_table, **_USUAL_ERRORS}
    arguments = with_files_read(parameters, parse_arguments(parameters, texts))
    results = run_analyses(measurement, arguments, listener)
    truth = _truth(range_file.settings, measurement)
    stated_options = options_as_typed(parameters, texts)
    report = compose_report(measurement, arguments, results, stated_options=stated_options, truth=truth)
    send_all(listener, worst_first(report.findings))
    write_bytes(page, report.page)
    return files, against_truth(successful(results), truth)


def _truth(settings: RangeSettings, measurement: xr.Dataset) -> xr.Dataset:
    scene = settings.simulation
    band = design_band(settings.ports)
    frequency_hz = measurement["frequency_hz"].values
    values = {
        f"{axis}_m": np.full(frequency_hz.size, at)
        for axis, at in zip("xyz", scene.phase_center, strict=True)
    }
    values["realized_gain_dbi"] = true_gain_dbi(scene.antenna, band, frequency_hz, scene.zoo)
    return xr.Dataset(
        {name: ("frequency_hz", value) for name, value in values.items()}, {"frequency_hz": frequency_hz}
    )
