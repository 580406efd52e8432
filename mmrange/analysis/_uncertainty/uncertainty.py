"""An uncertainty budget for the gain on the axis, and for the pattern's level against its peak."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._antenna.gain import KnownGain, gain
from mmrange.analysis._antenna.horn import MODEL_ERROR_DB, Horn
from mmrange.analysis._catalogue.choices import TERMS
from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.parameter import Parameter, quantity
from mmrange.analysis._catalogue.shared import PREPARATION, TO_GAIN
from mmrange.analysis._field.cuts import chosen_cuts
from mmrange.analysis._preparation.feed import Feeds, feed_of
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._preparation.references import matched_reference
from mmrange.analysis._result import DB_PER_NEPER, Real, decibels, figure, new_result
from mmrange.analysis._uncertainty.evidence import COVERAGE_FACTOR, Evidence
from mmrange.data._errors import InputError
from mmrange.data._history import findings_of, is_simulated
from mmrange.data._units import format_frequencies

BELOW_PEAK_DB = np.array([3.0, 10.0, 20.0, 30.0])
_RIPPLE = DB_PER_NEPER / math.sqrt(2)  # the standard deviation in dB from a small signal of unknown phase
_LINEAR = 0.35  # the largest such signal for which that holds


class _Given(NamedTuple):
    terms_db: Mapping[str, float]
    pointing_deg: float | None
    distance_m: float | None
    strays: float | None
    source_match: float | None
    seen_strays: Real | None = None


class _Budget:
    """Standard uncertainties in dB by term, and where each comes from."""

    def __init__(self, shape: tuple[int, ...], terms_db: Mapping[str, float]) -> None:
        self.db = np.full((len(TERMS), *shape), np.nan)
        self.sources = ["unknown"] * len(TERMS)
        for name, value in terms_db.items():
            self.offer(name, "user", value)

    def offer(self, name: str, source: str, value: Real | float | None) -> None:
        """Of two values the larger counts, wherever it is the larger. NaN is one too large to be stated."""
        if value is None:
            return
        i = TERMS.index(name)
        if self.sources[i] == "unknown":
            self.db[i], self.sources[i] = value, source
            return
        old, new = np.nan_to_num(self.db[i], nan=np.inf), np.nan_to_num(value, nan=np.inf)
        if (new > old).any() and source != self.sources[i]:
            self.sources[i] = source if (new >= old).all() else "user and data"
        self.db[i] = np.maximum(self.db[i], value)

    def cancels(self, *names: str) -> None:
        for name in names:
            self.db[TERMS.index(name)], self.sources[TERMS.index(name)] = 0, "cancels"

    @property
    def unknown(self) -> list[str]:
        return [name for name, source in zip(TERMS, self.sources, strict=True) if source == "unknown"]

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
    terms_db: Mapping[str, float] | None = None,
    pointing_error_deg: float | None = None,
    distance_error_m: float | None = None,
    stray_level_db: float | None = None,
    reflectivity: xr.Dataset | None = None,
    source_match_db: float | None = None,
) -> xr.Dataset:
    """Standard uncertainties by term, their root sum of squares, and 1.96 times that for 95 %.

    A term comes from the data or from the arguments, which are standard uncertainties too; if from both, the larger
    counts. One that neither gives is NaN and listed as unknown. The gain's budget needs the arguments of `gain`.
    """
    given = _checked(terms_db or {}, pointing_error_deg, distance_error_m, stray_level_db, source_match_db)
    own = Evidence(measurement := prepare(measurement))
    variables: dict[str, Any] = {"term": list(TERMS)}
    warnings, attrs, budgets = list(own.field.warnings), dict[str, Any](), {}
    given = given._replace(seen_strays=_seen_strays(measurement, reflectivity, warnings))
    comparison: dict[str, Any] = {
        "reference_gain": reference_gain,
        "feed": feed,
        "reference_feed": reference_feed,
    }
    if reference is not None or any(each is not None for each in comparison.values()):
        reference = None if reference is None else prepare(reference)
        found = gain(measurement, reference=reference, **comparison)
        assert reference is not None
        other = Evidence(matched_reference(measurement, reference)[0])
        budgets["gain"] = budget = _gain_budget(own, other, found, given, comparison)
        gain_dbi = found["realized_gain_dbi"].values
        standard_db = budget.combined_db() + 0 * gain_dbi
        variables |= {
            "realized_gain_dbi": found["realized_gain_dbi"].variable,
            "gain_standard_db": figure(standard_db, "Standard uncertainty", "dB"),
            "gain_expanded_db": figure(COVERAGE_FACTOR * standard_db, "± 95 %", "dB"),
            "gain_low_dbi": figure(gain_dbi - COVERAGE_FACTOR * standard_db, "From", "dBi"),
            "gain_high_dbi": figure(gain_dbi + COVERAGE_FACTOR * standard_db, "To", "dBi"),
            "gain_term_db": (("term", "frequency_hz"), budget.db),
        }
        warnings += findings_of(found)
        attrs["simulated"] = int(is_simulated(found))
    if own.field.theta_deg.any():
        budgets["level"] = budget = _level_budget(own, given)
        table = "The level against the peak, ± 95 %"
        for below_db, row in zip(BELOW_PEAK_DB, budget.combined_db(), strict=True):
            variables[f"level_expanded_{below_db:g}db_db"] = figure(
                COVERAGE_FACTOR * row, f"At -{below_db:g} dB", "dB", table
            )
        variables |= {
            "below_peak_db": BELOW_PEAK_DB,
            "level_term_db": (("term", "below_peak_db", "frequency_hz"), budget.db),
        }
        if np.isnan(budget.db[[source != "unknown" for source in budget.sources]]).any():
            warnings.append(
                "A level within 9 dB of the noise or the strays has no uncertainty: it cannot be trusted."
            )
    if not budgets:
        raise InputError(
            "A measurement on the axis alone has only a gain's budget",
            remedy="give --reference and --reference-gain",
        )
    for name, budget in budgets.items():
        variables[f"{name}_source"] = "term", budget.sources
        if budget.unknown:
            warnings.append(
                f"The uncertainty of the {'pattern level' if name == 'level' else name} is a lower bound, since these "
                f"terms are unknown: {', '.join(budget.unknown)}. Give them, like --term {budget.unknown[0]}=0.1."
            )
    return new_result("uncertainty", measurement, variables, attrs, warnings)


def _checked(
    terms_db: Mapping[str, float],
    pointing_deg: float | None,
    distance_m: float | None,
    *levels_db: float | None,
) -> _Given:
    for name, value in terms_db.items():
        if name not in TERMS or not 0 <= value < 20:
            raise InputError(
                f"--term {name}={value:g} is no term", remedy=f"give 0 to 20 dB for one of {', '.join(TERMS)}"
            )
    if not (0 <= (pointing_deg or 0) < 20 and 0 <= (distance_m or 0) < 0.5):
        raise InputError(
            "A pointing or distance error is small and not negative", remedy='give its unit, like "0.5 mm"'
        )
    if any(level_db == 0 for level_db in levels_db):
        raise InputError("A stray level or source match lies below 0 dB", remedy="give it like -40")
    strays, source_match = (
        None if level_db is None else 10 ** (-abs(level_db) / 20) for level_db in levels_db
    )
    return _Given(terms_db, pointing_deg, distance_m, strays, source_match)


def _seen_strays(measurement: xr.Dataset, other: xr.Dataset | None, warnings: list[str]) -> Real | None:
    """What a correction has left, or else the reflectivity that another run shows."""
    frequency_hz = measurement["frequency_hz"].values
    if other is None:
        return 10 ** (measurement["stray_left_db"].values / 20) if "stray_left_db" in measurement else None
    from mmrange.analysis._stray_signals.reflectivity import reflectivity

    seen = reflectivity(other)
    seen_hz = seen["frequency_hz"].values
    warnings += [
        f"Reflectivity: {each}" for each in findings_of(seen) if each not in findings_of(measurement)
    ]
    if frequency_hz.min() < 0.99 * seen_hz[0] or frequency_hz.max() > 1.01 * seen_hz[-1]:
        warnings.append(
            f"The reflectivity was measured at {format_frequencies(seen_hz)}, and is taken to hold beyond."
        )
    level: Real = 10 ** (np.interp(frequency_hz, seen_hz, seen["reflectivity_db"].values) / 20)
    return level


def _both(a: Real | None, b: Real | None, factor: float = 1.0) -> Real | None:
    return None if a is None or b is None else factor * np.hypot(a, b)


def _gain_budget(
    own: Evidence, other: Evidence, found: xr.Dataset, given: _Given, comparison: Mapping[str, Any]
) -> _Budget:
    budget, runs = _Budget(own.frequency_hz.shape, given.terms_db), (own, other)
    budget.offer(
        "reference", "model", MODEL_ERROR_DB if isinstance(comparison["reference_gain"], Horn) else None
    )
    budget.offer("noise", "data", _both(own.axis_noise_db, other.axis_noise_db))
    # Between the two runs nothing is seen, so the level is taken to wander as far as it did within one.
    wander = [each for run in runs if (each := run.drift_db("drift_rms_db")) is not None]
    budget.offer("drift", "data", np.max(wander, axis=0) if wander else None)
    if scatters := [run.scatter_db for run in runs if run.scatter_db]:
        one, two = scatters if len(scatters) == 2 else (scatters[0], (scatters[0][0], 1))
        budget.offer(
            "repeatability", "data", np.hypot(one[0] / math.sqrt(one[1]), two[0] / math.sqrt(two[1]))
        )
        if own.axis_noise_db is None and other.axis_noise_db is None:
            budget.offer("noise", "in repeatability", 0.0)
    feeds = (
        feed_of(run.measurement, comparison[key], "")
        for run, key in zip(runs, ("feed", "reference_feed"), strict=True)
    )
    one_loop, other_loop = (run.loop(feed, given.source_match) for run, feed in zip(runs, feeds, strict=True))
    budget.offer(
        "mismatch",
        "data" if given.source_match is None else "user and data",
        _both(one_loop, other_loop, _RIPPLE),
    )
    if (strays := own.strays_against(other)) is not None:
        budget.offer("strays", "data", _RIPPLE * strays)
    if given.seen_strays is not None:
        budget.offer("strays", "data", _RIPPLE * given.seen_strays * math.sqrt(2))
    if given.strays is not None:
        budget.offer("strays", "user", _RIPPLE * given.strays * math.sqrt(2))
    if given.pointing_deg is not None:
        # A Gaussian beam of gain G falls by G θ² / 4 in power, and the rms of θ² is √3 σ².
        gains = np.hypot(
            *(10 ** (found[name].values / 10) for name in ("realized_gain_dbi", "reference_gain_dbi"))
        )
        bend_db = DB_PER_NEPER / 2 * gains / 4 * math.sqrt(3) * math.radians(given.pointing_deg) ** 2
        budget.offer(
            "alignment", "user and data", np.hypot(bend_db, given.pointing_deg * _Slopes(own).on_axis)
        )
    radius_m = own.measurement.attrs.get("radius_m") or other.measurement.attrs.get("radius_m")
    if radius_m and other.center_m is not None and own.center_m is not None:
        budget.offer(
            "distance", "data", DB_PER_NEPER * np.abs(own.center_m[2] - other.center_m[2]) / radius_m
        )
    if radius_m and given.distance_m is not None:
        budget.offer("distance", "user", DB_PER_NEPER * given.distance_m / radius_m)
    return budget


def _level_budget(own: Evidence, given: _Given) -> _Budget:
    budget = _Budget((BELOW_PEAK_DB.size, own.frequency_hz.size), given.terms_db)
    budget.cancels("reference", "mismatch")
    for name, source, against_peak in (
        ("noise", "data", own.noise),
        ("strays", "data", own.strays),
        ("strays", "data", given.seen_strays),
        ("strays", "user", given.strays),
    ):
        if against_peak is not None:
            share = against_peak * 10 ** (BELOW_PEAK_DB[:, None] / 20)
            budget.offer(
                name, source, np.where(share < _LINEAR, _RIPPLE * np.hypot(share, against_peak), np.nan)
            )
    budget.offer("drift", "data", own.drift_db("drift_left_db"))
    budget.offer("repeatability", "data", math.sqrt(2) * own.scatter_db[0] if own.scatter_db else None)
    slopes, radius_m = _Slopes(own), own.measurement.attrs.get("radius_m")
    if given.pointing_deg is not None and slopes.known:
        budget.offer("alignment", "user and data", given.pointing_deg * slopes.steepest)
    if radius_m and slopes.known:
        # An antenna off the origin is nearer in some directions, and is seen under a slightly other angle.
        per_m = (
            np.hypot(
                DB_PER_NEPER * 2 * np.sin(np.radians(slopes.widest_deg) / 2), np.degrees(slopes.steepest)
            )
            / radius_m
        )
        if own.center_m is not None:
            budget.offer("distance", "data", per_m * np.sqrt(np.nansum(own.center_m**2, axis=0) / 2))
        budget.offer("distance", "user", None if given.distance_m is None else per_m * given.distance_m)
    return budget


class _Slopes:
    """In dB per degree along the cuts: at the axis, and the steepest down to each level, with the θ that it reaches."""

    def __init__(self, run: Evidence) -> None:
        self.on_axis = np.zeros(run.frequency_hz.size)
        self.steepest, self.widest_deg = np.full((2, BELOW_PEAK_DB.size, run.frequency_hz.size), np.nan)
        level_db = decibels(run.field.power() / run.peak**2)
        for cut in chosen_cuts(run.field, (), "").values():
            along_db, theta_deg = level_db[cut.samples], cut.theta_deg[:, None]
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
