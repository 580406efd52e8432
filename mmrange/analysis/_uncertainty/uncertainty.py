"""An uncertainty budget for the gain on the axis, and for the pattern's level against its peak."""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._antenna.gain import REFERENCE_OPTIONS, KnownGain, gain
from mmrange.analysis._antenna.horn import MODEL_ERROR_DB, Horn
from mmrange.analysis._catalogue.choices import TERMS, Term
from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.parameter import Parameter, quantity
from mmrange.analysis._catalogue.shared import PREPARATION, TO_GAIN
from mmrange.analysis._field.cuts import chosen_cuts
from mmrange.analysis._preparation.feed import Feed, Feeds, feed_of
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._preparation.references import matched_reference
from mmrange.analysis._result import DB_PER_NEPER, Real, decibels, figure, new_result
from mmrange.analysis._uncertainty.evidence import COVERAGE_FACTOR, Evidence, Scatter
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, about, labelled, note
from mmrange.data._history import findings_of, is_simulated
from mmrange.data._units import format_frequencies
from mmrange.data._wording import option, typed_or_python

BELOW_PEAK_DB = np.array([3.0, 10.0, 20.0, 30.0])
_RIPPLE = DB_PER_NEPER / math.sqrt(2)  # the standard deviation in dB from a small signal of unknown phase
_LINEAR = 0.35  # the largest such signal for which that holds
_GAIN_BUDGET = ("gain_standard_db", "gain_expanded_db", "gain_low_dbi", "gain_high_dbi")
_LEVEL_BUDGET = ("level_expanded_*",)

_Source = Literal["unknown", "cancels", "user", "data", "user and data", "model", "in repeatability"]


class _Inputs(NamedTuple):
    """What the user says of the errors, and the strays that another run shows. Levels are amplitude ratios."""

    terms_db: Mapping[Term, float]
    pointing_deg: float | None
    distance_m: float | None
    strays: float | None
    source_match: float | None
    seen_strays: Real | None = None


class _Budget:
    """Standard uncertainties in dB by term, and where each comes from."""

    def __init__(self, shape: tuple[int, ...], terms_db: Mapping[Term, float]) -> None:
        self.db = np.full((len(TERMS), *shape), np.nan)
        self.sources: list[_Source] = ["unknown" for _ in TERMS]
        for term, value in terms_db.items():
            self.offer(term, "user", value)

    def offer(self, term: Term, source: _Source, value: Real | float | None) -> None:
        """Offer a value for a term. Of two the larger counts, wherever it is; NaN is one too large to be stated."""
        if value is None:
            return
        i = TERMS.index(term)
        if self.sources[i] == "unknown":
            self.db[i] = value
            self.sources[i] = source
            return
        old, new = np.nan_to_num(self.db[i], nan=np.inf), np.nan_to_num(value, nan=np.inf)
        if (new > old).any() and source != self.sources[i]:
            self.sources[i] = source if (new >= old).all() else "user and data"
        self.db[i] = np.maximum(self.db[i], value)

    def cancel(self, *terms: Term) -> None:
        for term in terms:
            self.db[TERMS.index(term)] = 0
            self.sources[TERMS.index(term)] = "cancels"

    def check_complete(self, subject: str, keys: tuple[str, ...]) -> list[Finding]:
        """Check that every term is known. The figures `keys` are the uncertainty of the `subject`."""
        unknown = [term for term, source in zip(TERMS, self.sources, strict=True) if source == "unknown"]
        if not unknown:
            return []
        message = (
            f"The uncertainty of the {subject} is a lower bound, since these terms are unknown: {', '.join(unknown)}. "
            f"Give them, like {_term_option(unknown[0], 0.1)}."
        )
        return [note("budget-incomplete", message, keys)]

    def combined_db(self) -> Real:
        known = [source not in ("unknown", "cancels") for source in self.sources]
        combined: Real = np.sqrt((self.db[known] ** 2).sum(axis=0)) + (0 if any(known) else np.nan)
        return combined


