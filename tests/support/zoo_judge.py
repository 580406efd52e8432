"""The rule: a figure is within its tolerance, or it is null, or a finding of severity "warning" names its key.

The package is called through its public functions alone, and the tolerances stand here a second time on purpose.
"""

import json
import traceback
from dataclasses import dataclass, field

import numpy as np

from tests.support.zoo import C

LEVEL_DB = 0.3
HARM_DB = 0.3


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
    """ "right", "wrong", "null", "flagged", "missing", or "assumed" where a note covers what the data cannot show."""
    exists: bool
    """Whether the antenna has this figure, within the range that the tolerance covers."""
    is_ambiguous: bool


@dataclass
class Verdict:
    seed: int
    kind: str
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


def _rule_of(key):
    """The measure of a pattern's figure, and whether a true value lies in the range that it covers."""
    if key.startswith("side_lobe"):
        return side_lobe_excess, lambda truth: truth > -30
    if "axial_ratio" in key:
        return axial_ratio_excess, lambda truth: truth < 6
    if key.startswith("pointing"):
        return middle_excess, lambda truth: np.isfinite(truth[0])
    return (width_excess if key.endswith("_deg") else level_excess), np.isfinite


class _Reading:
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


def judge(draw):
    """Run every analysis on a draw, and judge each figure."""
    verdict = Verdict(draw.seed, draw.kind, draw.words, draw.unsound)
    _judge_pattern(_Reading(verdict, "pattern", draw.measurement), draw)
    _Reading(verdict, "gain", draw.measurement, **draw.reference).judge_gains(draw.truths)
    _judge_budget(verdict, draw)
    _judge_phase_center(_Reading(verdict, "phase_center", draw.measurement), draw)
    if draw.sweep:
        _judge_delay(verdict, draw.sweep)
    return verdict


def _judge_pattern(reading, draw):
    for hz, truth in draw.truths.items():
        reading.judge_peak("peak_db", hz, truth, draw.isotropic_db[hz])
        for key, candidates in truth.figures.items():
            reading.judge(key, hz, candidates, *_rule_of(key))
        keys = ["pointing_theta_deg", "pointing_phi_deg"]
        theta_deg, phi_deg = (reading.value(key, hz) for key in keys)
        miss = np.nan if np.isnan(theta_deg) else min(beam.miss(theta_deg, phi_deg) for beam in truth.beams)
        beams = " or ".join(
            f"({beam.theta_deg:.2f}, {beam.phi_deg:.2f}) of {beam.scan_width_deg:.1f}° × {beam.cross_width_deg:.1f}°"
            for beam in truth.beams[:3]
        )
        is_ambiguous = len(truth.beams) > 1 or truth.beams[0].is_ring
        reading.record(keys, hz, f"({theta_deg:.2f}, {phi_deg:.2f})", beams, miss / 0.1, True, is_ambiguous)


def _judge_budget(verdict, draw):
    """The budget gets a table with an error. That error must lie within its interval, and is no fault of its gain."""
    table = draw.reference["reference_gain"] + draw.table_error_db
    options = draw.reference | {"reference_gain": table} | draw.stated
    reading = _Reading(verdict, "uncertainty", draw.measurement, **options)
    reading.judge_gains(draw.truths, draw.table_error_db)
    for place, prefix in (("axis", ""), ("peak", "peak_")):
        keys = [f"{prefix}{key}" for key in ("gain_low_dbi", "gain_high_dbi", "realized_gain_dbi")]
        for hz, truth in draw.truths.items():
            true_dbi = truth.peak_dbi if place == "peak" else truth.axis_dbi
            low, high = (reading.value(key, hz) for key in keys[:2])
            if (
                true_dbi >= truth.peak_dbi - 20
                and np.isfinite(low + high)
                and not reading.flagged & set(keys)
            ):
                verdict.intervals.setdefault(place, []).append(bool(low <= true_dbi <= high))


def _judge_phase_center(reading, draw):
    for hz, centers in draw.centers.items():
        component = next(iter(centers), None) if reading.result is None else reading.result.attrs["component"]
        if component in centers:
            for key, candidates in zip(("x_m", "y_m", "z_m"), np.transpose(centers[component]), strict=True):
                reading.judge(
                    key, hz, candidates, lambda value, truth, hz=hz: abs(value - truth) / (0.1 * C / hz)
                )


def _judge_delay(verdict, sweep):
    """The worst delay among the directions within 10 dB of the strongest at each frequency."""
    reading = _Reading(
        verdict, "group_delay", sweep.measurement, reference=sweep.reference, gate_s=sweep.gate_s
    )
    if reading.result is None:
        reading.record(["group_delay_s"], sweep.judged_hz[0], "nan", "", np.nan)
        return
    result = reading.result.sel(frequency_hz=sweep.judged_hz, method="nearest")
    level_db, true_s = sweep.truth[result.attrs["component"]]
    is_strong = level_db >= np.maximum(level_db.max(axis=0) - 10, level_db.max() - 40)
    rows = {(theta, phi): row for row, (theta, phi, _) in enumerate(sweep.directions)}
    given = [rows[place] for place in zip(result["theta_deg"].values, result["phi_deg"].values, strict=True)]
    delays = {"group_delay_s": (result["group_delay_s"].transpose(..., "frequency_hz").values, given)}
    # Elsewhere, the delay "on the axis" is that of another direction.
    if is_strong[0].all():
        delays["axis_delay_s"] = (result["axis_delay_s"].values[None], [0])
    for key, (value_s, rows) in delays.items():
        excess = np.where(is_strong[rows], delay_excess(value_s, true_s[rows]), np.nan)
        row, column = np.unravel_index(np.nan_to_num(excess, nan=-1).argmax(), excess.shape)
        theta, phi, _ = sweep.directions[rows[row]]
        value = f"{value_s[row, column] * 1e12:.1f} ps towards ({theta:g}, {phi:g})"
        truth = f"{true_s[rows[row], column] * 1e12:.1f}"
        reading.record([key], sweep.judged_hz[column], value, truth, excess[row, column])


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
