"""An uncertainty budget for the gain on the axis and at the peak, and for the pattern's level against its peak."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._antenna.gain import (
    REFERENCE_OPTIONS,
    KnownGain,
    as_gain,
    gain_and_beam,
    reference_distance,
)
from mmrange.analysis._beam.judged_beam import JudgedBeam
from mmrange.analysis._catalogue.choices import TERMS, Term
from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.near_field import TRANSFORMING
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.parameter import Parameter, quantity
from mmrange.analysis._catalogue.shared import PREPARATION, TO_GAIN
from mmrange.analysis._field.horn import MODEL_ERROR_DB, Horn
from mmrange.analysis._preparation.feed import Feeds, feed_of
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._preparation.references import matched_reference
from mmrange.analysis._result import Real, figure, new_result
from mmrange.analysis._sharing import sharing_steps
from mmrange.analysis._uncertainty.budget import Budget, Inputs, term_option
from mmrange.analysis._uncertainty.evidence import COVERAGE_FACTOR, Evidence
from mmrange.analysis._uncertainty.gain_budgets import Comparison, axis_budget, peak_budget
from mmrange.analysis._uncertainty.level_budget import level_budget_of
from mmrange.analysis._uncertainty.slopes import BELOW_PEAK_DB
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, about, labelled, note
from mmrange.data._history import findings_of, is_simulated
from mmrange.data._units import format_frequencies
from mmrange.data._wording import typed_or_python

_GAIN_BUDGET = ("*gain_standard_db", "*gain_expanded_db", "*gain_low_dbi", "*gain_high_dbi")
_LEVEL_BUDGET = ("level_expanded_*",)


@sharing_steps()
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
    """An uncertainty budget for the gain on the axis and at the peak, and for the pattern's level against its peak.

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
        The reference's realised gain: a table from `mmrange.load_gain_table`, a horn's dimensions, or one value in dBi.
    feed, reference_feed : xarray.Dataset or list of them, optional
        What lies between the converter and each antenna, from `mmrange.load_feed`. A list runs from the converter
        towards the antenna. By default it is the probe of the run's wafer calibration, or nothing.
    terms_db : mapping of str to float, optional
        Standard uncertainties in dB, for any of "reference", "noise", "drift", "repeatability", "mismatch",
        "strays", "alignment", "distance", "near_field" and "sampling".
    pointing_error_deg : float, optional
        The standard uncertainty of the alignment, in degrees.
    distance_error_m : float, optional
        The standard uncertainty of the antenna's position, in metres. After a transform it is that of the radius.
    stray_level_db : float, optional
        The range's reflectivity against the peak, in dB, like -45.
    reflectivity : xarray.Dataset, optional
        A measurement at several positions, which shows that level.
    source_match_db : float, optional
        The reflection of the converter's port, in dB, like -25.

    Returns
    -------
    xarray.Dataset
        For the gain on the axis, over `frequency_hz`: `realized_gain_dbi`, `gain_standard_db`, `gain_expanded_db`,
        `gain_low_dbi` and `gain_high_dbi`; and the same at the peak, like `peak_gain_expanded_db`. For the level at
        3, 10, 20 and 30 dB below the peak: figures like `level_expanded_10db_db`. `gain_term_db`, `peak_gain_term_db`
        and `level_term_db` hold each `term`, and the variables like `gain_source` say where it comes from.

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
    has_pattern = own.field.theta_deg.any()
    if any(argument is not None for argument in (reference, reference_gain, feed, reference_feed)):
        in_gain = as_gain(
            measurement,
            reference=reference,
            reference_gain=reference_gain,
            feed=feed,
            reference_feed=reference_feed,
        )
        assert reference is not None and reference_gain is not None  # `as_gain` has refused their absence
        reference = prepare(reference)
        gains, beam = gain_and_beam(in_gain, None)
        other = Evidence(matched_reference(measurement, reference)[0])
        feeds = feed_of(measurement, feed), feed_of(other.measurement, reference_feed)
        distance = reference_distance(
            measurement, reference, reference_gain, gains["reference_gain_dbi"].values
        )
        runs = Comparison(own, other, feeds, gains, beam, distance.loss_db)
        budgets = {"": axis_budget(runs, inputs)} | (
            {"peak_": peak_budget(runs, inputs)} if has_pattern else {}
        )
        for prefix, budget in budgets.items():
            if isinstance(reference_gain, Horn):
                budget.offer("reference", "model", MODEL_ERROR_DB)
            variables |= _gain_variables(prefix, budget, gains)
            findings += budget.check_complete("gain", tuple(key.replace("*", prefix) for key in _GAIN_BUDGET))
        findings += [_with_interval(finding) for finding in findings_of(gains)]
        attrs["simulated"] = int(is_simulated(gains))
    elif has_pattern:
        beam = JudgedBeam(measurement, own.field)
        findings += [
            _of_levels(finding)
            for finding in beam.findings({"peak_db": beam.reading.top_db}, {})
            if finding.severity == "warning"
        ]
    else:
        raise InputError(
            "A measurement on the axis alone has only a gain's budget", remedy=f"give {REFERENCE_OPTIONS}"
        )
    if has_pattern:
        budget = level_budget_of(own, beam, inputs)
        variables |= _level_variables(budget, findings)
        findings += budget.check_complete("pattern level", _LEVEL_BUDGET)
    return new_result("uncertainty", measurement, variables, attrs, findings)