def uncertainty(
    measurement: xr.Dataset,
    *,
    reference: xr.Dataset | None = None,
    reference_gain: KnownGain | None = None,
    feed: Feeds = None,
    reference_feed: Feeds = None,
    terms_db: Mapping[Term, float] | None = None,
    pointing_error_deg: float | None = None,
    distance_error_m: float | None = None,
    stray_level_db: float | None = None,
    reflectivity: xr.Dataset | None = None,
    source_match_db: float | None = None,
) -> xr.Dataset:
    """An uncertainty budget for the gain on the axis, and for the pattern's level against its peak.

    A term comes from the data or from the arguments; if from both, the larger counts. One that neither gives is NaN
    and listed as unknown. The terms are summed as squares, and 1.96 times the root is the interval of 95 %.
    The gain has a budget only with `reference` and `reference_gain`.

    Parameters
    ----------
    measurement : xarray.Dataset
        From `mmrange.load`. It is prepared first, unless it comes from `prepare`.
    reference : xarray.Dataset, optional
        The reference antenna's run, with a point at θ = 0 and every frequency of the measurement.
    reference_gain : xarray.DataArray, Horn or float, optional
        Its realised gain: a table from `mmrange.load_gain_table`, a horn's dimensions, or one value in dBi.
    feed, reference_feed : xarray.Dataset or list of them, optional
        What lies between the converter and each antenna, from `mmrange.load_feed`. A list runs from the converter
        towards the antenna. By default it is the probe of the run's wafer calibration, or nothing.
    terms_db : mapping of str to float, optional
        Standard uncertainties in dB, for any of "reference", "noise", "drift", "repeatability", "mismatch",
        "strays", "alignment" and "distance".
    pointing_error_deg : float, optional
        The standard uncertainty of the alignment, in degrees.
    distance_error_m : float, optional
        The standard uncertainty of the antenna's position, in metres.
    stray_level_db : float, optional
        The range's reflectivity against the peak, in dB, like -45.
    reflectivity : xarray.Dataset, optional
        A measurement at several positions, which shows that level.
    source_match_db : float, optional
        The reflection of the converter's port, in dB, like -25.

    Returns
    -------
    xarray.Dataset
        For the gain, over `frequency_hz`: `realized_gain_dbi`, `gain_standard_db`, `gain_expanded_db`,
        `gain_low_dbi` and `gain_high_dbi`. For the level at 3, 10, 20 and 30 dB below the peak: figures like
        `level_expanded_10db_db`. `gain_term_db` and `level_term_db` hold each `term`, and `gain_source` and
        `level_source` say where it comes from.

    Raises
    ------
    InputError
        If a term or an error is out of range, there is neither a pattern nor a reference, or for the reasons of
        `as_gain`.

    Examples
    --------
    >>> run, horn = mmrange.load("antenna.mmrun"), mmrange.load("horn.mmrun")
    >>> result = analysis.uncertainty(run, reference=horn, reference_gain=20.5, terms_db={"reference": 0.2})
    >>> result["gain_expanded_db"].sel(frequency_hz=275e9).item()
    """
    inputs = _checked(terms_db or {}, pointing_error_deg, distance_error_m, stray_level_db, source_match_db)
    measurement = prepare(measurement)
    own = Evidence(measurement)
    findings = list(own.field.findings)
    inputs = inputs._replace(seen_strays=_seen_strays(measurement, reflectivity, findings))
    variables: dict[str, Any] = {"term": list(TERMS)}
    attrs = {}
    gain_budget = level_budget = None
    if any(argument is not None for argument in (reference, reference_gain, feed, reference_feed)):
        reference = None if reference is None else prepare(reference)
        gains = gain(
            measurement,
            reference=reference,
            reference_gain=reference_gain,
            feed=feed,
            reference_feed=reference_feed,
        )
        assert reference is not None  # `gain` has refused its absence
        other = Evidence(matched_reference(measurement, reference)[0])
        feeds = feed_of(measurement, feed), feed_of(other.measurement, reference_feed)
        gain_budget = _gain_budget(own, other, feeds, gains, inputs)
        if isinstance(reference_gain, Horn):
            gain_budget.offer("reference", "model", MODEL_ERROR_DB)
        variables |= _gain_variables(gain_budget, gains)
        findings += [_with_interval(finding) for finding in findings_of(gains)]
        attrs["simulated"] = int(is_simulated(gains))
    if own.field.theta_deg.any():
        level_budget = _level_budget(own, inputs)
        variables |= _level_variables(level_budget, findings)
    if not (gain_budget or level_budget):
        raise InputError(
            "A measurement on the axis alone has only a gain's budget", remedy=f"give {REFERENCE_OPTIONS}"
        )
    if gain_budget:
        variables["gain_source"] = "term", gain_budget.sources
        findings += gain_budget.check_complete("gain", _GAIN_BUDGET)
    if level_budget:
        variables["level_source"] = "term", level_budget.sources
        findings += level_budget.check_complete("pattern level", _LEVEL_BUDGET)
    return new_result("uncertainty", measurement, variables, attrs, findings)


