"""What a flight consists of. A flight is one move of one axis, during which the analyser sweeps again and again.

Times are those of the run, like a reading's. Angles are the flying axis' own positions, unwrapped.
"""

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Final, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Index = NDArray[np.intp]

Result = Literal["accepted", "rejected", "interrupted", "calibrating", "set-aside"]
ACCEPTED: Final = "accepted"
REJECTED: Final = "rejected"
INTERRUPTED: Final = "interrupted"
CALIBRATING: Final = "calibrating"
SET_ASIDE: Final = "set-aside"

UNKNOWN_DELAY_S = 0.3
UNKNOWN_BACKLASH_DEG = 0.5
"""The standard errors of a delay and a backlash that nothing has measured."""
_WEAK_DELAY_S = 0.02
_WEAK_BACKLASH_DEG = 0.1


class Poll(NamedTuple):
    """One question for the axis' position, and its answer."""

    sent_s: float
    answered_s: float
    position_deg: float
    moving: bool


class FlownSweep(NamedTuple):
    """One sweep as it was read. A lost sweep has no traces."""

    sent_s: float
    """Just before the command that starts it."""
    started_s: float
    """Just after that command."""
    done_s: float
    s21: Complex | None
    s11: Complex | None
    polls: Sequence[Poll] = ()
    """Those since the sweep before."""
    resting: bool = False
    """Whether the axis stood still throughout, before or after the move."""


class Flight(NamedTuple):
    """A flight as it was commanded. It stands for consecutive points of the plan, or none if it calibrates."""

    axis: str
    start_deg: float
    end_deg: float
    speed_deg_s: float
    acceleration_deg_s2: float
    orders: Sequence[int]
    """The highest order of the pattern along the flight, at each frequency."""
    radius_m: float | None
    """The antenna's radius that the orders rest on, or None if they rest on the planned step."""
    if_bandwidth_hz: float
    sweep_time_s: float
    """As the analyser states it."""
    setting: str
    """Flights and timing calibrations with the same setting share their delays."""
    tolerance_db: float = -45.0
    first_point: int = 0
    targets_deg: Sequence[float] = ()
    """The axis' position at each of its points."""
    readback: Mapping[str, float] = MappingProxyType({})
    """What else a stepped point would have read back."""
    varying: Mapping[str, Sequence[float]] = MappingProxyType({})
    """Any read-back that differs from point to point."""
    approach: int = 0
    """The direction of the axis' move before this one, which says where the backlash rests. 0 is unknown."""
    side: int = 0
    """The direction from which stepped points take up the backlash, if they do. Angles then count as theirs do."""

    @property
    def direction(self) -> int:
        return 1 if self.end_deg >= self.start_deg else -1

    @property
    def points(self) -> range:
        return range(self.first_point, self.first_point + len(self.targets_deg))

    def readback_at(self, place: int) -> dict[str, float]:
        """The read-back of one of its points, counted from its first."""
        varying = {name: values[place] for name, values in self.varying.items()}
        return {**self.readback, **varying, self.axis: self.targets_deg[place]}


class Outcome(NamedTuple):
    """How a flight ended. Only an accepted one gives points."""

    result: Result
    reason: str = ""
    residual_db: float | None = None
    """What the fit left unexplained, in dB of the pattern's peak as it was then known."""
    excess_db: float | None = None
    """The same in dB of the noise at rest."""
    polls: Sequence[Poll] = ()
    """Those after the last sweep."""
    peak_power: Sequence[float] = ()
    """The highest |S21|² at each frequency that it was judged by."""
    echo_db: float | None = None
    """The strongest echoes above the tolerance that this flight or an earlier one has clearly shown, as a level of S21.

    It does not count from the peak, since a later flight may find a higher one.
    """


class Timing(NamedTuple):
    """A timing calibration: how much later than stated each frequency is measured, and the axis' backlash."""

    setting: str
    delay_s: Sequence[float]
    backlash_deg: float
    delay_error_s: float = 0.0
    """The standard error, at the frequency where it is largest."""
    backlash_error_deg: float = 0.0
    correlation: float = 0.0
    """Of those two errors."""
    pauses: Sequence[int] = ()
    """The frequencies before which the analyser pauses, by their places in the sweep."""
    noise_power: Sequence[float] = ()
    """That of one sweep at rest at each frequency, if it is known."""
    noise_pairs: int = 0
    """How many pairs of sweeps that rests on."""

    @classmethod
    def unknown(cls, setting: str, frequencies: int) -> Self:
        return cls(setting, (0.0,) * frequencies, 0.0, UNKNOWN_DELAY_S, UNKNOWN_BACKLASH_DEG)

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Self:
        return cls(**{name: content[name] for name in cls._fields if name in content})

    def as_json(self) -> dict[str, Any]:
        return {
            name: value if isinstance(value, str) else np.asarray(value).tolist()
            for name, value in self._asdict().items()
        }

    @property
    def is_weak(self) -> bool:
        """Whether its ring was too faint or too even to show the timing. It may still do for rings like that one."""
        return self.delay_error_s > _WEAK_DELAY_S or self.backlash_error_deg > _WEAK_BACKLASH_DEG

    def error_deg(self, speed_deg_s: float) -> float:
        """The standard error of a sample's angle at this speed."""
        of_delay = speed_deg_s * self.delay_error_s
        of_backlash = self.backlash_error_deg / 2
        variance = of_delay**2 + of_backlash**2 - 2 * self.correlation * of_delay * of_backlash
        return math.sqrt(max(variance, 0.0))

    def describe(self) -> str:
        """Its figures, to follow "The timing calibration found"."""
        low_ms = 1e3 * min(self.delay_s)
        high_ms = 1e3 * max(self.delay_s)
        text = f"delays of {low_ms:.1f} to {high_ms:.1f} ms ± {1e3 * self.delay_error_s:.1f} ms"
        if self.pauses:
            text += f", with a pause before frequency {', '.join(str(place + 1) for place in self.pauses)},"
        return f"{text} and a backlash of {self.backlash_deg:z.3f}° ± {self.backlash_error_deg:.3f}°"
