"""A wafer calibration seen as a measurement: the probe's two-port, with port 2 at its tip."""

import json

import xarray as xr

from mmrange.data._calibration.calibration_file import is_calibration, load_calibration
from mmrange.data._formats.base import Format, Source
from mmrange.data._history import add_findings
from mmrange.data._measurement import new_measurement
from mmrange.data._wording import option


def _read(source: Source) -> xr.Dataset:
    calibration = load_calibration(source.path)
    if calibration.kind != "wafer":
        raise source.error(
            f"it is a {calibration.kind} calibration and holds no measurement",
            remedy=f"give it to a run or a file with {option('calibration')}",
        )
    terms = {"s21": "probe_s21", "s11": "probe_s11", "s12": "probe_s21", "s22": "probe_s22"}
    traces = {name: calibration.terms[term][None] for name, term in terms.items()}
    attrs = {
        "simulated": int(calibration.simulated),
        "calibration_json": json.dumps(calibration.summary()),
        "s11_plane": "waveguide",
        "s21_calibrated": 1,
    }
    return add_findings(new_measurement(calibration.frequency_hz, traces, {}, attrs), calibration.findings)


FORMAT = Format("mmrange calibration", (".mmcal",), lambda source: is_calibration(source.head_text), _read)
