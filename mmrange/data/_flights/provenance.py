"""What a measurement says of the flights that it is resampled from.

A fitted pattern is smooth, so an analysis cannot read its noise or its echoes from its roughness. It finds them here.
"""

import json
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from mmrange.data._findings import Finding, note, warning
from mmrange.data._flights.at_rest import sees_one_phase
from mmrange.data._flights.records import Flight, Real
from mmrange.data._flights.series import TINY
from mmrange.data._flights.verdict import Verdict
from mmrange.data._wording import command

ATTRIBUTE = "resampled_json"
REPLAY_ENTRY = "resampled"
"""The entry of a run's `info` table that a replay takes over from a flown pattern."""
_MOST_FREQUENCIES = 11
_LOWEST_DB = -200.0
_NEGLIGIBLE_DB = -100.0


class Resampling(NamedTuple):
    """The levels are means over the flown points, in dB of the pattern's peak at each of `frequency_hz`."""

    points: int
    flights: int
    antenna_radius_m: list[float]
    """Those that the fits assume. Empty if they assume only that the planned steps are fine enough."""
    frequency_hz: list[float]
    noise_db: list[float]
    """The noise of one sweep."""
    stray_db: list[float]
    """What else the fit leaves of a sweep: echoes, jitter, vibration, or an antenna larger than stated."""
    error_db: list[float]
    """The predicted error of one point, without any echo that is smooth enough for the fit to follow."""
    sweeps_per_point: float

    @classmethod
    def of(cls, attrs: Mapping[Any, Any]) -> Self | None:
        """That of a measurement with these attributes. None if it has none, or if a user has garbled it."""
        try:
            return cls.from_json(json.loads(attrs[ATTRIBUTE]))
        except (KeyError, TypeError, ValueError):
            return None

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Self | None:
        try:
            levels = np.array(
                [content[name] for name in ("frequency_hz", "noise_db", "stray_db", "error_db")], float
            )
            radii_m = [float(radius_m) for radius_m in content["antenna_radius_m"]]
            counts = int(content["points"]), int(content["flights"])
            sweeps_per_point = float(content["sweeps_per_point"])
        except (KeyError, TypeError, ValueError, OverflowError):
            return None
        if not (levels.ndim == 2 and levels.size and np.isfinite(levels).all() and sweeps_per_point > 0):
            return None
        frequency_hz, noise_db, stray_db, error_db = levels.tolist()
        return cls(*counts, radii_m, frequency_hz, noise_db, stray_db, error_db, sweeps_per_point)

    def attribute(self) -> dict[str, str]:
        return {ATTRIBUTE: json.dumps(self._asdict())}

    def share(self, level_db: list[float], frequency_hz: Real) -> Real:
        """One of its levels at these frequencies, as an amplitude over that of the peak."""
        share: Real = 10 ** (np.minimum(np.interp(frequency_hz, self.frequency_hz, level_db), 20) / 20)
        return share

    def finding(self) -> Finding:
        if self.antenna_radius_m:
            radii = " or ".join(f"{radius_m * 1e3:g}" for radius_m in self.antenna_radius_m)
            assumed = f"for an antenna radius of {radii} mm"
        else:
            assumed = "for an antenna whose pattern the planned steps resolve"
        return note(
            "resampled",
            f"{self.points} points were measured in motion, and are resampled from {self.flights} flight(s), "
            f"{assumed}. Noise and resampling leave about {float(np.median(self.error_db)):.0f} dB of the peak.",
        )


class _Figures(NamedTuple):
    """Of one flight. Powers are over frequency."""

    number: int
    points: int
    sweeps: int
    radius_m: float | None
    noise_power: Real
    stray_power: Real
    error_power: Real
    lost: int
    reason: str
    is_echo: bool
    sees_one_phase: bool


