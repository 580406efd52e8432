"""Gain and pointing over the states of a device, like the beams of an array, and their envelope."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._antenna.gain import KnownGain
from mmrange.analysis._antenna.matching import MATCHING
from mmrange.analysis._antenna.pattern import PATTERN
from mmrange.analysis._antenna.radiated_power import standing_level
from mmrange.analysis._catalogue.choices import MethodName
from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.near_field import TRANSFORM_SWITCH, TRANSFORMING, require_switch
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.shared import ANTENNA_SIZE, CUTS, GATING, OPTIONAL_GAIN, PREPARATION
from mmrange.analysis._field.splitting import each_state, merged_findings
from mmrange.analysis._field.validity import joined_invalid
from mmrange.analysis._near_field.receiver_choice import GivenReceiver
from mmrange.analysis._over_states.stacking import Envelope, stacked, stacked_cuts
from mmrange.analysis._preparation.feed import Feeds
from mmrange.analysis._result import figure, new_result
from mmrange.analysis._running import Outcome, run
from mmrange.analysis._transforming import with_transformed_reference
from mmrange.data._errors import InputError, explanation_of
from mmrange.data._findings import Finding, about, among, note, only_warnings, warning
from mmrange.data._history import findings_of, is_simulated
from mmrange.data._measurement import is_power, refuse_planar_scan, require, source_of
from mmrange.data._states import PREFIX, State, states_of
from mmrange.data._transformed import is_transformed
from mmrange.data._wording import option

_IN_A_CUT = {
    "pointing_phi0_deg": "Pointing in the cut φ = 0°",
    "pointing_phi90_deg": "Pointing in the cut φ = 90°",
}
"""These stand in for the pointing, which needs a grid."""
_OF_A_PATTERN = (
    "peak_db",
    "pointing_theta_deg",
    "pointing_phi_deg",
    *_IN_A_CUT,
    "hpbw_scan_plane_deg",
    "hpbw_cross_plane_deg",
    "side_lobe_db",
    "directivity_dbi",
    "trp_dbm",
)
_OF_A_TRACE = ("s21_db", "return_loss_db")
_FOLLOWS_FROM = {
    "peak_db": ("highest_peak_db", "lowest_peak_db", "scan_loss_db", "largest_scan_loss_db"),
    "side_lobe_db": ("highest_side_lobe_db",),
    "return_loss_db": ("lowest_return_loss_db",),
}
"""The figures of all states that a doubt about one state's figure spreads to."""


def states(
    measurement: xr.Dataset,
    *,
    reference: xr.Dataset | None = None,
    reference_gain: KnownGain | None = None,
    feed: Feeds = None,
    reference_feed: Feeds = None,
    cuts_phi_deg: ArrayLike | None = (),
    antenna_size_m: float | None = None,
    time_gate_s: float | None = None,
    time_gate_center_s: float | None = None,
    drift: bool = True,
    stitch: bool = True,
    balance: bool = True,
    parallax: bool = True,
    correct: Literal["auto", "none"] | MethodName | None = None,
    shadow: ArrayLike | None = (),
    move_to_m: ArrayLike | None = None,
    transform: bool = False,
    antenna_radius_m: float | None = None,
    antenna_z_m: Sequence[float] | float | None = None,
    receiver: GivenReceiver | None = None,
    like: xr.Dataset | None = None,
    memory_limit_bytes: float | None = None,
) -> xr.Dataset:
    """The beam's figures for each state of a device, and the envelope of all their patterns.

    Each state is prepared and analysed by itself, as by `pattern`. A trace scan gives each state's matching instead,
    or a transmitter's level as `peak_db`.

    Parameters
    ----------
    measurement : xarray.Dataset
        From `mmrange.load`, with one or more variables `state_NAME`.
    reference, reference_gain, feed, reference_feed : optional
        As for `as_gain`. With them, the levels are realised gain in dBi.
    cuts_phi_deg, antenna_size_m : optional
        As for `pattern`.
    time_gate_s, time_gate_center_s : float, optional
        The length and the centre of a gate that removes echoes, as for `time_gate`.
    drift, stitch, balance, parallax, shadow, move_to_m : optional
        As for `prepare`.
    correct : str, optional
        The method of `correct` that first removes stray signals.
    transform : bool
        First compute the far field of each state, and of the reference.
    antenna_radius_m, antenna_z_m, receiver, like, memory_limit_bytes : optional
        With `transform`, as for that function.

    Returns
    -------
    xarray.Dataset
        `state` holds labels like "beam=3", and each `state_NAME` its values. Over (`state`, `frequency_hz`) are
        `peak_db`, `scan_loss_db` against the strongest state, `pointing_theta_deg`, `pointing_phi_deg`, the two
        beamwidths, `side_lobe_db` and `directivity_dbi`. `in_doubt` names those of a state that a warning concerns.
        Over `frequency_hz` are `highest_peak_db`, `lowest_peak_db`, `largest_scan_loss_db` and
        `highest_side_lobe_db`. `envelope_db` and `envelope_state` are over (`direction`, `frequency_hz`).

    Raises
    ------
    InputError
        If the measurement has no states, or none of them can be analysed.

    Examples
    --------
    >>> result = analysis.states(mmrange.load("beams.mmrun"), reference=horn, reference_gain=20.5)
    >>> result["pointing_theta_deg"].sel(state="beam=3", frequency_hz=275e9).item()
    """
    given = {
        "reference": reference,
        "reference_gain": reference_gain,
        "feed": feed,
        "reference_feed": reference_feed,
        "cuts_phi_deg": cuts_phi_deg,
        "antenna_size_m": antenna_size_m,
        "time_gate_s": time_gate_s,
        "time_gate_center_s": time_gate_center_s,
        "correct": correct,
        "shadow": shadow,
        "move_to_m": move_to_m,
        "transform": transform or None,
        "antenna_radius_m": antenna_radius_m,
        "antenna_z_m": antenna_z_m,
        "receiver": receiver,
        "like": like,
        "memory_limit_bytes": memory_limit_bytes,
    }
    steps = {"drift": drift, "stitch": stitch, "balance": balance, "parallax": parallax}
    arguments: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    arguments |= {name: False for name, is_on in steps.items() if not is_on}
    require_switch(TRANSFORMING, arguments)
    require(measurement)
    listed = states_of(measurement)
    if not listed:
        raise InputError(
            f"{source_of(measurement)} has no states, which are variables or columns like `{PREFIX}beam`",
            remedy="step a device with [states] in the scan file, or choose the analysis `pattern`",
        )
    return _result(measurement, listed, _EachState(measurement, listed, arguments))


