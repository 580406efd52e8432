"""The ``flight`` table of ``[simulation]``: what a simulated rig gets wrong when it sweeps while it moves."""

import re
from typing import Annotated

from pydantic import BeforeValidator, Field

from mmrange.data._settings.base import Angle, Duration, Frequency, Length, Settings

_Moment = Annotated[Duration, Field(le=1)]
_Play = Annotated[Angle, Field(ge=0, le=5)]


def _without_percent(value: object) -> object:
    match = re.fullmatch(r"\s*(\d*\.?\d+)\s*%\s*", value) if isinstance(value, str) else None
    return float(match[1]) / 100 if match else value


class BandPause(Settings):
    """The analyser waits before the first point at or above this frequency, if the sweep has one below it."""

    at: Annotated[Frequency, Field(ge=1e6)]
    lasts: Annotated[Duration, Field(le=10)]


class FlightErrors(Settings):
    """The errors of the timing and of the motion. Each jitter is the rms of a Gaussian."""

    start_latency: _Moment = 0.0
    start_jitter: _Moment = 0.0
    late_by: Annotated[Duration, Field(le=60)] = 0.3
    """How late the fault "late_sweep" starts a sweep."""
    dead_time: _Moment = 0.0
    """After each point."""
    band_pause: tuple[BandPause, ...] = ()
    between_sweeps: Annotated[Duration, Field(le=10)] = 0.0
    poll_delay: _Moment = 0.0
    """From taking a position to the reply."""
    poll_jitter: _Moment = 0.0
    position_step: _Play = 0.0
    lag: _Moment = 0.0
    ripple: Annotated[float, Field(strict=True, ge=0, le=0.5), BeforeValidator(_without_percent)] = 0.0
    """The peak change of the speed, as a share of it."""
    ripple_period: Annotated[Angle, Field(ge=0.01, le=360)] = 2.0
    backlash: _Play = 0.0
    shake: Annotated[Length, Field(ge=0, le=1e-3)] = 0.0
    """The peak change of the radius."""
    shake_frequency: Annotated[Frequency, Field(le=1000)] = 7.0
