"""The rule: a figure is within its tolerance, or it is null, or a finding of severity "warning" names its key.

The package is called through its public functions alone, and the tolerances stand here a second time on purpose.
"""

import json
import traceback
from dataclasses import dataclass, field

import numpy as np

from tests.support import zoo_draws, zoo_truth
from tests.support.zoo import C

LEVEL_DB = 0.3
HARM_DB = 0.3


@dataclass(frozen=True)
class Known:
    """The truth of one draw."""

    truths: dict
    centers: dict
    """Both are by frequency."""
    delay_hz: np.ndarray | None
    delays: dict | None
    """By component, over (direction, frequency). A delay is judged within 10 dB of the sweep's strongest direction,
    and within 15 dB of the antenna's peak; elsewhere it is NaN."""


def know(seed):
    scene = zoo_draws.draw(seed)
    antenna, grid, is_difference = scene.specimen.antenna, scene.grid, scene.specimen.is_difference
    truths = {hz: zoo_truth.true_figures(antenna, grid.coverage, hz, is_difference) for hz in scene.judged_hz}
    centers = {hz: zoo_truth.phase_centers(antenna, grid.directions, hz) for hz in scene.judged_hz}
    if scene.sweep_hz is None:
        return Known(truths, centers, None, None)
    strongest_hz = scene.sweep_hz[np.abs(antenna.response(scene.sweep_hz)).argmax()]
    delay_hz = np.union1d(scene.sweep_hz[:: max(1, scene.sweep_hz.size // 20)], [strongest_hz])
    theta_deg, phi_deg, _ = zoo_draws.SWEEP_DIRECTIONS.T
    delays = zoo_truth.group_delays(antenna, theta_deg, phi_deg, delay_hz)
    response_db = 20 * np.log10(np.abs(antenna.response(delay_hz) / antenna.response(scene.judged_hz[0])))
    peak_dbi = truths[scene.judged_hz[0]].peak_dbi + response_db
    for name, (level_dbi, delay_s) in delays.items():
        is_strong = level_dbi >= np.maximum(level_dbi.max(axis=0) - 10, peak_dbi - 15)
        delays[name] = np.where(is_strong, delay_s, np.nan)
    return Known(truths, centers, delay_hz, delays)


def why_unsound(seed, known):
    is_held = all(truth.holds_beam for truth in known.truths.values())
    return zoo_draws.draw(seed).unsound + ["beam not held"] * (not is_held)


@dataclass(frozen=True)
class Figure:
    """One figure at one frequency, against its truth."""

    analysis: str
    key: str
    frequency_hz: float
    value: str
    truth: str
    excess: float
    """Its error in tolerances: above 1 it is wrong, and for a null it is NaN."""
    state: str
    """One of "right", "wrong", "null", "flagged" and "missing", or "assumed" if a note covers what cannot be seen."""
    exists: bool
    """Whether the antenna has this figure, within the range that the tolerance covers."""
    is_ambiguous: bool


@dataclass
class Verdict:
    seed: int
    words: str
    unsound: list
    figures: list = field(default_factory=list)
    findings: list = field(default_factory=list)
    """Each as in the JSON, with its `analysis`."""
    intervals: dict = field(default_factory=dict)
    """For "axis" and "peak", whether each unflagged interval of 95 % holds the true gain."""
    refusals: dict = field(default_factory=dict)
    crashes: dict = field(default_factory=dict)

    @property
    def wrong(self):
        return [figure for figure in self.figures if figure.state == "wrong"]

    @property
    def warnings(self):
        return [finding for finding in self.findings if finding["severity"] == "warning"]


def findings_of(result):
    return json.loads(result.attrs.get("findings_json", "[]"))


def named(result, severity="warning"):
    """The keys that the findings of one severity name."""
    return {key for each in findings_of(result) if each["severity"] == severity for key in each["keys"]}


# Each of these gives the error of a value against one true candidate, in tolerances.


def level_excess(value, truth):
    return abs(value - truth) / LEVEL_DB


def width_excess(value, truth):
    return abs(value / truth - 1) / 0.05


def middle_excess(value, truth):
    middle_deg, width_deg = truth
    return abs((value - middle_deg + 180) % 360 - 180) / (0.1 * width_deg)


def side_lobe_excess(value, truth):
    """A lobe below -30 dB, or none at all, must only not read as one above."""
    return (abs(value - truth) if truth > -30 else max(value + 30, 0)) / 1.5


def axial_ratio_excess(value, truth):
    """A ratio above 6 dB must only not read as one below."""
    return (abs(value - truth) if truth < 6 else max(6 - value, 0)) / 0.5


def delay_excess(value, truth):
    return np.abs(value - truth) / np.maximum(2e-12, 0.1 * np.abs(truth))


def rule_of(key):
    """The measure of a pattern's figure, and whether a true value lies in the range that it covers."""
    if key.startswith("side_lobe"):
        return side_lobe_excess, lambda truth: truth > -30
    if "axial_ratio" in key:
        return axial_ratio_excess, lambda truth: truth < 6
    if key.startswith("pointing"):
        return middle_excess, lambda truth: np.isfinite(truth[0])
    return (width_excess if key.endswith("_deg") else level_excess), np.isfinite


class Reading:
    """The result of one analysis, whose figures go into a verdict. A refusal has null for every figure."""

    def __init__(self, verdict, name, measurement, **options):
        import mmrange

        self.verdict, self.name, self.result = verdict, name, None
        self.flagged, self.noted = set(), set()
        try:
            self.result = getattr(mmrange.analysis, name)(measurement, **options)
        except mmrange.InputError as error:
            verdict.refusals[name] = str(error)
        except Exception:
            verdict.crashes[name] = traceback.format_exc()
        else:
            self.flagged, self.noted = named(self.result), named(self.result, "note")
            verdict.findings += [finding | {"analysis": name} for finding in findings_of(self.result)]

    def value(self, key, frequency_hz):
        if self.result is None or key not in self.result:
            return np.nan
        at = np.abs(self.result["frequency_hz"].values - frequency_hz).argmin()
        return float(self.result[key].values[at])

    def record(
        self, keys, frequency_hz, value, truth, excess, exists=True, is_ambiguous=False, assumed=False
    ):
        if self.result is not None and keys[0] not in self.result:
            state = "missing"
        elif np.isnan(excess):
            state = "null"
        elif self.flagged & set(keys):
            state = "flagged"
        elif excess <= 1:
            state = "right"
        else:
            state = "assumed" if assumed and self.noted & set(keys) else "wrong"
        figure = Figure(self.name, keys[0], frequency_hz, value, truth, excess, state, exists, is_ambiguous)
        self.verdict.figures.append(figure)

    def judge(self, key, frequency_hz, candidates, excess_of=level_excess, counts=np.isfinite, seen=None):
        """Judge a figure by its nearest candidate. `seen` is its value without a beam that was not measured."""
        value = self.value(key, frequency_hz)
        excesses = np.nan_to_num([excess_of(value, truth) for truth in candidates], nan=np.inf, posinf=np.inf)
        scale = 1e3 if key.endswith("_m") else 1
        shown = dict.fromkeys(f"{np.ravel(truth)[0] * scale:.2f}" for truth in candidates)
        first = np.ravel(candidates[0])[0]
        self.record(
            [key],
            frequency_hz,
            f"{value * scale:.2f}" + " mm" * (scale > 1),
            " or ".join(shown),
            np.nan if np.isnan(value) else excesses.min(),
            exists=all(counts(truth) for truth in candidates),
            is_ambiguous=any(counts(truth) and not excess_of(first, truth) < 0.3 for truth in candidates[1:]),
            assumed=seen is not None and excess_of(value, seen) <= 1,
        )

    def judge_peak(self, key, frequency_hz, truth, offset_db=0.0):
        seen = None if truth.seen_peak_dbi is None else truth.seen_peak_dbi + offset_db
        self.judge(key, frequency_hz, [truth.peak_dbi + offset_db], seen=seen)

    def judge_gains(self, truths, offset_db=0.0):
        for hz, truth in truths.items():
            self.judge_peak("peak_realized_gain_dbi", hz, truth, offset_db)
            if truth.axis_dbi >= truth.peak_dbi - 20:
                self.judge("realized_gain_dbi", hz, [truth.axis_dbi + offset_db])


def judge(seed, runs, known):
    """Run every analysis on the runs of a draw, and judge each figure."""
    scene = zoo_draws.draw(seed)
    verdict = Verdict(seed, scene.words, why_unsound(seed, known))
    _judge_pattern(Reading(verdict, "pattern", runs.pattern), scene, known.truths)
    Reading(verdict, "gain", runs.pattern, **runs.reference).judge_gains(known.truths)
    _judge_budget(verdict, scene, runs, known.truths)
    _judge_phase_center(Reading(verdict, "phase_center", runs.pattern), known.centers)
    if runs.sweep is not None:
        options = {"reference": runs.sweep_reference, "gate_s": scene.gate_s}
        _judge_delay(Reading(verdict, "group_delay", runs.sweep, **options), known)
    return verdict


def _judge_pattern(reading, scene, truths):
    for hz, truth in truths.items():
        reading.judge_peak("peak_db", hz, truth, scene.rig.isotropic_db(hz))
        for key, candidates in truth.figures.items():
            reading.judge(key, hz, candidates, *rule_of(key))
        keys = ["pointing_theta_deg", "pointing_phi_deg"]
        theta_deg, phi_deg = (reading.value(key, hz) for key in keys)
        miss = np.nan if np.isnan(theta_deg) else min(beam.miss(theta_deg, phi_deg) for beam in truth.beams)
        beams = " or ".join(
            f"({beam.theta_deg:.2f}, {beam.phi_deg:.2f}) of {beam.scan_width_deg:.1f}° × {beam.cross_width_deg:.1f}°"
            for beam in truth.beams[:3]
        )
        is_ambiguous = len(truth.beams) > 1 or truth.beams[0].is_ring
        reading.record(keys, hz, f"({theta_deg:.2f}, {phi_deg:.2f})", beams, miss / 0.1, True, is_ambiguous)


def _judge_budget(verdict, scene, runs, truths):
    """The budget gets a table with an error. That error must lie within its interval, and is no fault of its gain."""
    table = runs.reference["reference_gain"] + scene.table_error_db
    options = runs.reference | {"reference_gain": table} | scene.stated
    reading = Reading(verdict, "uncertainty", runs.pattern, **options)
    reading.judge_gains(truths, scene.table_error_db)
    for place, prefix in (("axis", ""), ("peak", "peak_")):
        keys = [f"{prefix}{key}" for key in ("gain_low_dbi", "gain_high_dbi", "realized_gain_dbi")]
        for hz, truth in truths.items():
            true_dbi = truth.peak_dbi if place == "peak" else truth.axis_dbi
            low, high = (reading.value(key, hz) for key in keys[:2])
            if (
                true_dbi >= truth.peak_dbi - 20
                and np.isfinite(low + high)
                and not reading.flagged & set(keys)
            ):
                verdict.intervals.setdefault(place, []).append(bool(low <= true_dbi <= high))


def _judge_phase_center(reading, by_frequency):
    for hz, centers in by_frequency.items():
        component = next(iter(centers), None) if reading.result is None else reading.result.attrs["component"]
        if component in centers:
            for key, candidates in zip(("x_m", "y_m", "z_m"), np.transpose(centers[component]), strict=True):
                reading.judge(
                    key, hz, candidates, lambda value, truth, hz=hz: abs(value - truth) / (0.1 * C / hz)
                )


def _judge_delay(reading, known):
    """Of all delays, the worst stands for the key."""
    if reading.result is None:
        reading.record(["group_delay_s"], known.delay_hz[0], "nan", "", np.nan)
        return
    result = reading.result.sel(frequency_hz=known.delay_hz, method="nearest")
    true_s = known.delays[result.attrs["component"]]
    if np.isnan(true_s).all():
        return
    rows = {(theta, phi): row for row, (theta, phi, _) in enumerate(zoo_draws.SWEEP_DIRECTIONS)}
    given = [rows[place] for place in zip(result["theta_deg"].values, result["phi_deg"].values, strict=True)]
    delays = {"group_delay_s": (result["group_delay_s"].transpose(..., "frequency_hz").values, given)}
    # Elsewhere, the delay "on the axis" is that of another direction.
    if np.isfinite(true_s[0]).all():
        delays["axis_delay_s"] = (result["axis_delay_s"].values[None], [0])
    for key, (value_s, rows) in delays.items():
        excess = delay_excess(value_s, true_s[rows])
        row, column = np.unravel_index(np.nan_to_num(excess, nan=-1).argmax(), excess.shape)
        theta, phi, _ = zoo_draws.SWEEP_DIRECTIONS[rows[row]]
        value = f"{value_s[row, column] * 1e12:.1f} ps towards ({theta:g}, {phi:g})"
        truth = f"{true_s[rows[row], column] * 1e12:.1f}"
        reading.record([key], known.delay_hz[column], value, truth, excess[row, column])


def harm_db(sweep, changed):
    """The most that a step adds to the error of a clean sweep, within 10 dB of the peak at any frequency."""
    before, after = _levels_db(sweep.measurement), _levels_db(changed)
    peak_db = np.max(list(sweep.true_db.values()), axis=0)
    worst = 0.0
    for place, level_db in after.items():
        true_db = sweep.true_db[place[:2]]
        added_db = np.abs(level_db - true_db) - np.abs(before[place] - true_db)
        worst = max(worst, np.nan_to_num(added_db, nan=np.inf)[true_db >= peak_db - 10].max(initial=0))
    return worst


def _levels_db(measurement):
    """The total power over frequency, by (θ, φ, hook)."""
    places = zip(*(measurement[name].values for name in ("theta_deg", "phi_deg", "hook_deg")), strict=True)
    power = {}
    for place, s21 in zip(places, measurement["s21"].transpose("point", ...).values, strict=True):
        power[place] = power.get(place, 1e-40) + np.abs(s21) ** 2
    return {place: 10 * np.log10(each) for place, each in power.items()}
