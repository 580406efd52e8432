"""An antenna's one-way phase over direction and frequency: measured, or that of the stand-in."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
import xarray as xr
from scipy.spatial import KDTree

from mmrange.analysis._field.field import unit_vectors
from mmrange.analysis._radar import checks
from mmrange.analysis._radar.parameters import PULSES
from mmrange.analysis._result import Complex, Mask, Real, decibels, without_measurement
from mmrange.analysis._time_domain.deembedding import check_frequency_step, deembed, delays_s
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._measurement import require_frequencies, source_of
from mmrange.data._units import format_frequency
from mmrange.data._wording import option

_RESONATORS = ((232e9, 25.0), (256e9, 15.0))
_DETUNING = 0.04
_FEWEST = 5
_BEND_REFUSED_RAD = 0.5
_BEND_DOUBTED_RAD = 0.15
_BROADSIDE_DEG = 5.0
_RIPPLE_DB = 6.0
_WIDEST_GAP = 0.05  # of the band


@dataclass(frozen=True)
class Response:
    """An antenna's phase in some directions, over a radar's band. Direction 0 is broadside."""

    center_hz: float
    bandwidth_hz: float
    theta_deg: Real
    phi_deg: Real
    frequency_hz: Real
    phase_rad: Real
    """Unwrapped, over (direction, frequency)."""
    origin: xr.Dataset
    description: str
    findings: list[Finding]

    @cached_property
    def _known(self) -> KDTree:
        return KDTree(unit_vectors(self.theta_deg, self.phi_deg)[0])

    def chirp_hz(self, samples: int) -> Real:
        return self.center_hz + self.bandwidth_hz * (np.arange(samples) / samples - 0.5)

    def phases(self, frequency_hz: Real, directions: Any = slice(None), derivative: int = 0) -> Real:
        phases: Real = scipy.interpolate.CubicSpline(self.frequency_hz, self.phase_rad[directions], axis=-1)(
            frequency_hz, derivative
        )
        return phases

    def gap_deg(self, ray: Real) -> float:
        """The angle from a ray to the nearest direction that is known."""
        return math.degrees(math.acos(min((self._known.data @ ray).max(), 1)))

    def toward(self, rays: Real, frequency_hz: Real) -> Complex:
        """exp(jφ) over (*rays, frequency), from the three nearest directions by their inverse squared distance."""
        nearest = list(range(1, min(3, self.theta_deg.size) + 1))
        apart, index = map(np.asarray, self._known.query(rays, nearest))
        used, each = np.unique(index, return_inverse=True)
        known = self.phases(frequency_hz, used)[each.reshape(index.shape)]
        weights = 1 / (apart[..., None] ** 2 + 1e-18)
        middle = known[..., frequency_hz.size // 2, None]
        known -= 2 * np.pi * np.round((middle - middle[..., :1, :]) / (2 * np.pi))
        mixed: Complex = np.exp(1j * (known * weights).sum(axis=-2) / weights.sum(axis=-2))
        return mixed


class StandIn(Response):
    """Two resonators in cascade, tuned to the pulse widths of Wittemeier et al. Its law over θ is invented."""

    def gap_deg(self, ray: Real) -> float:
        return 0.0

    def toward(self, rays: Real, frequency_hz: Real) -> Complex:
        factors: Complex = np.exp(1j * _stand_in_rad(1 - rays[..., 2] ** 2, frequency_hz))
        return factors


def _stand_in_rad(squared_sine: Real, frequency_hz: Real) -> Real:
    detuned = frequency_hz / (1 + _DETUNING * squared_sine[..., None])
    phase: Real = -np.sum([np.arctan(q * (detuned / hz - hz / detuned)) for hz, q in _RESONATORS], axis=0)
    return phase


def stand_in(center_hz: float | None, bandwidth_hz: float | None) -> Response:
    center_hz, bandwidth_hz = checks.band(
        240e9 if center_hz is None else center_hz, 40e9 if bandwidth_hz is None else bandwidth_hz
    )
    theta_deg = np.arange(0.0, 61, 5)
    count = 1 + 80 * min(math.ceil(bandwidth_hz / 40e9), 10)
    frequency_hz = center_hz + bandwidth_hz * np.linspace(-0.5, 0.5, count)
    return StandIn(
        center_hz,
        bandwidth_hz,
        theta_deg,
        0 * theta_deg,
        frequency_hz,
        _stand_in_rad(np.sin(np.radians(theta_deg)) ** 2, frequency_hz),
        without_measurement(frequency_hz).assign_attrs(simulated=1),
        "the stand-in, with resonators at 232 and 256 GHz",
        [note("stand-in", "No file is given, so this is the stand-in antenna: a model, and no measurement.")],
    )


def _covered_band(
    measurement: xr.Dataset, center_hz: float | None, bandwidth_hz: float | None
) -> tuple[float, float]:
    """The radar's centre frequency and bandwidth, which must lie within the sweep and default to it."""
    require_frequencies(measurement)
    low, high = measurement["frequency_hz"].values[[0, -1]].tolist()
    center_hz = (low + high) / 2 if center_hz is None else checks.size("center_frequency_hz", center_hz, "Hz")
    widest_hz = 2 * min(center_hz - low, high - center_hz)
    bandwidth_hz = widest_hz if bandwidth_hz is None else checks.size("bandwidth_hz", bandwidth_hz, "Hz")
    if not 0 < bandwidth_hz <= widest_hz + 2e-7 * high:
        raise InputError(
            f"{source_of(measurement)} covers {format_frequency(low)} to {format_frequency(high)}, and so "
            "not the radar's band",
            remedy=f"change {option('center_frequency_hz')} or {option('bandwidth_hz')}, or measure that band",
        )
    return center_hz, bandwidth_hz