def _of_levels(finding: Finding) -> Finding:
    return about(finding, _LEVEL_BUDGET)


def _with_interval(finding: Finding) -> Finding:
    """A finding of the gain. If it concerns a realised gain, it concerns the interval about that too."""
    bounds = [
        f"{prefix}gain_{end}_dbi"
        for prefix in ("", "peak_")
        if f"{prefix}realized_gain_dbi" in finding.keys
        for end in ("low", "high")
    ]
    return about(finding, [*finding.keys, *bounds])


def _gain_variables(prefix: str, budget: Budget, gains: xr.Dataset) -> dict[str, Any]:
    """The figures of the gain on the axis, or with the `prefix` "peak_" those at the peak."""
    stated = gains[f"{prefix}realized_gain_dbi"]
    standard_db = budget.combined_db() + 0 * stated.values  # NaN where there is no gain
    expanded_db = COVERAGE_FACTOR * standard_db
    table = "The gain at the peak" if prefix else ""
    return {
        f"{prefix}realized_gain_dbi": figure(stated.values, stated.attrs["long_name"], "dBi", table),
        f"{prefix}gain_standard_db": figure(standard_db, "Standard uncertainty", "dB", table),
        f"{prefix}gain_expanded_db": figure(expanded_db, "± 95 %", "dB", table),
        f"{prefix}gain_low_dbi": figure(stated.values - expanded_db, "From", "dBi", table),
        f"{prefix}gain_high_dbi": figure(stated.values + expanded_db, "To", "dBi", table),
        f"{prefix}gain_term_db": (("term", "frequency_hz"), budget.db),
        f"{prefix}gain_source": ("term", budget.sources),
    }


def _level_variables(budget: Budget, findings: list[Finding]) -> dict[str, Any]:
    variables: dict[str, Any] = {}
    table = "The level against the peak, ± 95 %"
    for below_db, row in zip(BELOW_PEAK_DB, budget.combined_db(), strict=True):
        key = f"level_expanded_{below_db:g}db_db"
        variables[key] = figure(COVERAGE_FACTOR * row, f"At -{below_db:g} dB", "dB", table)
    if np.isnan(budget.db[[source != "unknown" for source in budget.sources]]).any():
        message = (
            "A level within 9 dB of the noise or the strays, or against a peak that the steps miss, has no "
            "uncertainty: it cannot be trusted."
        )
        lacking = [key for key, variable in variables.items() if np.isnan(variable.values).any()]
        findings.append(note("level-below-floor", message, lacking))
    return variables | {
        "below_peak_db": BELOW_PEAK_DB,
        "level_source": ("term", budget.sources),
        "level_term_db": (("term", "below_peak_db", "frequency_hz"), budget.db),
    }


def _checked(
    terms_db: Mapping[Term, float],
    pointing_deg: float | None,
    distance_m: float | None,
    stray_level_db: float | None,
    source_match_db: float | None,
) -> Inputs:
    for term, value in terms_db.items():
        if term not in TERMS or not 0 <= value < 20:
            raise InputError(
                f"{term_option(term, value)} is no term",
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
    return Inputs(terms_db, pointing_deg, distance_m, strays, source_match)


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


_BUDGET_PARAMETERS = (
    Parameter(
        "terms_db",
        "--term",
        "terms",
        f"The standard uncertainty of one term ({', '.join(TERMS)}).",
        example="reference=0.2dB",
        label="Known uncertainties",
    ),
    quantity("pointing_error_deg", "--pointing-error", "deg", "The standard uncertainty of the alignment."),
    quantity(
        "distance_error_m",
        "--distance-error",
        "m",
        "The standard uncertainty of the antenna's position; after a transform, of the range's radius.",
    ),
    quantity(
        "stray_level_db", "--stray-level", "dB", "The range's reflectivity against the peak.", example="-45"
    ),
    Parameter(
        "reflectivity",
        "--reflectivity",
        "measurement",
        "A pattern at several positions, from which the range's reflectivity is taken.",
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
    before=PREPARATION + TRANSFORMING,
    figures=(
        "realized_gain_dbi",
        "gain_standard_db",
        "gain_expanded_db",
        "gain_low_dbi",
        "gain_high_dbi",
        "peak_realized_gain_dbi",
        "peak_gain_standard_db",
        "peak_gain_expanded_db",
        "peak_gain_low_dbi",
        "peak_gain_high_dbi",
        "level_expanded_*db_db",
    ),
    arrays=(
        "term",
        "gain_source",
        "gain_term_db",
        "peak_gain_source",
        "peak_gain_term_db",
        "below_peak_db",
        "level_source",
        "level_term_db",
    ),
    asked_by=tuple(parameter.name for parameter in _BUDGET_PARAMETERS),
    panels=(Special("budget"),),
)
