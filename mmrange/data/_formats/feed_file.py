"""A feed's two-port, from a Touchstone file or from a measurement."""

from pathlib import Path

import numpy as np
import xarray as xr

from mmrange.data._calibration.error_correction import is_pattern
from mmrange.data._findings import warning
from mmrange.data._formats import read_measurement
from mmrange.data._formats.base import ReadOptions, Source
from mmrange.data._formats.cut_short import with_last_number_checked
from mmrange.data._formats.level_tables import checked_levels
from mmrange.data._formats.touchstone import marks_in, read_network
from mmrange.data._formats.traces.sweeps import without_joints
from mmrange.data._history import add_findings
from mmrange.data._impedance import with_impedance
from mmrange.data._measurement import mean_trace, raw_s21, require


def read_feed(path: Path) -> xr.Dataset:
    """A two-port over `frequency_hz`, from Touchstone or from a calibrated measurement between the converters.

    If it was measured from one side only, its S11 holds the receiver's reflection too, and is left out.
    """
    source = Source(path, ReadOptions())
    if path.suffix.lower() in (".mmrun", ".nc", ".mat"):
        feed = _measured_feed(source)
    else:
        frequency_hz, s, _, impedances_ohm, _ = read_network(source)
        if s.shape[1:] != (2, 2):
            raise source.error("it is not a two-port", remedy="give the feed's .s2p file")
        parts = {"s11": s[:, 0, 0], "s21": s[:, 1, 0], "s22": s[:, 1, 1]}
        if not s[:, :, 1].any():
            parts = {"s21": s[:, 1, 0]}
        feed = xr.Dataset(
            {name: ("frequency_hz", part) for name, part in parts.items()}, {"frequency_hz": frequency_hz}
        )
        feed.attrs = {**marks_in(source)}
        feed = with_last_number_checked(without_joints(with_impedance(feed, impedances_ohm[0])), source)
    if reason := raw_s21(feed):
        if feed.attrs["calibration"] == "off":
            raise source.error(f"its {reason}", remedy="measure the feed as a trace with a thru calibration")
        feed = add_findings(feed, [warning("uncalibrated-s21", f"Its {reason}; calibrate with a thru.")])
    with np.errstate(divide="ignore"):
        checked_levels(source, feed["frequency_hz"].values, np.log(np.abs(feed["s21"].values)))
    feed = feed.sortby("frequency_hz")
    feed.encoding["source"] = str(path)
    return feed


def _measured_feed(source: Source) -> xr.Dataset:
    measurement = read_measurement(source.path)
    require(measurement, "s21")
    if is_pattern(measurement):
        raise source.error(
            "it is a pattern and not a feed", remedy="measure the feed as a trace, or give its .s2p file"
        )
    names = ["s21", "s11", "s22"] if "s22" in measurement else ["s21"]
    return xr.Dataset(
        {name: ("frequency_hz", mean_trace(measurement[name].values)) for name in names},
        {"frequency_hz": measurement["frequency_hz"].values},
        measurement.attrs,
    )