def _with_interval(finding: Finding) -> Finding:
    """A finding of the gain. If it concerns the realised gain, it concerns the interval about that too."""
    if "realized_gain_dbi" not in finding.keys:
        return finding
    return about(finding, [*finding.keys, "gain_low_dbi", "gain_high_dbi"])


def _gain_variables(budget: _Budget, gains: xr.Dataset) -> dict[str, Any]:
    gain_dbi = gains["realized_gain_dbi"].values
    standard_db = budget.combined_db() + 0 * gain_dbi  # NaN where there is no gain
    return {
        "realized_gain_dbi": gains["realized_gain_dbi"].variable,
        "gain_standard_db": figure(standard_db, "Standard uncertainty", "dB"),
        "gain_expanded_db": figure(COVERAGE_FACTOR * standard_db, "± 95 %", "dB"),
        "gain_low_dbi": figure(gain_dbi - COVERAGE_FACTOR * standard_db, "From", "dBi"),
        "gain_high_dbi": figure(gain_dbi + COVERAGE_FACTOR * standard_db, "To", "dBi"),
        "gain_term_db": (("term", "frequency_hz"), budget.db),
    }


def _level_variables(budget: _Budget, findings: list[Finding]) -> dict[str, Any]:
    variables: dict[str, Any] = {}
    table = "The level against the peak, ± 95 %"
    for below_db, row in zip(BELOW_PEAK_DB, budget.combined_db(), strict=True):
        key = f"level_expanded_{below_db:g}db_db"
        variables[key] = figure(COVERAGE_FACTOR * row, f"At -{below_db:g} dB", "dB", table)
    if np.isnan(budget.db[[source != "unknown" for source in budget.sources]]).any():
        message = "A level within 9 dB of the noise or the strays has no uncertainty: it cannot be trusted."
        lacking = [key for key, variable in variables.items() if np.isnan(variable.values).any()]
        findings.append(note("level-below-floor", message, lacking))
    return variables | {
        "below_peak_db": BELOW_PEAK_DB,
        "level_term_db": (("term", "below_peak_db", "frequency_hz"), budget.db),
    }


def _term_option(term: str, value_db: float) -> str:
    return option("terms_db", f"{term}={value_db:g}", f'{{"{term}": {value_db:g}}}')


