"""An antenna's own traces: with free space, feeds and a reference removed, and echoes gated out."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._field import tolerances
from mmrange.analysis._field.components import chosen_component
from mmrange.analysis._field.contradictions import arrival_s
from mmrange.analysis._field.field import Field, field_of, with_direction
from mmrange.analysis._field.noise import even_step_hz, noise_rms
from mmrange.analysis._field.pole import on_axis, pole_level_db
from mmrange.analysis._field.validity import predicted_error
from mmrange.analysis._preparation.feed import Feeds, feed_of, multiple_reflections
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._preparation.references import matched_reference, of_reference
from mmrange.analysis._result import Complex, Mask, Real, decibels, mean_power
from mmrange.analysis._time_domain.delay_errors import DELAYS, EchoCheck, Judge
from mmrange.analysis._time_domain.gate import direct_delay_s, time_gate
from mmrange.analysis._time_domain.gate_checks import can_gate, edge_zone, require_short_delay
from mmrange.analysis._time_domain.ripple import with_ripple
from mmrange.analysis._time_domain.separation import OWN_REACH_CELLS, separate_about, with_hidden_path
from mmrange.data._blocks import in_blocks, stacked
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._history import is_simulated
from mmrange.data._measurement import require_frequencies, require_phase, source_of
from mmrange.data._transformed import is_transformed
from mmrange.data._units import SPEED_OF_LIGHT, format_frequency
from mmrange.data._wording import option

_NULL = 1e-5  # of the peak amplitude
_CLEAR = 10.0  # times the noise
_COARSE_RAD = 2.0
_LONGEST_OWN_S = 1e-9  # An antenna's own delay is taken to be less than this.


class DeembeddedTraces(NamedTuple):
    """An antenna's own transmission in each direction, over (direction, frequency)."""

    measurement: xr.Dataset
    """As prepared."""
    field: Field
    traces: Complex
    ungated: Complex
    weak: Mask
    """In a null or the noise, over (direction, frequency) like the traces."""
    shown: int
    """The strong direction nearest to the axis."""
    edge: Mask
    """The frequencies in the gate's edge zone."""
    gate_center_s: float | None
    attrs: dict[str, Any]
    """For a result's attributes."""
    findings: list[Finding]
    phase_noise: Real
    """The rms noise of the ungated phase in radians, and zero if it is not known."""
    unsure: Mask
    """Where a weak direction's delay may be outside its tolerance, by an echo or by the gate."""
    delays: tuple[Real, float] | None
    """The traces' `own_delays_s`, if the check of the echoes has needed them."""


def deembed(
    measurement: xr.Dataset,
    *,
    component: str | None = None,
    gate_s: float | None = None,
    gate_center_s: float | None = None,
    reference: xr.Dataset | None = None,
    reference_delay_s: float | None = None,
    feed: Feeds = None,
    reference_feed: Feeds = None,
    check_echoes: bool = False,
) -> DeembeddedTraces:
    """Remove all that is not the antenna's own from a measurement. The arguments are those of `group_delay`.

    A gate's error is always judged. With `check_echoes`, so is that of the echoes where there is no gate.
    """
    require_frequencies(measurement)
    require_phase(measurement, "a group delay")
    source = source_of(measurement)
    frequency_hz = measurement["frequency_hz"].values
    if frequency_hz.size < 2:
        raise InputError(
            f"{source} has one frequency, and a group delay needs a sweep", remedy="measure or select more"
        )
    if reference is None and (reference_delay_s is not None or reference_feed is not None):
        raise InputError(
            f"{option('reference_delay_s')} and {option('reference_feed')} describe a reference",
            remedy=f"give {option('reference')} too",
            key="reference",
        )
    require_short_delay(reference_delay_s, "reference_delay_s")
    require_short_delay(gate_center_s, "gate_center_s")
    if gate_center_s is not None and gate_s is None:
        raise InputError(
            f"{option('gate_center_s')} places a gate", remedy=f"give its length with {option('gate_s')} too"
        )
    measurement = with_direction(prepare(measurement))
    field = field_of(measurement).without_overlap()
    findings = list(field.findings)
    if component is None and len(field.measured) == 1:
        component = field.measured[0]
    component, traces = chosen_component(field, component, source, findings)
    noise = predicted_error(measurement, field)
    if noise is None:
        noise = noise_rms(measurement)
    null = _NULL * np.sqrt(field.power().max(axis=0))
    weak, phase_noise = _spoilt_by_noise(traces, null, noise)

    chain, attrs = _chain(measurement, reference, reference_delay_s, feed, reference_feed, findings)
    traces = ungated = traces * (1 / chain)
    shown = _shown_direction(field, ungated)
    if reference is not None and any(finding.code == "negative-delay" for finding in findings):
        behind_s = delays_s(ungated[[shown]], frequency_hz, 0.5, reference_delay_s or 0.0)[1]
        findings = _with_aliased_cables(findings, reference, behind_s - (reference_delay_s or 0.0))
    edge = np.zeros(frequency_hz.size, bool)
    center_s = None
    step_hz = even_step_hz(frequency_hz)
    if gate_s is not None and can_gate(gate_s, frequency_hz, source, findings, "gate_s"):
        assert step_hz
        traces, centers_s = time_gate(ungated, step_hz, gate_s, gate_center_s)
        attrs["gate_s"] = gate_s
        center_s = centers_s[shown]
        edge = edge_zone(gate_s, frequency_hz)
    unsure = np.zeros(traces.shape, bool)
    delays = None
    if step_hz and (center_s is not None or check_echoes):
        relative = bool(attrs["relative"])
        delays = own_delays_s(traces, frequency_hz, relative, gate_center_s)
        judge = Judge(traces, delays[0], frequency_hz, shown, relative)
        direct_s = direct_delay_s(ungated[shown], step_hz) if center_s is None else center_s
        reach_s = OWN_REACH_CELLS / np.ptp(frequency_hz) if center_s is None else attrs["gate_s"] / 2
        separation = with_hidden_path(separate_about(ungated, frequency_hz, direct_s, reach_s))
        separation = with_ripple(separation, measurement)
        check = EchoCheck(ungated, separation, direct_s, judge)
        if center_s is None:
            check.without_gate()
        else:
            check.with_gate(attrs["gate_s"], traces)
        findings += judge.findings
        unsure = judge.unsure
        if reference is not None:  # its noise is in every direction alike
            phase_noise = np.maximum(
                phase_noise, separation.noise / (math.sqrt(2) * np.abs(traces).max(axis=0))
            )
    attrs["component"] = component
    return DeembeddedTraces(
        measurement,
        field,
        traces,
        ungated,
        weak,
        shown,
        edge,
        center_s,
        attrs,
        findings,
        phase_noise,
        unsure,
        delays,
    )