def _broadside(traces: Complex, theta_deg: Real, clear: Mask, source: str) -> int:
    """The direction that stands for broadside: of those `clear` of the noise, the nearest and then the strongest."""
    level = np.abs(traces).mean(axis=1)
    broadside = int(np.lexsort((-level, theta_deg, ~clear))[0])
    if not clear[broadside] or theta_deg[broadside] > _BROADSIDE_DEG:
        raise InputError(
            f"{source} has no signal clear of the noise at broadside over the radar's band",
            remedy=f"measure θ = 0 with a narrower IF bandwidth, or choose another {option('component')}",
        )
    return broadside


def _check_gaps(frequency_hz: Real) -> list[Finding]:
    """Check that no step of a list leaves out much of the radar's band. A resonance in it would go unseen."""
    steps_hz = np.diff(frequency_hz)
    widest = int(steps_hz.argmax())
    if steps_hz[widest] <= max(2 * np.median(steps_hz), _WIDEST_GAP * np.ptp(frequency_hz)):
        return []
    low, high = map(format_frequency, frequency_hz[widest : widest + 2])
    message = (
        f"Nothing is measured between {low} and {high}, within the radar's band, so the phase there is "
        "interpolated; sweep the band in even steps."
    )
    return [warning("gap-in-sweep", message)]