def _checked(
    terms_db: Mapping[Term, float],
    pointing_deg: float | None,
    distance_m: float | None,
    stray_level_db: float | None,
    source_match_db: float | None,
) -> _Inputs:
    for term, value in terms_db.items():
        if term not in TERMS or not 0 <= value < 20:
            raise InputError(
                f"{_term_option(term, value)} is no term",
                remedy=f"give 0 to 20 dB for one of {', '.join(TERMS)}",
            )
    for keyword, error, limit in (
        ("pointing_error_deg", pointing_deg, 20),
        ("distance_error_m", distance_m, 0.5),
    ):
        if not 0 <= (error or 0) < limit:
            raise InputError(
                "A pointing or distance error is small and not negative",
                remedy=typed_or_python(
                    'give its unit, like "0.5 mm"', "give it in degrees or metres, like 0.5e-3"
                ),
                key=keyword,
            )
    strays = _amplitude_ratio(stray_level_db, "stray_level_db")
    source_match = _amplitude_ratio(source_match_db, "source_match_db")
    return _Inputs(terms_db, pointing_deg, distance_m, strays, source_match)


def _amplitude_ratio(level_db: float | None, keyword: str) -> float | None:
    """A level below 0 dB, whichever sign it was given with."""
    if level_db == 0:
        raise InputError(
            "A stray level or source match lies below 0 dB", remedy="give it like -40", key=keyword
        )
    return None if level_db is None else 10 ** (-abs(level_db) / 20)


def _seen_strays(measurement: xr.Dataset, other: xr.Dataset | None, findings: list[Finding]) -> Real | None:
    """What a correction has left, or else the reflectivity that another run shows."""
    frequency_hz = measurement["frequency_hz"].values
    if other is None:
        return 10 ** (measurement["stray_left_db"].values / 20) if "stray_left_db" in measurement else None
    from mmrange.analysis._stray_signals.reflectivity import reflectivity

    seen = reflectivity(other)
    seen_hz = seen["frequency_hz"].values
    budgets = (*_GAIN_BUDGET, *_LEVEL_BUDGET)
    stated_already = [about(finding, ()) for finding in findings_of(measurement)]
    for finding in findings_of(seen):
        if about(finding, ()) not in stated_already:
            keys = budgets if "reflectivity_db" in finding.keys else ()
            findings.append(labelled(about(finding, keys), "Reflectivity"))
    if frequency_hz.min() < 0.99 * seen_hz[0] or frequency_hz.max() > 1.01 * seen_hz[-1]:
        message = (
            f"The reflectivity was measured at {format_frequencies(seen_hz)}, and is taken to hold beyond."
        )
        findings.append(note("reflectivity-extrapolated", message, budgets))
    level: Real = 10 ** (np.interp(frequency_hz, seen_hz, seen["reflectivity_db"].values) / 20)
    return level


def _of_both(a: Real | None, b: Real | None, factor: float = 1.0) -> Real | None:
    """The root sum of squares of the two runs' errors, if both are known."""
    return None if a is None or b is None else factor * np.hypot(a, b)


def _gain_budget(
    own: Evidence, other: Evidence, feeds: tuple[Feed, Feed], gains: xr.Dataset, inputs: _Inputs
) -> _Budget:
    """The budget of a comparison with the `other` run, which is the reference's. `gains` is the result of `gain`."""
    budget = _Budget(own.frequency_hz.shape, inputs.terms_db)
    budget.offer("noise", "data", _of_both(own.axis_noise_db, other.axis_noise_db))
    # Between the two runs nothing is seen, so the level is taken to wander as far as it did within one.
    drifts_db = [run.drift_db("drift_rms_db") for run in (own, other)]
    if wander_db := [drift_db for drift_db in drifts_db if drift_db is not None]:
        budget.offer("drift", "data", np.max(wander_db, axis=0))
    if scatters := [run.scatter for run in (own, other) if run.scatter]:
        if len(scatters) == 1:  # then the other run counts as one sweep that scatters alike
            scatters.append(Scatter(scatters[0].std_db, sweeps=1))
        budget.offer("repeatability", "data", np.hypot(*(scatter.of_mean_db for scatter in scatters)))
        if own.axis_noise_db is None and other.axis_noise_db is None:
            budget.offer("noise", "in repeatability", 0.0)
    feed, reference_feed = feeds
    own_loop = own.reflection_loop(feed, inputs.source_match)
    other_loop = other.reflection_loop(reference_feed, inputs.source_match)
    source: _Source = "data" if inputs.source_match is None else "user and data"
    budget.offer("mismatch", source, _of_both(own_loop, other_loop, _RIPPLE))
    _offer_gain_strays(budget, own, other, inputs)
    _offer_gain_geometry(budget, own, other, gains, inputs)
    return budget


