"""Return loss and matched bandwidth."""

import math
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.parameter import quantity
from mmrange.analysis._catalogue.shared import FEED
from mmrange.analysis._preparation.feed import Feeds, antenna_reflection, feed_of, is_calibrated
from mmrange.analysis._result import Complex, Real, decibels, figure, new_result, scalar, where
from mmrange.data._errors import InputError
from mmrange.data._measurement import has_phase, mean_trace, raw_s21, require, require_frequencies, source_of

_CHANGED = 0.05


def matching(measurement: xr.Dataset, *, return_loss_db: float = 10.0, feed: Feeds = None) -> xr.Dataset:
    """S11, averaged over the points and moved through `feed`, and the bands with at least `return_loss_db`."""
    require(measurement, "s11")
    require_frequencies(measurement)
    if not 0 < (limit_db := abs(return_loss_db)) < 100:
        raise InputError(f"A return loss of {return_loss_db:g} dB marks no band", remedy="give one like 10")
    frequency_hz, traces = measurement["frequency_hz"].values, measurement["s11"].values
    if not (traces := traces[np.isfinite(traces).all(axis=1)]).any():
        raise InputError(
            f"{source_of(measurement)} has no S11 that is finite and not zero", remedy="measure it again"
        )
    s11, plane, warnings = _at_plane(measurement, traces, feed)
    if (change := np.abs(traces - mean_trace(traces)).mean(axis=1).max()) > _CHANGED:
        warnings.append(
            f"S11 departs from its mean by up to {change:.2f} at some points; look for a lost contact."
        )
    size = np.where(np.abs(s11) > 0, np.abs(s11), np.nan)
    if (active := size > 1.02).any():
        warnings.append(f"|S11| is above 1{where(frequency_hz, active)}; check the calibration and the feed.")
    passive, loss_db = np.where(size < 1, size, np.nan), -20 * np.log10(size)
    variables: dict[str, Any] = {
        "return_loss_db": figure(loss_db, "Return loss", "dB"),
        "vswr": figure((1 + passive) / (1 - passive), "VSWR", ""),
        "mismatch_loss_db": figure(-decibels(1 - passive**2), "Mismatch loss", "dB"),
    }
    if has_phase(measurement):
        variables |= {"s11_re": figure(s11.real, "Re S11", ""), "s11_im": figure(s11.imag, "Im S11", "")}
    if "s21" in measurement and ("theta_deg" not in measurement or measurement.sizes["point"] == 1):
        s21_db = decibels(np.abs(mean_trace(measurement["s21"].values)) ** 2)
        variables["s21_db"] = figure(s21_db, "|S21|", "dB")
        warnings += [f"{reason}; calibrate with a thru." for reason in filter(None, [raw_s21(measurement)])]
    variables |= _bands(frequency_hz, np.nan_to_num(loss_db, nan=400), limit_db, warnings)
    return new_result("matching", measurement, variables, {"plane": plane, "limit_db": limit_db}, warnings)


def _at_plane(measurement: xr.Dataset, traces: Complex, given: Feeds) -> tuple[Complex, str, list[str]]:
    plane = measurement.attrs.get(
        "s11_plane", "as stored" if "calibration" not in measurement.attrs else "analyser's calibration"
    )
    if given is None:
        if is_calibrated(measurement):
            return mean_trace(traces), plane, []
        warning = "S11 is not calibrated, so these figures are not the antenna's; give --calibration."
        return mean_trace(traces), "uncalibrated", [warning]
    if plane in ("probe tip", "antenna"):
        return (
            mean_trace(traces),
            plane,
            [f"S11 stands at the {plane} already, so --feed is not removed from it."],
        )
    feed = feed_of(measurement, given, "--feed")
    s11, reason = antenna_reflection(measurement, feed)
    if s11 is None:
        raise InputError(f"S11 cannot be moved through the feed, since {reason}", remedy="leave out --feed")
    return (
        s11,
        "behind the feed",
        feed.warnings + [f"The phase of S11 may be wrong: {feed.phase_doubt}."] * bool(feed.phase_doubt),
    )


def _bands(frequency_hz: Real, loss_db: Real, limit_db: float, warnings: list[str]) -> dict[str, Any]:
    """Every matched band, with edges linear in dB; and the figures of the one with the best match."""
    matched, best = loss_db >= limit_db, int(loss_db.argmax())
    starts, ends = np.flatnonzero(np.diff(matched, prepend=False, append=False)).reshape(-1, 2).T

    def edge_hz(inner: int, outer: int) -> float:
        if not 0 <= outer < frequency_hz.size:
            return float(frequency_hz[inner])
        return float(np.interp(limit_db, loss_db[[outer, inner]], frequency_hz[[outer, inner]]))

    low_hz = np.array([edge_hz(start, start - 1) for start in starts])
    high_hz = np.array([edge_hz(end - 1, end) for end in ends])
    width_hz = share = math.nan
    if not matched.any():
        warnings.append(f"There is no matched band: the return loss is nowhere {limit_db:g} dB or more.")
    elif frequency_hz.size == 1:
        warnings.append("There is no matched bandwidth: it needs more than one frequency.")
    else:
        i = int(np.searchsorted(starts, best, "right")) - 1
        width_hz = high_hz[i] - low_hz[i]
        share = 2 * width_hz / (high_hz[i] + low_hz[i])
        if starts[i] == 0 or ends[i] == frequency_hz.size:
            warnings.append(
                "The matched band reaches the end of the sweep, so it may be wider than the figure says."
            )
        elif ends[i] - starts[i] < 3:
            warnings.append(
                "The matched band holds under three frequencies, so its width is rough; sweep finer."
            )
    return {
        "best_match_hz": scalar(frequency_hz[best], "Best match", "Hz"),
        "bandwidth_hz": scalar(width_hz, "Matched bandwidth", "Hz"),
        "fractional_bandwidth": scalar(share, "Fractional bandwidth"),
        "band_low_hz": ("band", low_hz),
        "band_high_hz": ("band", high_hz),
    }


MATCHING = Analysis(
    name="matching",
    function=matching,
    title="Matching",
    summary="Return loss, matched bandwidth and a Smith chart.",
    own=(quantity("return_loss_db", "--return-loss", "dB", "What counts as matched."), FEED),
    figures=(
        "return_loss_db",
        "vswr",
        "mismatch_loss_db",
        "s11_re",
        "s11_im",
        "s21_db",
        "best_match_hz",
        "bandwidth_hz",
        "fractional_bandwidth",
    ),
    arrays=("band_low_hz", "band_high_hz"),
    attributes=("plane",),
    asked_by=("return_loss_db",),
    panels=(Special("matching"),),
)