class _EachState:
    """What is kept of each state's own result. A state that cannot be analysed has None, and a warning."""

    def __init__(
        self, measurement: xr.Dataset, listed: Sequence[State], arguments: Mapping[str, Any]
    ) -> None:
        transforms = TRANSFORM_SWITCH.name in arguments
        arguments = dict(arguments)
        if not transforms:
            refuse_planar_scan(measurement)
        elif "correct" not in arguments:  # which would have to come first
            arguments = with_transformed_reference(arguments)
        is_pattern = transforms or "theta_deg" in measurement
        is_level = is_power(measurement) and not is_pattern
        of_a_trace = ("peak_db",) if is_level else _OF_A_TRACE
        analysis, names = (PATTERN, _OF_A_PATTERN) if is_pattern else (MATCHING, of_a_trace)
        self.results: list[xr.Dataset | None] = []
        self.findings: dict[str, list[Finding]] = {}
        self.envelope = Envelope()
        refusals = []
        point_counts = {}
        has_pointing = False
        for number, (label, of_state) in enumerate(each_state(measurement, listed)):
            try:
                outcome = (
                    Outcome(_level(of_state, arguments), of_state)
                    if is_level
                    else run(analysis, of_state, arguments)
                )
            except InputError as error:
                refusals.append(error)
                self.results.append(None)
                self.findings[label] = [
                    warning("state-left-out", explanation_of(error).message, _of_all(names))
                ]
                continue
            result = outcome.result
            if is_pattern:
                point_counts[label] = of_state.sizes["point"]
                self.envelope.add(number, result)
                if transforms and not is_transformed(
                    of_state
                ):  # the envelope needs all in the same directions
                    arguments.setdefault("like", outcome.analysed)
                has_pointing |= bool(result["pointing_theta_deg"].notnull().any())
            self.results.append(result[[name for name in (*names, "cut_total_db") if name in result]])
            self.findings[label] = findings_of(result)
        analysed = [result for result in self.results if result is not None]
        if not analysed:
            raise refusals[0]
        self.first = analysed[0]
        left_out = [name for name in _IN_A_CUT if has_pointing or not _is_known(name, analysed)]
        kept = [name for name in names if name not in left_out]
        for label, result_of_state in zip(self.findings, self.results, strict=True):
            if result_of_state is not None:
                self.findings[label] = _concerning(self.findings[label], kept)
        self.names = [name for name in kept if name in self.first]
        self._warn_of_missing_points(point_counts)

    def _warn_of_missing_points(self, point_counts: Mapping[str, int]) -> None:
        """A state that lacks points may lack its beam, and by itself would pass a side lobe off for that."""
        most = max(point_counts.values(), default=0)
        for label, count in point_counts.items():
            if count < most:
                message = f"It has only {count} points, and other states have {most}; measure the rest."
                keys = [*self.names, *_of_all(self.names)]
                self.findings[label].append(warning("state-incomplete", message, keys))


def _is_known(name: str, results: Sequence[xr.Dataset]) -> bool:
    """Whether every result has this figure, and some have a value for it."""
    return all(name in each for each in results) and any(each[name].notnull().any() for each in results)