class FlightFigures:
    """Gathers the figures of a run's flights as it is read."""

    def __init__(self) -> None:
        self._flights: dict[int, _Figures] = {}

    def __bool__(self) -> bool:
        return bool(self._flights)

    def add(self, number: int, flight: Flight, verdict: Verdict) -> None:
        if number in self._flights:
            return
        assert verdict.resampled and verdict.error_power is not None and verdict.noise_power is not None
        residual = verdict.resampled.residual_power
        self._flights[number] = _Figures(
            number,
            len(flight.points),
            verdict.used,
            flight.radius_m,
            verdict.noise_power,
            residual - verdict.noise_power,
            verdict.error_power.mean(axis=0),
            verdict.lost,
            verdict.reason,
            verdict.is_echo,
            verdict.samples is not None and sees_one_phase(verdict.samples),
        )

    def summary(self, frequency_hz: Real, peak_power: Real) -> tuple[dict[str, str], list[Finding]]:
        """The attribute and the findings of a measurement with this peak."""
        flights = list(self._flights.values())
        peak_power = np.maximum(peak_power, TINY)
        weights = [flight.points for flight in flights]
        bands = np.array_split(np.argsort(frequency_hz), min(frequency_hz.size, _MOST_FREQUENCIES))

        def levels_db(powers: Iterable[Real]) -> list[float]:
            share = np.average(list(powers), axis=0, weights=weights) / peak_power
            return [round(_db(share[band].mean()), 1) for band in bands]

        resampling = Resampling(
            sum(weights),
            len(flights),
            sorted({flight.radius_m for flight in flights if flight.radius_m}),
            [float(frequency_hz[band].mean()) for band in bands],
            levels_db(flight.noise_power for flight in flights),
            levels_db(flight.stray_power for flight in flights),
            levels_db(flight.error_power for flight in flights),
            round(sum(flight.sweeps for flight in flights) / sum(weights), 3),
        )
        findings = [resampling.finding(), *_of_residuals(flights, peak_power), *_of_gaps(flights)]
        findings += _of_unseen_vibration(flights)
        return resampling.attribute(), findings + _of_echoes(flights, peak_power) + _of_verdicts(flights)


def _of_residuals(flights: list[_Figures], peak_power: Real) -> list[Finding]:
    levels_db = [_db((flight.stray_power / peak_power).mean()) for flight in flights]
    count = sum(level_db > _NEGLIGIBLE_DB for level_db in levels_db)
    if not count:
        return []
    message = (
        f"In {count} of {len(flights)} flight(s) the sweeps differ from their fit by more than the noise, by up to "
        f"{max(levels_db):.0f} dB of the peak. Echoes, jitter, vibration and too small an `antenna.radius` do so."
    )
    return [note("flight-residual", message)]


def _of_echoes(flights: list[_Figures], peak_power: Real) -> list[Finding]:
    levels_db = [_db((flight.stray_power / peak_power).max()) for flight in flights if flight.is_echo]
    if not levels_db:
        return []
    message = (
        f"{len(levels_db)} of {len(flights)} flight(s) differ from their fit by up to {max(levels_db):.0f} dB of the "
        "peak, which is above the scan's `tolerance`. They are kept, since that looks like echoes, which would spoil "
        "stepped points as much. A distant part of the antenna looks the same; to resolve one, step the scan."
    )
    return [warning("flight-echoes", message)]


def _of_gaps(flights: list[_Figures]) -> list[Finding]:
    lost = sum(flight.lost for flight in flights)
    message = f"{lost} sweep(s) were lost in flight or began at an unknown time. Their neighbours stand in for them."
    return [note("flight-gaps", message)] if lost else []


def _of_unseen_vibration(flights: list[_Figures]) -> list[Finding]:
    if not any(flight.sees_one_phase for flight in flights):
        return []
    message = (
        "With so few frequencies or so short a sweep, a flight cannot rule out a vibration in step with its sweeps, "
        f"which would bend the phase. It is taken to be absent; {command('prove-flying')} tests that on your rig."
    )
    return [note("flight-vibration-unseen", message)]


def _of_verdicts(flights: list[_Figures]) -> list[Finding]:
    """A later timing calibration may show that a flight was not as good as it seemed."""
    doubtful = [flight for flight in flights if flight.reason]
    if not doubtful:
        return []
    message = (
        f"{len(doubtful)} flight(s) miss the scan's tolerance with the run's latest timing calibration. The first is "
        f"flight {doubtful[0].number + 1}: {doubtful[0].reason} Measure the scan again, stepped if need be."
    )
    return [warning("flight-doubtful", message)]


def _db(power: float) -> float:
    return max(10 * float(np.log10(max(power, TINY))), _LOWEST_DB)
