"""Breaks in a run, at which the level may have changed, and which no revisit bridges."""

import itertools

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import groups
from mmrange.analysis._preparation.drift_checks import BEAM, OF_LEVEL, OF_PHASE
from mmrange.analysis._preparation.joints.passes import Points
from mmrange.analysis._preparation.timeline import LONGEST_PAUSE_S
from mmrange.analysis._preparation.visits import Steps
from mmrange.analysis._result import Real
from mmrange.data._findings import Finding, warning
from mmrange.data._history import settled_steps
from mmrange.data._measurement import is_planar_scan

_PAUSE_IN_POINTS = 20  # a pause takes as long as this many points at least


def check_breaks(measurement: xr.Dataset, time_s: Real, power: Real, steps: Steps | None) -> list[Finding]:
    """Warn of a break that parts the beam within one mounting. Between two, stitching and balancing judge the step."""
    if is_planar_scan(measurement):  # its receiver always looks along the axis
        measurement = measurement.assign(theta_deg=("point", np.zeros(time_s.size)))
    if "theta_deg" not in measurement or time_s.size < 2 or "drift" in settled_steps(measurement):
        return []
    breaks_s = _breaks_s(measurement, time_s)
    if steps is not None:
        start_s, end_s = steps.time_s.T
        breaks_s = [at_s for at_s in breaks_s if not ((start_s < at_s) & (at_s < end_s)).any()]
    if not breaks_s:
        return []
    points = Points.of(measurement)
    _, mounting = groups(points.hook_deg, points.is_phi.astype(float))
    in_beam = (power > BEAM * power.max(axis=0)).any(axis=1)
    for at_s in breaks_s:
        before = time_s < at_s
        parted = np.isin(mounting, np.intersect1d(mounting[before], mounting[~before]))
        if all((in_beam & part).any() for part in (parted, before, ~before)):
            message = (
                f"The run was broken off after {before.sum()} points, and no revisit with signal ties the later ones "
                "to them, so level and phase may step there; measure it again in one go, or with a `revisit_interval`."
            )
            return [warning("break-not-tied", message, (*OF_LEVEL, *OF_PHASE))]
    return []


def _breaks_s(measurement: xr.Dataset, points_s: Real) -> list[float]:
    """The middle of each long pause, and of the longest one between two visits that a resume parts."""
    visits_s, segments = np.zeros((2, 0))
    if "revisit_s21" in measurement:
        visits = measurement[["revisit_time_s", "revisit_segment"]].sortby("revisit_time_s")
        visits_s, segments = visits["revisit_time_s"].values, visits["revisit_segment"].values
    events_s = np.sort(np.append(points_s, visits_s))
    pauses_s = np.diff(events_s)
    middles_s = events_s[:-1] + pauses_s / 2
    is_break = pauses_s > max(LONGEST_PAUSE_S, _PAUSE_IN_POINTS * np.median(pauses_s))
    for (last_s, earlier), (next_s, later) in itertools.pairwise(zip(visits_s, segments, strict=True)):
        if earlier != later:
            is_break[(pauses_s * ((last_s <= middles_s) & (middles_s <= next_s))).argmax()] = True
    return list(middles_s[is_break])