def _level(trace: xr.Dataset, arguments: Mapping[str, Any]) -> xr.Dataset:
    """The level of a transmitter's trace, to which none of the options for a gain or a gate applies."""
    for name in ("reference", "reference_gain", "feed", "reference_feed", "time_gate_s"):
        if name in arguments:
            raise InputError(
                f"{source_of(trace)} holds a transmitter's level, and no transmission",
                remedy=f"leave out {option(name)}",
            )
    return standing_level(trace)


def _of_all(names: Sequence[str]) -> list[str]:
    return [key for name in names for key in _FOLLOWS_FROM.get(name, ())]


def _concerning(findings: Sequence[Finding], names: Sequence[str]) -> list[Finding]:
    """Those of a state's findings that concern the figures which are kept, or the data as a whole."""
    kept = [among(finding, names) for finding in findings if not finding.keys or among(finding, names).keys]
    return [about(finding, [*finding.keys, *_of_all(finding.keys)]) for finding in kept]


def _result(measurement: xr.Dataset, listed: Sequence[State], each: _EachState) -> xr.Dataset:
    by_state = {name: stacked(name, each.results) for name in each.names}
    for name in by_state.keys() & _IN_A_CUT.keys():
        by_state[name].attrs["long_name"] = _IN_A_CUT[name]
    variables: dict[str, Any] = {
        "state": xr.Variable("state", list(each.findings), {"long_name": "State"}),
        **{f"{PREFIX}{name}": ("state", _values_of(name, listed)) for name in listed[0]},
        **by_state,
        **_over_all(by_state),
        "in_doubt": ("state", [_in_doubt(findings, each.names) for findings in each.findings.values()]),
        **each.envelope.variables(),
        **stacked_cuts(each.results),
    }
    findings = merged_findings(each.findings)
    if each.envelope.lost_directions:
        message = "The envelope holds only the directions in which every state was measured."
        findings.append(note("partial-envelope", message))
    # The steps of the preparation differ from state to state, and its findings are among theirs.
    kept = {name: value for name, value in measurement.attrs.items() if name in ("antenna", "created")}
    origin = xr.Dataset(coords={"frequency_hz": each.first["frequency_hz"].values}, attrs=kept)
    origin.attrs["simulated"] = int(is_simulated(each.first))
    attrs = {name: each.first.attrs[name] for name in ("quantity", "shadow_json") if name in each.first.attrs}
    attrs |= joined_invalid(result for result in each.results if result is not None)
    return new_result("states", origin, variables, attrs, findings)


def _values_of(name: str, listed: Sequence[State]) -> np.ndarray:
    """The values of one device's state: as numbers if they all are."""
    texts = np.array([state[name] for state in listed])
    try:
        return texts.astype(float)
    except ValueError:
        return texts


def _in_doubt(findings: Sequence[Finding], names: Sequence[str]) -> str:
    doubted = {key for finding in only_warnings(findings) for key in finding.keys}
    return " ".join(name for name in (*names, "scan_loss_db") if name in doubted)


def _over_all(by_state: Mapping[str, xr.Variable]) -> dict[str, xr.Variable]:
    """The extremes over the states. One that might lie in a state without a value has none itself."""
    variables = {}
    if "peak_db" in by_state:
        peak_db = by_state["peak_db"].values
        unit = by_state["peak_db"].attrs["units"]
        loss_db = np.fmax.reduce(peak_db) - peak_db
        attrs = {"long_name": "Scan loss", "units": "dB", "resolution": 0.1}
        variables = {
            "scan_loss_db": xr.Variable(("state", "frequency_hz"), loss_db, attrs),
            "highest_peak_db": figure(np.fmax.reduce(peak_db), "Peak of the strongest state", unit),
            "lowest_peak_db": figure(peak_db.min(axis=0), "Peak of the weakest state", unit),
            "largest_scan_loss_db": figure(loss_db.max(axis=0), "Largest scan loss", "dB", resolution=0.1),
        }
    if "side_lobe_db" in by_state:
        highest_db = np.fmax.reduce(by_state["side_lobe_db"].values)
        variables["highest_side_lobe_db"] = figure(highest_db, "Highest side lobe of any state", "dB")
    if "return_loss_db" in by_state:
        lowest_db = by_state["return_loss_db"].values.min(axis=0)
        variables["lowest_return_loss_db"] = figure(lowest_db, "Lowest return loss of any state", "dB")
    return variables


STATES = Analysis(
    name="states",
    function=states,
    title="States",
    summary="Gain and pointing over the states of a device, like the beams of an array, and their envelope.",
    own=(CUTS, ANTENNA_SIZE, *OPTIONAL_GAIN, *GATING, *PREPARATION, *TRANSFORMING),
    takes_states=True,
    figures=(
        "highest_peak_db",
        "lowest_peak_db",
        "largest_scan_loss_db",
        "highest_side_lobe_db",
        "lowest_return_loss_db",
    ),
    arrays=("state", *_OF_A_PATTERN, "scan_loss_db", *_OF_A_TRACE, "in_doubt"),
    attributes=("quantity",),
    in_report=lambda subject: False,  # it is the whole report of several states
    panels=(Special("states"),),
)
