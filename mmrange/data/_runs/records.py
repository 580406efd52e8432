"""What a run consists of: points, readings, revisits and the entries of its log."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from mmrange.data._flights.records import Flight
from mmrange.data._flights.verdict import Verdict
from mmrange.data._settings.axes import OFFSET_AXES
from mmrange.data._settings.devices import State

Trace = NDArray[np.complex128]
States = tuple[tuple[str, State], ...]
"""The name and the state of each device or bias supply that a scan names under `states`."""


class Point(NamedTuple):
    """One sweep: where the receiver and the antenna must be, the mounting and the states. NaN leaves an axis alone."""

    theta_deg: float = math.nan
    phi_deg: float = math.nan
    hook_deg: float = math.nan
    polarization: str = ""
    repeat: int = 0
    x_m: float = math.nan
    y_m: float = math.nan
    z_m: float = math.nan
    feed_m: float = math.nan
    states: States = ()

    @property
    def stage_m(self) -> dict[str, float]:
        """The linear axes that it commands."""
        positions_m = (self.x_m, self.y_m, self.z_m, self.feed_m)
        return {axis: at for axis, at in zip(OFFSET_AXES, positions_m, strict=True) if not math.isnan(at)}

    def at(self, stage_m: Mapping[str, float]) -> "Point":
        """The same point with these linear axes at these positions."""
        return self._replace(**cast(Any, {f"{axis}_m": at for axis, at in stage_m.items()}))

    @property
    def direction(self) -> tuple[float, float]:
        return self.theta_deg, self.phi_deg

    @property
    def mounting(self) -> tuple[float, str]:
        """What a person may have to set: the hook's offset and the receiver's polarisation."""
        return self.hook_deg, self.polarization


class Reading(NamedTuple):
    """What was measured at a point. `readback` holds the axes' positions and any bias."""

    time_s: float
    readback: Mapping[str, float]
    s21: Trace
    s11: Trace
    s12: Trace | None = None
    s22: Trace | None = None

    @property
    def traces(self) -> tuple[Trace | None, ...]:
        return self.s21, self.s11, self.s12, self.s22


class Revisit(NamedTuple):
    """The point number `point`, measured again. Each resume begins a new segment."""

    point: int
    segment: int
    reading: Reading


class FlownFit(NamedTuple):
    """The flight that a reading is derived from, with its number in the run."""

    number: int
    flight: Flight
    verdict: Verdict


class Measured(NamedTuple):
    """A stored point, with its number in the plan and the segment in which it was measured."""

    number: int
    point: Point
    reading: Reading
    segment: int


class LogEntry(NamedTuple):
    """One line of a run's log."""

    utc: str
    kind: str
    message: str