def _spoilt_by_noise(traces: Complex, null: Real, noise: Real | None) -> tuple[Mask, Real]:
    """Where the traces are too weak to have a phase, and the rms noise of their phase in radians."""
    size = np.abs(traces)
    weak = size <= np.maximum(null, 0 if noise is None else _CLEAR * noise)
    return weak, (0 if noise is None else noise) / (math.sqrt(2) * size + 1e-100)


def _with_aliased_cables(findings: list[Finding], reference: xr.Dataset, behind_s: float) -> list[Finding]:
    """The findings with a negative delay as a note, if long cables explain it better than a conjugated phase does.

    That phase would mirror the flight to the receiver, and `behind_s`, the antenna's delay against the reference.
    """
    flight_s = reference.attrs.get("radius_m", 0.0) / SPEED_OF_LIGHT
    is_mirrored = 0.9 * flight_s <= -arrival_s(reference) <= 1.25 * flight_s
    if is_mirrored or behind_s < -tolerances.DELAY_S / 2:
        return findings
    message = (
        "With the cables in it the delay comes out negative. That is taken for an alias of long cables, which the "
        "reference removes, and not for converters that conjugate the phase; a sweep in steps under 1 / (twice the "
        "cables' delay) would settle that."
    )
    others = [finding for finding in findings if finding.code != "negative-delay"]
    return [*others, note("negative-delay", message, DELAYS)]


def _shown_direction(field: Field, traces: Complex) -> int:
    """The direction nearest to the axis, of those within 6 dB of the strongest."""
    mean_db = decibels(mean_power(traces))
    below_db = np.round(np.max(mean_db) - mean_db)
    return int(np.lexsort((field.phi_deg, below_db, field.theta_deg, below_db > 6))[0])


def own_delays_s(
    traces: Complex, frequency_hz: Real, relative: bool, gate_center_s: float | None
) -> tuple[Real, float]:
    """The `delays_s` of an antenna's traces. Those that are `relative` still hold the cables."""
    # Cables only add delay, so of the aliases of a relative delay a positive one is the likelier.
    return delays_s(traces, frequency_hz, 0.25 if relative else 0.5, gate_center_s or 0.0)


def delays_s(
    traces: Complex, frequency_hz: Real, early: float = 0.5, near_s: float = 0.0
) -> tuple[Real, float]:
    """The group delay over (trace, frequency), and the bulk delay that all share.

    The bulk delay is taken out before the phase is differenced.
    Of its aliases, that is chosen which lies less than the share `early` of a period before `near_s`.
    """
    steps_hz = np.diff(frequency_hz)
    finest = steps_hz <= 1.001 * np.quantile(steps_hz, 0.25, method="lower")
    period_s = 1 / steps_hz[finest].mean()

    def turns(rows: slice) -> Complex:
        return traces[rows, 1:] * traces[rows, :-1].conj()

    mean_turn = sum(in_blocks(lambda rows: turns(rows).sum(axis=0)[finest].sum(), *traces.shape))
    bulk_s = -np.angle(mean_turn) / (2 * math.pi) * period_s
    bulk_s = float((bulk_s - near_s + early * period_s) % period_s - early * period_s + near_s)
    without_bulk = np.exp(2j * math.pi * steps_hz * bulk_s)
    omega = 2 * math.pi * (frequency_hz - frequency_hz[0])

    def of_block(rows: slice) -> Real:
        phase = np.cumsum(np.angle(turns(rows) * without_bulk), axis=1)
        delay_s: Real = bulk_s - np.gradient(np.pad(phase, ((0, 0), (1, 0))), omega, axis=1)
        return delay_s

    return stacked(of_block, *traces.shape), bulk_s


