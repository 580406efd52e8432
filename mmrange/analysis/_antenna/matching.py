"""Return loss and matched bandwidth."""

import math
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.parameter import quantity
from mmrange.analysis._catalogue.shared import FEED
from mmrange.analysis._field import figure_keys
from mmrange.analysis._preparation.feed import Feeds, antenna_reflection, feed_of, is_calibrated
from mmrange.analysis._result import Complex, Real, decibels, figure, new_result, scalar, where
from mmrange.data._blocks import stacked
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._measurement import (
    has_phase,
    is_planar_scan,
    mean_trace,
    raw_s21,
    require,
    require_frequencies,
    source_of,
)
from mmrange.data._units import format_frequency
from mmrange.data._wording import option

_CHANGED = 0.05


def matching(measurement: xr.Dataset, *, return_loss_db: float = 10.0, feed: Feeds = None) -> xr.Dataset:
    """Return loss and matched bandwidth, from S11 averaged over the points.

    Parameters
    ----------
    measurement : xarray.Dataset
        From `mmrange.load`, with `s11`.
    return_loss_db : float, default 10
        What counts as matched, in dB. Its sign is ignored.
    feed : xarray.Dataset or list of them, optional
        What S11 is moved through to reach the antenna, from `mmrange.load_feed`. A list runs from the converter
        towards the antenna. By default S11 stays at its calibrated plane.

    Returns
    -------
    xarray.Dataset
        Over `frequency_hz`: `return_loss_db`, `vswr`, `mismatch_loss_db`, `s11_re` and `s11_im`.
        Of the band with the best match: `best_match_hz`, `bandwidth_hz` and `fractional_bandwidth`.
        Every matched band is in `band_low_hz` and `band_high_hz`. The attribute `plane` says where S11 stands.

    Raises
    ------
    InputError
        If there is no usable S11, or it cannot be moved through the feed.

    Examples
    --------
    >>> result = analysis.matching(mmrange.load("antenna.s1p"), return_loss_db=15)
    >>> result["bandwidth_hz"].item()
    """
    require(measurement, "s11")
    require_frequencies(measurement)
    limit_db = abs(return_loss_db)
    if not 0 < limit_db < 100:
        raise InputError(
            f"A return loss of {return_loss_db:g} dB marks no band",
            remedy="give one like 10",
            key="return_loss_db",
        )
    frequency_hz = measurement["frequency_hz"].values
    traces = measurement["s11"].values
    if not (finite := np.isfinite(traces).all(axis=1)).all():
        traces = traces[finite]
    if not traces.any():
        raise InputError(
            f"{source_of(measurement)} has no S11 that is finite and not zero", remedy="measure it again"
        )
    s11, plane, findings = _at_plane(measurement, traces, feed)
    mean = mean_trace(traces)
    change = stacked(lambda rows: np.abs(traces[rows] - mean).mean(axis=1), *traces.shape).max()
    if change > _CHANGED:
        message = f"S11 departs from its mean by up to {change:.2f} at some points; look for a lost contact."
        findings.append(warning("s11-varies", message, figure_keys.MATCHING))
    size = np.where(np.abs(s11) > 0, np.abs(s11), np.nan)
    active = size > 1.02
    if active.any():
        message = f"|S11| is above 1{where(frequency_hz, active)}; check the calibration and the feed."
        findings.append(warning("s11-above-one", message, figure_keys.MATCHING))
    passive = np.where(size < 1, size, np.nan)
    loss_db = -20 * np.log10(size)
    variables: dict[str, Any] = {
        "return_loss_db": figure(loss_db, "Return loss", "dB"),
        "vswr": figure((1 + passive) / (1 - passive), "VSWR", ""),
        "mismatch_loss_db": figure(-decibels(1 - passive**2), "Mismatch loss", "dB"),
    }
    if has_phase(measurement):
        variables |= {"s11_re": figure(s11.real, "Re S11", ""), "s11_im": figure(s11.imag, "Im S11", "")}
    is_trace = "theta_deg" not in measurement and not is_planar_scan(measurement)
    if "s21" in measurement and (is_trace or measurement.sizes["point"] == 1):
        s21_db = decibels(np.abs(mean_trace(measurement["s21"].values)) ** 2)
        variables["s21_db"] = figure(s21_db, "|S21|", "dB")
        if reason := raw_s21(measurement):
            findings.append(warning("uncalibrated-s21", f"{reason}; calibrate with a thru.", ["s21_db"]))
    variables |= _bands(frequency_hz, np.nan_to_num(loss_db, nan=400), limit_db, findings)
    return new_result("matching", measurement, variables, {"plane": plane, "limit_db": limit_db}, findings)


