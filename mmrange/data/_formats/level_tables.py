"""What users bring over frequency: reference gains, and feeds."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from mmrange.data._calibration.error_correction import is_pattern
from mmrange.data._formats import read_measurement
from mmrange.data._formats.base import ReadOptions, Real, Source
from mmrange.data._formats.columns import frequency_factor
from mmrange.data._formats.headings import Coordinate, Value, meaning
from mmrange.data._formats.lines import split_lines
from mmrange.data._formats.table import Table
from mmrange.data._formats.touchstone import marks_in, read_network
from mmrange.data._formats.wide import lengthened
from mmrange.data._formats.workbook import is_workbook, table_in
from mmrange.data._history import add_findings
from mmrange.data._measurement import mean_trace, raw_s21, require
from mmrange.data._units import format_frequencies

_DIPOLE_DBI = 2.15


def _levels(source: Source, frequency_hz: Real, level_db: Real) -> xr.DataArray:
    if not frequency_hz.size:
        raise source.error("it has no usable row", remedy="give at least one, at θ = 0 if it has that column")
    if not np.isfinite(frequency_hz).all():
        raise source.error("one of its frequencies is not finite", remedy="correct or remove that row")
    if (unusable := ~np.isfinite(level_db)).any():
        raise source.error(
            f"its level in dB at {format_frequencies(frequency_hz[unusable])} is not finite",
            remedy="correct it",
        )
    if np.unique(frequency_hz).size < frequency_hz.size:
        raise source.error("it lists a frequency twice", remedy="keep one row for each")
    return xr.DataArray(level_db, coords={"frequency_hz": frequency_hz}, name=str(source.path)).sortby(
        "frequency_hz"
    )


def read_gain_table(path: Path, options: ReadOptions | None = None) -> xr.DataArray:
    """Gain in dBi, from text or a workbook. If the table has a θ column, its rows on the axis count.

    The attribute `warnings` names any rows that were left out.
    """
    source = Source(path, options or ReadOptions())
    table = table_in(source) if is_workbook(source) else Table(source, split_lines(source))
    table = lengthened(table)
    named = {
        known.name: (i, known.factor)
        for i, heading in enumerate(table.headings)
        if isinstance(known := meaning(heading), Coordinate)
    }
    filled = [i for i, cell in enumerate(table.first_row) if cell]
    in_hz = [i for i, heading in enumerate(table.headings) if re.search(r"freq|hz\b", heading.lower())]
    frequency, factor = named.get("frequency_hz", ((in_hz or filled)[0], None))
    gains = [
        i
        for i, heading in enumerate(table.headings)
        if re.search(r"gain|db[id]", heading.lower()) and i != frequency
    ]
    gains = [i for i in gains if i in table.chosen] or gains or [i for i in filled if i != frequency]
    if len(gains) != 1:
        raise source.error(
            "it is not clear which column is the gain",
            remedy=f"name it, like --column gain_dbi=2. They are {table.listed()}",
        )
    heading = table.headings[gains[0]].lower()
    found = meaning(table.headings[gains[0]])
    if (isinstance(found, Value) and found.part != "db" and found.part != "level") or re.search(
        r"\blin|numeric|ratio\b|factor|\baf\b|/m\b", heading
    ):
        raise source.error(
            f"its column {table.headings[gains[0]][:60]!r} is no gain in dB", remedy="give the gain in dBi"
        )
    (values, gain_dbi, *theta), _ = table.read([frequency, gains[0], *named.get("theta_deg", ())[:1]])
    if np.abs(gain_dbi).max() > 80:
        raise source.error(
            "it holds a gain beyond ±80 dBi",
            remedy="name its columns, like --column gain_dbi=1 --column frequency=2",
        )
    on_axis = theta[0] == 0 if theta else np.ones(values.size, bool)
    frequency_hz = np.round(values * frequency_factor(table, factor, values), 3)
    levels = _levels(source, frequency_hz[on_axis], gain_dbi[on_axis] + _DIPOLE_DBI * ("dbd" in heading))
    return levels.assign_attrs(warnings="\n".join(table.warnings)) if table.warnings else levels


def read_feed(path: Path) -> xr.Dataset:
    """A two-port over `frequency_hz`, from Touchstone or from a calibrated measurement between the converters.

    If it was measured from one side only, its S11 holds the receiver's reflection too, and is left out.
    """
    source = Source(path, ReadOptions())
    if path.suffix.lower() in (".mmrun", ".nc", ".mat"):
        feed = _measured_feed(source)
    else:
        frequency_hz, s, _ = read_network(source)
        if s.shape[1:] != (2, 2):
            raise source.error("it is not a two-port", remedy="give the feed's .s2p file")
        parts = {"s11": s[:, 0, 0], "s21": s[:, 1, 0], "s22": s[:, 1, 1]}
        if not s[:, :, 1].any():
            parts = {"s21": s[:, 1, 0]}
        feed = xr.Dataset(
            {name: ("frequency_hz", part) for name, part in parts.items()}, {"frequency_hz": frequency_hz}
        )
        feed.attrs = {**marks_in(source)}
    if reason := raw_s21(feed):
        if feed.attrs["calibration"] == "off":
            raise source.error(f"its {reason}", remedy="measure the feed as a trace with a thru calibration")
        feed = add_findings(feed, [f"Its {reason}; calibrate with a thru."])
    with np.errstate(divide="ignore"):
        _levels(source, feed["frequency_hz"].values, np.log(np.abs(feed["s21"].values)))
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