def _offer_gain_strays(budget: _Budget, own: Evidence, other: Evidence, inputs: _Inputs) -> None:
    if (strays := own.strays_against(other)) is not None:
        budget.offer("strays", "data", _RIPPLE * strays)
    if inputs.seen_strays is not None:
        budget.offer("strays", "data", _RIPPLE * inputs.seen_strays * math.sqrt(2))
    if inputs.strays is not None:
        budget.offer("strays", "user", _RIPPLE * inputs.strays * math.sqrt(2))


def _offer_gain_geometry(
    budget: _Budget, own: Evidence, other: Evidence, gains: xr.Dataset, inputs: _Inputs
) -> None:
    """Offer the terms of alignment and distance."""
    if inputs.pointing_deg is not None:
        # A Gaussian beam of gain G falls by G θ² / 4 in power, and the rms of θ² is √3 σ².
        both = np.hypot(
            *(10 ** (gains[name].values / 10) for name in ("realized_gain_dbi", "reference_gain_dbi"))
        )
        bend_db = DB_PER_NEPER / 2 * both / 4 * math.sqrt(3) * math.radians(inputs.pointing_deg) ** 2
        slope_db = inputs.pointing_deg * _Slopes(own).on_axis
        budget.offer("alignment", "user and data", np.hypot(bend_db, slope_db))
    radius_m = own.measurement.attrs.get("radius_m") or other.measurement.attrs.get("radius_m")
    if radius_m and other.center_m is not None and own.center_m is not None:
        apart_m = np.abs(own.center_m[2] - other.center_m[2])
        budget.offer("distance", "data", DB_PER_NEPER * apart_m / radius_m)
    if radius_m and inputs.distance_m is not None:
        budget.offer("distance", "user", DB_PER_NEPER * inputs.distance_m / radius_m)


def _level_budget(own: Evidence, inputs: _Inputs) -> _Budget:
    """The budget of the level against the peak, at each of `BELOW_PEAK_DB`."""
    budget = _Budget((BELOW_PEAK_DB.size, own.frequency_hz.size), inputs.terms_db)
    budget.cancel("reference", "mismatch")
    interference: list[tuple[Term, _Source, Real | float | None]] = [
        ("noise", "data", own.noise),
        ("strays", "data", own.strays),
        ("strays", "data", inputs.seen_strays),
        ("strays", "user", inputs.strays),
    ]
    for term, source, against_peak in interference:
        if against_peak is not None:
            share = against_peak * 10 ** (BELOW_PEAK_DB[:, None] / 20)
            budget.offer(
                term, source, np.where(share < _LINEAR, _RIPPLE * np.hypot(share, against_peak), np.nan)
            )
    budget.offer("drift", "data", own.drift_db("drift_left_db"))
    if own.scatter:
        budget.offer("repeatability", "data", math.sqrt(2) * own.scatter.std_db)
    slopes = _Slopes(own)
    radius_m = own.measurement.attrs.get("radius_m")
    if inputs.pointing_deg is not None and slopes.known:
        budget.offer("alignment", "user and data", inputs.pointing_deg * slopes.steepest)
    if radius_m and slopes.known:
        # An antenna off the origin is nearer in some directions, and is seen under a slightly other angle.
        nearer_db = DB_PER_NEPER * 2 * np.sin(np.radians(slopes.widest_deg) / 2)
        per_m = np.hypot(nearer_db, np.degrees(slopes.steepest)) / radius_m
        if own.center_m is not None:
            budget.offer("distance", "data", per_m * np.sqrt(np.nansum(own.center_m**2, axis=0) / 2))
        budget.offer("distance", "user", None if inputs.distance_m is None else per_m * inputs.distance_m)
    return budget