def _at_plane(
    measurement: xr.Dataset, traces: Complex, two_ports: Feeds
) -> tuple[Complex, str, list[Finding]]:
    """The mean S11, moved through any feed; the name of the plane where it stands; and the findings."""
    unnamed_plane = "analyser's calibration" if "calibration" in measurement.attrs else "as stored"
    plane = measurement.attrs.get("s11_plane", unnamed_plane)
    if two_ports is None:
        if is_calibrated(measurement):
            return mean_trace(traces), plane, []
        message = (
            f"S11 is not calibrated, so these figures are not the antenna's; give {option('calibration')}."
        )
        return (
            mean_trace(traces),
            "uncalibrated",
            [warning("uncalibrated-s11", message, figure_keys.MATCHING)],
        )
    if plane in ("probe tip", "antenna"):
        message = f"S11 stands at the {plane} already, so {option('feed')} is not removed from it."
        return mean_trace(traces), plane, [note("feed-not-needed", message)]
    feed = feed_of(measurement, two_ports)
    s11, reason = antenna_reflection(measurement, feed)
    if s11 is None:
        raise InputError(
            f"S11 cannot be moved through the feed, since {reason}", remedy=f"leave out {option('feed')}"
        )
    findings = list(feed.findings)
    if feed.phase_doubt:
        message = f"The phase of S11 may be wrong: {feed.phase_doubt}."
        findings.append(warning("feed-phase", message, ["s11_re", "s11_im"]))
    return s11, "behind the feed", findings


def _bands(frequency_hz: Real, loss_db: Real, limit_db: float, findings: list[Finding]) -> dict[str, Any]:
    """Every matched band, with edges linear in dB; and the figures of the one with the best match."""
    matched = loss_db >= limit_db
    best = int(loss_db.argmax())
    starts, ends = np.flatnonzero(np.diff(matched, prepend=False, append=False)).reshape(-1, 2).T

    def edge_hz(inner: int, outer: int) -> float:
        if not 0 <= outer < frequency_hz.size:
            return float(frequency_hz[inner])
        return float(np.interp(limit_db, loss_db[[outer, inner]], frequency_hz[[outer, inner]]))

    low_hz = np.array([edge_hz(start, start - 1) for start in starts])
    high_hz = np.array([edge_hz(end - 1, end) for end in ends])
    width_hz = share = math.nan
    if not matched.any():
        message = f"There is no matched band: the return loss is nowhere {limit_db:g} dB or more."
        findings.append(note("no-matched-band", message, figure_keys.MATCHED_BAND))
    elif frequency_hz.size == 1:
        message = "There is no matched bandwidth: it needs more than one frequency."
        findings.append(note("no-matched-band", message, figure_keys.MATCHED_BAND))
    else:
        band = int(np.searchsorted(starts, best, "right")) - 1
        width_hz = high_hz[band] - low_hz[band]
        share = 2 * width_hz / (high_hz[band] + low_hz[band])
        findings += _check_band(frequency_hz, starts[band], ends[band], width_hz)
    return {
        "best_match_hz": scalar(frequency_hz[best], "Best match", "Hz"),
        "bandwidth_hz": scalar(width_hz, "Matched bandwidth", "Hz"),
        "fractional_bandwidth": scalar(share, "Fractional bandwidth"),
        "band_low_hz": ("band", low_hz),
        "band_high_hz": ("band", high_hz),
    }


def _check_band(frequency_hz: Real, start: int, end: int, width_hz: float) -> list[Finding]:
    """Check that the band of the frequencies from `start` to before `end` is whole, and that its steps resolve it."""
    widest_step_hz = np.diff(frequency_hz[max(start - 1, 0) : end + 1]).max()
    is_rough = end - start < 3 or widest_step_hz > 0.501 * width_hz
    step = format_frequency(float(f"{widest_step_hz:.3g}"))
    findings = []
    if start == 0 or end == frequency_hz.size:
        message = "The matched band reaches the end of the sweep, so it may be wider than the figure says."
        findings.append(note("band-beyond-sweep", message, figure_keys.MATCHED_BAND))
    if is_rough and end - start == frequency_hz.size:
        message = f"The antenna is taken as matched across a step of {step}; a finer sweep would show that."
        findings.append(note("rough-bandwidth", message, figure_keys.MATCHED_BAND))
    elif is_rough:
        message = f"A step of {step} is coarse for the matched band, so its width is rough; sweep finer."
        findings.append(warning("rough-bandwidth", message, figure_keys.MATCHED_BAND))
    return findings


MATCHING = Analysis(
    name="matching",
    function=matching,
    title="Matching",
    summary="Return loss, matched bandwidth and a Smith chart.",
    own=(
        quantity(
            "return_loss_db",
            "--return-loss",
            "dB",
            "The return loss from which the antenna counts as matched.",
            label="Matched from a return loss of",
        ),
        FEED,
    ),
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