def measured_response(
    measurement: xr.Dataset, center_hz: float | None, bandwidth_hz: float | None, options: Mapping[str, Any]
) -> Response:
    """The response of a measured antenna. `options` are those of a group delay."""
    source = source_of(measurement)
    center_hz, bandwidth_hz = _covered_band(measurement, center_hz, bandwidth_hz)
    deembedded = deembed(measurement, **options)
    all_hz = measurement["frequency_hz"].values
    first = np.searchsorted(all_hz, (center_hz - bandwidth_hz / 2) * (1 + 2e-7)) - 1
    band = slice(max(first, 0), np.searchsorted(all_hz, (center_hz + bandwidth_hz / 2) * (1 - 2e-7)) + 1)
    frequency_hz = all_hz[band]
    traces = deembedded.traces[:, band]
    findings = [finding for finding in deembedded.findings if finding.code != "gate-band-edge"]
    if deembedded.edge[band].any():
        findings.append(
            warning(
                "band-edge",
                "The radar's band reaches the sweep's edges, where a gate lacks data; sweep a wider band.",
            )
        )
    coarse = InputError(
        f"{source} has steps of {format_frequency(round(np.diff(frequency_hz).max()))}, too coarse to unwrap "
        "this antenna's phase over the radar's band",
        remedy=f"sweep in finer steps, or remove an echo with {option('gate_s')}",
    )
    if frequency_hz.size < _FEWEST:
        raise coarse
    clear = np.asarray(~deembedded.weak[:, band].any(axis=1))
    theta_deg = deembedded.field.theta_deg
    broadside = _broadside(traces, theta_deg, clear, source)
    delay_s, bulk_s = delays_s(
        traces[[broadside]],
        frequency_hz,
        0.25 if deembedded.attrs["relative"] else 0.5,
        options.get("gate_center_s") or 0.0,
    )
    omega = 2 * np.pi * (frequency_hz - center_hz)
    phase = np.unwrap(np.angle(traces * np.exp(1j * omega * bulk_s)), axis=1)
    bend = np.abs(np.diff(np.diff(phase) / np.diff(omega)) * np.diff(omega)[1:]).max(axis=1)
    smooth = (bend < _BEND_REFUSED_RAD) & (np.abs(np.diff(phase)).max(axis=1) < np.pi / 2)
    if not smooth[broadside]:
        raise coarse
    if bend[broadside] > _BEND_DOUBTED_RAD:
        findings.append(
            warning(
                "phase-unresolved",
                "The phase bends sharply from step to step: the sweep barely resolves it, or it holds an "
                "echo or noise, which a correction would copy. Sweep in finer steps, or give "
                f"{option('gate_s')}.",
            )
        )
    if deembedded.attrs[
        "relative"
    ]:  # the cables' delay is not the antenna's, and must not shift a user's ranges
        steps = np.gradient(omega)
        weights = np.sin(np.pi * (omega - omega[0] + steps[0]) / (np.ptp(omega) + steps[0] + steps[-1]))
        weights *= np.sqrt(steps)  # so that a finely stepped part of a list counts no more
        phase -= np.polyval(np.polyfit(omega / omega[-1], phase[broadside], 1, w=weights), omega / omega[-1])
        findings.append(
            note(
                "relative-delay",
                "The mean delay at broadside is left out, so shifts count from there.",
                ("*shift_m", "group_delay_s"),
            )
        )
    else:
        phase -= omega * bulk_s
        findings += check_frequency_step(delay_s[0], frequency_hz, 0.0)
    findings += _check_gaps(frequency_hz)
    ripple_db = np.ptp(decibels(np.abs(traces[broadside]) ** 2))
    if ripple_db > _RIPPLE_DB:
        findings.append(
            warning(
                "level-varies-over-band",
                f"The level varies by {ripple_db:.0f} dB over the band, and only the phase is considered.",
                PULSES,
            )
        )
    lost = (~(clear & smooth) & (theta_deg > 0)).sum()
    if lost > 0:
        findings.append(
            note(
                "directions-left-out",
                f"{lost} direction(s) are left out: they lie in a null, in the noise, or cannot be unwrapped.",
            )
        )
    kept = np.array(
        [broadside, *(i for i in np.flatnonzero(clear & smooth & (theta_deg > 0)) if i != broadside)]
    )
    gate = f", gated to {deembedded.attrs['gate_s'] * 1e12:g} ps" if "gate_s" in deembedded.attrs else ""
    origin = without_measurement(frequency_hz, deembedded.measurement)
    origin.attrs["simulated"] = deembedded.attrs.get("simulated", origin.attrs.get("simulated", 0))
    description = f"the file's {deembedded.attrs['component']} component in {kept.size} direction(s){gate}"
    return Response(
        center_hz,
        bandwidth_hz,
        theta_deg[kept],
        deembedded.field.phi_deg[kept],
        frequency_hz,
        phase[kept],
        origin,
        description,
        findings,
    )