def check_frequency_step(
    delay_s: Real, frequency_hz: Real, radius_m: float, relative: bool | None = None
) -> list[Finding]:
    """Check that the frequency step is fine enough for a delay, which it sees only modulo its inverse.

    The data cannot show an alias, so that there is none is an assumption. It is in doubt if an antenna's own delay
    is so long that the next alias is as likely. With a radius the delay is `relative`, unless that is denied.
    """
    step_hz = float(np.diff(frequency_hz).max())
    known_s = np.abs(delay_s[np.isfinite(delay_s)])
    is_long = known_s.size and 2 * math.pi * step_hz * np.median(known_s) > _COARSE_RAD
    modulo = f"known only modulo {1e9 / step_hz:.3g} ns"
    step = f"The frequency step of {format_frequency(round(step_hz))}"
    if is_long and not (radius_m > 0 if relative is None else relative):
        message = f"{step} is coarse for this delay, which is {modulo}; sweep in finer steps."
        return [warning("coarse-frequency-step", message, DELAYS)]
    if not is_long and step_hz * max(_LONGEST_OWN_S, 2 * radius_m / SPEED_OF_LIGHT) <= 1:
        return []
    message = (
        f"{step} leaves the delay {modulo}. It is taken to be the shortest that fits, with no resonance hidden "
        "between the steps; a sweep in finer steps would settle both."
    )
    return [note("coarse-frequency-step", message, DELAYS)]


def _chain(
    measurement: xr.Dataset,
    reference: xr.Dataset | None,
    reference_delay_s: float | None,
    feed: Feeds,
    reference_feed: Feeds,
    findings: list[Finding],
) -> tuple[Complex, dict[str, Any]]:
    """All that is in S21 but not the antenna's, as far as it is known; and the result's attributes."""
    omega = 2 * math.pi * measurement["frequency_hz"].values
    chain = _feed_s21(measurement, feed, "feed", findings)
    if reference is None:
        # A solver's field has no cables in it, and a measurement has, whatever its level was scaled to.
        is_scaled = measurement.attrs["quantity"] != "transmission"
        relative = (
            "radius_m" in measurement.attrs
            or (is_scaled and is_transformed(measurement))
            or (
                measurement.attrs["quantity"] == "transmission"
                and not measurement.attrs.get("s21_calibrated")
            )
        )
        if relative:
            message = (
                f"The delay is relative: cables and converters are in it. {option('reference')} removes them."
            )
            findings.append(note("relative-delay", message, DELAYS))
        chain = chain * np.exp(-1j * omega * measurement.attrs.get("radius_m", 0.0) / SPEED_OF_LIGHT)
        return chain, {"relative": int(relative)}
    require_phase(reference, "a group delay")
    reference, reference_findings = matched_reference(measurement, with_direction(reference))
    findings += reference_findings
    trace = _reference_trace(reference, findings)
    if reference_delay_s is None:
        message = (
            "The delay is against the reference antenna's own, taken as zero; "
            f"{option('reference_delay_s')} adds it."
        )
        findings.append(note("reference-delay-assumed", message, DELAYS))
    trace = trace / _feed_s21(reference, reference_feed, "reference_feed", findings)
    attrs = {"relative": 0, "simulated": int(is_simulated(measurement) or is_simulated(reference))}
    return chain * trace * np.exp(1j * omega * (reference_delay_s or 0.0)), attrs


def _reference_trace(reference: xr.Dataset, findings: list[Finding]) -> Complex:
    """The reference's co-polar trace on its axis."""
    field = field_of(reference).without_overlap()
    pole = field.take(field.theta_deg == 0)
    if not pole.power().any(axis=0).all():
        raise InputError(
            f"{source_of(reference)} has no point with signal at θ = 0, where it is compared",
            remedy="measure one",
            key="reference",
        )
    _, pole_findings = pole_level_db(pole)
    findings += of_reference([*field.findings, *pole_findings])
    candidates = (on_axis(pole) or pole).leading()
    strongest: Complex = candidates[np.abs(candidates).sum(axis=1).argmax()]
    return strongest


def _feed_s21(measurement: xr.Dataset, two_ports: Feeds, keyword: str, findings: list[Finding]) -> Complex:
    """The feed's transmission, with the reflections at its ends where they are known."""
    feed = feed_of(measurement, two_ports, keyword)
    findings += feed.findings
    if feed.phase_doubt:
        message = f"The delay of {option(keyword)} may not be removed rightly: {feed.phase_doubt}."
        findings.append(warning("feed-phase", message, DELAYS))
    factor = multiple_reflections(measurement, feed)
    return feed.s21 if factor is None else feed.s21 / factor