class _Slopes:
    """The pattern's slopes along the cuts, in dB per degree.

    They are that at the axis, and the steepest down to each level, with the θ that this level reaches.
    """

    def __init__(self, run: Evidence) -> None:
        self.on_axis = np.zeros(run.frequency_hz.size)
        self.steepest, self.widest_deg = np.full((2, BELOW_PEAK_DB.size, run.frequency_hz.size), np.nan)
        level_db = decibels(run.field.power() / run.peak**2)
        for cut in chosen_cuts(run.field, (), "").values():
            along_db = level_db[cut.samples]
            theta_deg = cut.theta_deg[:, None]
            reach = max(min(2, theta_deg.size - 1), 1)  # over two steps, which halves the ripple's share
            slope = np.abs(along_db[reach:] - along_db[:-reach]) / (theta_deg[reach:] - theta_deg[:-reach])
            middle_db, middle_deg = ((each[reach:] + each[:-reach]) / 2 for each in (along_db, theta_deg))
            if not slope.size:
                continue
            if along_db.max() > -10 and theta_deg[0] < 0 < theta_deg[-1]:
                self.on_axis = np.maximum(self.on_axis, slope[np.abs(middle_deg).argmin()])
            above = middle_db >= -BELOW_PEAK_DB[:, None, None]
            for kept, values in ((self.steepest, slope), (self.widest_deg, np.abs(middle_deg))):
                kept[:] = np.fmax(kept, np.fmax.reduce(np.where(above, values, np.nan), axis=1))
        # Where no step lies above a level, as with coarse steps, that of the next level down serves.
        for kept in (self.steepest, self.widest_deg):
            for i in range(BELOW_PEAK_DB.size - 2, -1, -1):
                kept[i] = np.where(np.isnan(kept[i]), kept[i + 1], kept[i])
        self.known = not np.isnan(self.steepest).any()


_BUDGET_PARAMETERS = (
    Parameter(
        "terms_db",
        "--term",
        "terms",
        f"The standard uncertainty of one term ({', '.join(TERMS)}).",
        example="reference=0.2dB",
    ),
    quantity("pointing_error_deg", "--pointing-error", "deg", "The standard uncertainty of the alignment."),
    quantity(
        "distance_error_m", "--distance-error", "m", "The standard uncertainty of the antenna's position."
    ),
    quantity(
        "stray_level_db", "--stray-level", "dB", "The range's reflectivity against the peak.", example="-45"
    ),
    Parameter(
        "reflectivity",
        "--reflectivity",
        "measurement",
        "A pattern at several positions, which shows that level.",
    ),
    quantity(
        "source_match_db", "--source-match", "dB", "The reflection of the converter's port.", example="-25"
    ),
)
UNCERTAINTY = Analysis(
    name="uncertainty",
    function=uncertainty,
    title="Uncertainty",
    summary="An uncertainty budget for the gain and the pattern's level.",
    own=TO_GAIN + _BUDGET_PARAMETERS,
    before=PREPARATION,
    figures=(
        "realized_gain_dbi",
        "gain_standard_db",
        "gain_expanded_db",
        "gain_low_dbi",
        "gain_high_dbi",
        "level_expanded_*db_db",
    ),
    arrays=("term", "gain_source", "gain_term_db", "below_peak_db", "level_source", "level_term_db"),
    asked_by=tuple(parameter.name for parameter in _BUDGET_PARAMETERS),
    panels=(Special("budget"),),
)
