"""Gain by comparison with a reference antenna (Sievert et al. 2020, equation 1)."""

import math
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._antenna.checks import check_noise
from mmrange.analysis._beam.estimates import NOISE_DB
from mmrange.analysis._beam.judged_beam import JudgedBeam
from mmrange.analysis._beam.near_field import FarFieldDistance, far_field_distance, stored_size_m
from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.near_field import TRANSFORMING
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.shared import ANTENNA_SIZE, GATING, PREPARATION, TO_GAIN
from mmrange.analysis._field import figure_keys, tolerances
from mmrange.analysis._field.cuts import chosen_cuts, cut_variables
from mmrange.analysis._field.field import Field, field_of
from mmrange.analysis._field.horn import MODEL_ERROR_DB, Horn, horn_gain_dbi
from mmrange.analysis._field.noise import how_to_lower_noise, noise_rms
from mmrange.analysis._field.pole import pole_fit, pole_level_db
from mmrange.analysis._field.validity import TRANSFORM_IT, predicted_error
from mmrange.analysis._preparation.feed import Feed, Feeds, antenna_reflection, feed_of, multiple_reflections
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._preparation.references import (
    OWN_REFERENCE,
    interpolated,
    is_same_run,
    matched_reference,
    of_reference,
)
from mmrange.analysis._result import DB_PER_NEPER, Real, by_direction, decibels, figure, new_result, where
from mmrange.analysis._sharing import shared
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, about, note, warning
from mmrange.data._history import PreparationStep, add_findings, add_steps, findings_of, is_simulated
from mmrange.data._measurement import LEVELS, in_words, is_power, source_of
from mmrange.data._wording import option

KnownGain = xr.DataArray | Horn | float
"""A table in dBi over `frequency_hz`, a horn's dimensions, or one value for the whole band."""

REFERENCE_OPTIONS = f"{option('reference')} and {option('reference_gain')}"

_RIPPLE_DB = 0.3
_RARE_GAIN_DBI = 30.0
_FAR_ABOVE_REFERENCE_DB = 10.0


@shared(keep=1)
def as_gain(
    measurement: xr.Dataset,
    *,
    reference: xr.Dataset | None = None,
    reference_gain: KnownGain | None = None,
    feed: Feeds = None,
    reference_feed: Feeds = None,
) -> xr.Dataset:
    """Scale a measurement so that its total power is the realised gain, by comparison with a reference antenna.

    G = G_ref |S21 / S21_ref|² |S21_feed,ref / S21_feed|², with the reference on its axis. Both apertures must have
    been at the same place, unless both come from `transform`. S11 is moved through the feed to the antenna.

    Parameters
    ----------
    measurement : xarray.Dataset
        From `mmrange.load`. It is prepared first, unless it comes from `prepare`.
    reference : xarray.Dataset
        The reference antenna's run, with a point at θ = 0 and every frequency of the measurement.
    reference_gain : xarray.DataArray, Horn or float
        Its realised gain: a table from `mmrange.load_gain_table`, a horn's dimensions, or one value in dBi.
    feed, reference_feed : xarray.Dataset or list of them, optional
        What lies between the converter and each antenna, from `mmrange.load_feed`. A list runs from the converter
        towards the antenna. By default it is the probe of the run's wafer calibration, or nothing.

    Returns
    -------
    xarray.Dataset
        A measurement whose attribute `quantity` is "realized_gain", so that `pattern` gives its levels in dBi.
        `reference_gain_dbi`, `feed_correction_db` and `reflection_correction_db` are the factors over frequency.

    Raises
    ------
    InputError
        If `reference` or `reference_gain` is missing, either run is no measured transmission, their radii differ,
        only one is transformed or each for another receiver, or the reference, its gain or a feed lacks one of the
        frequencies.

    Examples
    --------
    >>> horn = mmrange.load("horn.mmrun")
    >>> table = mmrange.load_gain_table("horn-gain.csv")
    >>> in_gain = analysis.as_gain(mmrange.load("antenna.mmrun"), reference=horn, reference_gain=table)
    >>> result = analysis.pattern(in_gain)
    """
    if reference is None or reference_gain is None:
        raise InputError(
            f"Gain by comparison needs {REFERENCE_OPTIONS}",
            remedy="give both",
            key="reference" if reference is None else "reference_gain",
        )
    reference, findings = matched_reference(measurement, reference)
    measurement = prepare(measurement)
    known_dbi, known_as = _known_dbi(reference_gain, measurement["frequency_hz"].values, findings)
    own = feed_of(measurement, feed)
    theirs = feed_of(reference, reference_feed, "reference_feed")
    feeds_db = decibels(np.abs(theirs.s21) ** 2) - decibels(np.abs(own.s21) ** 2)
    findings += own.findings + theirs.findings
    distance = reference_distance(measurement, reference, reference_gain, known_dbi)
    if distance.inside.any():
        inside = distance.in_words(measurement["frequency_hz"].values, "reference")
        message = f"{inside}, so expect too high a gain; for both antennas, {TRANSFORM_IT}."
        findings.append(warning("near-field", message, figure_keys.GAIN))
    reflections_db = _reflections_db(measurement, own, findings) - _reflections_db(
        reference, theirs, findings
    )
    if (multiple_reflections(measurement, own) is None) != (multiple_reflections(reference, theirs) is None):
        message = (
            "Only one of the two runs has its reflections with the converter removed, so the other's still ripple the "
            f"gain; measure both with {option('calibration')}."
        )
        findings.append(warning("one-run-calibrated", message, figure_keys.GAIN))
    reference_db = _reference_level_db(reference, findings)

    scaled = measurement.assign(
        s21=measurement["s21"] * 10 ** ((known_dbi - reference_db + feeds_db + reflections_db) / 20),
        reference_gain_dbi=figure(known_dbi, "Reference gain", "dBi"),
        feed_correction_db=figure(feeds_db, "Feed correction", "dB"),
        reflection_correction_db=figure(reflections_db, "Reflection correction", "dB"),
    ).assign_attrs(
        quantity="realized_gain", simulated=int(is_simulated(measurement) or is_simulated(reference))
    )
    findings += _check_co_polar(scaled, reference, known_dbi)
    scaled = _at_the_antenna(scaled, own)
    scaled.encoding = measurement.encoding
    if is_same_run(measurement, reference):
        findings.append(OWN_REFERENCE)
    if name := reference.attrs.get("antenna"):
        known_as += f" (“{name}”)"
    return add_findings(add_steps(scaled, [_gain_step(known_as, own, theirs)]), findings)


def reference_distance(
    measurement: xr.Dataset, reference: xr.Dataset, reference_gain: KnownGain, known_dbi: Real
) -> FarFieldDistance:
    """The far-field distance of the reference: from a horn's dimensions, its run's `antenna.radius`, or its gain."""
    size_m = stored_size_m(reference)
    if isinstance(reference_gain, Horn):
        size_m = math.hypot(reference_gain.width_m, reference_gain.height_m)
    return far_field_distance(measurement, size_m, known_dbi)


def _gain_step(known_as: str, feed: Feed, reference_feed: Feed) -> PreparationStep:
    message = f"Gain: against {known_as}"
    if reference_feed.names:
        message += f"; its feed {' and '.join(reference_feed.names)}"
    if feed.names:
        message += f"; feed {' and '.join(feed.names)}"
    return PreparationStep("gain", True, f"{message}.")


def gain(
    measurement: xr.Dataset,
    *,
    reference: xr.Dataset | None = None,
    reference_gain: KnownGain | None = None,
    feed: Feeds = None,
    reference_feed: Feeds = None,
    antenna_size_m: float | None = None,
) -> xr.Dataset:
    """Realised gain, and gain with the mismatch removed: on the axis, at the peak and for each direction.

    A measured transmission needs `reference` and `reference_gain`, as in `as_gain`. A file that holds gain needs none.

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
    antenna_size_m : float, optional
        The antenna's largest dimension in metres, for a check of 2D²/λ. The measured phase is checked anyway.

    Returns
    -------
    xarray.Dataset
        Over `frequency_hz`: `realized_gain_dbi` and `gain_dbi` on the axis, `peak_realized_gain_dbi`,
        `peak_gain_dbi` and `mismatch_loss_db`. Those that need a calibrated S11 are NaN without one.
        `level_db` and `direction_gain_dbi` are over (`direction`, `frequency_hz`), with `theta_deg` and `phi_deg`.

    Raises
    ------
    InputError
        If the measurement holds no gain and there is no reference, or for the reasons of `as_gain`.

    Examples
    --------
    >>> horn = mmrange.load("horn.mmrun")
    >>> result = analysis.gain(mmrange.load("antenna.mmrun"), reference=horn, reference_gain=20.5)
    >>> result["realized_gain_dbi"].sel(frequency_hz=275e9).item()
    """
    if any(argument is not None for argument in (reference, reference_gain, feed, reference_feed)):
        measurement = as_gain(
            measurement,
            reference=reference,
            reference_gain=reference_gain,
            feed=feed,
            reference_feed=reference_feed,
        )
    return gain_and_beam(measurement, antenna_size_m)[0]


@shared(keep=1)
def gain_and_beam(measurement: xr.Dataset, antenna_size_m: float | None) -> tuple[xr.Dataset, JudgedBeam]:
    """The result of `gain` for a measurement that holds a gain, and its beam."""
    quantity = measurement.attrs["quantity"]
    if quantity not in ("gain", "realized_gain"):
        remedy = f"give {REFERENCE_OPTIONS}" if quantity == "transmission" else "export it as gain"
        if is_power(measurement):
            remedy = "choose the analysis `pattern`; a gain is its peak EIRP less the power into the antenna"
        raise InputError(f"{source_of(measurement)} holds {in_words(quantity)} and no gain", remedy=remedy)
    measurement = prepare(measurement)
    field = field_of(measurement).without_overlap()
    findings = list(field.findings)
    level_db = field.level_db()
    beam = JudgedBeam(measurement, field, antenna_size_m=antenna_size_m)
    axis_db = _axis_level_db(field, beam, findings)
    peak_db = _peak_level_db(field, beam, findings)

    loss_db = _mismatch_loss_db(measurement, findings)
    to_realized = 0 if quantity == "realized_gain" else -loss_db
    to_gain = loss_db if quantity == "realized_gain" else 0
    variables: dict[str, Any] = {
        "realized_gain_dbi": figure(axis_db + to_realized, "Realised gain", "dBi"),
        "gain_dbi": figure(axis_db + to_gain, "Gain", "dBi"),
        "peak_realized_gain_dbi": figure(peak_db + to_realized, "Peak realised gain", "dBi"),
        "peak_gain_dbi": figure(peak_db + to_gain, "Peak gain", "dBi"),
        "mismatch_loss_db": figure(loss_db, "Mismatch loss", "dB"),
        **{
            name: measurement[name].variable
            for name in ("reference_gain_dbi", "feed_correction_db", "reflection_correction_db")
            if name in measurement
        },
        "theta_deg": ("direction", field.theta_deg),
        "phi_deg": ("direction", field.phi_deg),
        "level_db": by_direction(level_db, *LEVELS[quantity]),
        "direction_gain_dbi": by_direction(level_db + to_gain, "gain", "dBi"),
    }
    if not field.scattered:
        variables |= cut_variables(chosen_cuts(field, (), source_of(measurement)), {"cut_total_db": level_db})
    figures = {key: variables[key].values for key in GAIN.figures if key in variables}
    findings += beam.findings(figures, {"peak_db": level_db.max(axis=0)})
    return new_result("gain", measurement, variables, {"quantity": quantity}, findings), beam


def _axis_level_db(field: Field, beam: JudgedBeam, findings: list[Finding]) -> Real:
    pole = field.take(field.theta_deg == 0)
    if not pole.theta_deg.size:
        message = "There is no point at θ = 0, so there is no gain on the axis."
        findings.append(note("no-axis-point", message, figure_keys.AXIS_GAIN))
        return np.full(field.e_theta.shape[1], np.nan)
    level_db, pole_findings = pole_level_db(pole)
    findings += pole_findings
    return np.where(beam.withheld("axis_db"), np.nan, level_db + beam.correction("axis_db"))


def _peak_level_db(field: Field, beam: JudgedBeam, findings: list[Finding]) -> Real:
    """The level of the peak. It is NaN if only the axis was measured."""
    power = field.power()
    has_peak = np.asarray(power.any(axis=0) & field.theta_deg.any())
    if field.only_component and has_peak.any():
        message = (
            f"Off the axis, and at the peak, the gain is that of the {field.only_component} component alone."
        )
        findings.append(note("one-polarization", message, figure_keys.PEAK_LEVEL))
    return np.where(has_peak, beam.chosen("peak_db", decibels(power.max(axis=0))), np.nan)


def _known_dbi(known: KnownGain, frequency_hz: Real, findings: list[Finding]) -> tuple[Real, str]:
    """The reference's gain at each frequency, and in words where it comes from."""
    if isinstance(known, xr.DataArray):
        table = known.sortby("frequency_hz")
        findings += [
            about(finding, figure_keys.GAIN) for finding in findings_of(xr.Dataset(attrs=known.attrs))
        ]
        name = str(table.name or "The gain table")
        return interpolated(name, table["frequency_hz"].values, table.values, frequency_hz), "a gain table"
    if isinstance(known, Horn):
        message = (
            "The reference gain is computed from the horn's dimensions, which is good to about "
            f"{MODEL_ERROR_DB:g} dB."
        )
        findings.append(note("horn-model", message, figure_keys.GAIN))
        size = " × ".join(f"{1e3 * side_m:g}" for side_m in (known.width_m, known.height_m, known.length_m))
        return horn_gain_dbi(known, frequency_hz), f"a horn of {size} mm"
    if not -80 < known < 80:
        raise InputError(
            f"A reference gain of {known:g} dBi is no antenna's",
            remedy="give it in dBi",
            key="reference_gain",
        )
    if frequency_hz.max() > 1.05 * frequency_hz.min():
        message = (
            f"One reference gain of {known:g} dBi is used over the whole sweep, but a horn's rises by about 2 dB over "
            "its band; give a table or the horn's dimensions."
        )
        findings.append(warning("constant-reference-gain", message, figure_keys.GAIN))
    return np.full(frequency_hz.size, float(known)), f"a reference of {known:g} dBi"


def _reference_level_db(reference: xr.Dataset, findings: list[Finding]) -> Real:
    """The reference's total power on its axis."""
    field = field_of(reference).without_overlap()
    frequency_hz = reference["frequency_hz"].values
    pole = field.take(field.theta_deg == 0)
    if not pole.theta_deg.size:
        raise InputError(
            f"{source_of(reference)} has no point at θ = 0, where gain is compared",
            remedy="measure one",
            key="reference",
        )
    level_db, about_level = pole_level_db(pole)
    about_level = [about(finding, figure_keys.GAIN) for finding in about_level]
    if (error := predicted_error(reference, field)) is not None:
        about_level += _check_transform_error(error[field.theta_deg == 0][0], level_db, frequency_hz)
    elif (noise := noise_rms(reference)) is not None:
        above_db = level_db - decibels(noise**2)
        about_level += check_noise(
            "The level on the axis", above_db, frequency_hz, figure_keys.GAIN, how_to_lower_noise(reference)
        )
    askew = decibels(field.power().max(axis=0)) - level_db > 0.3
    if askew.any():
        message = (
            f"Its peak is not on the axis{where(frequency_hz, askew)}, so the gain reads high; align it."
        )
        about_level.append(warning("reference-misaligned", message, figure_keys.GAIN))
    findings += of_reference([*field.findings, *about_level])
    return level_db


def _check_co_polar(scaled: xr.Dataset, reference: xr.Dataset, known_dbi: Real) -> list[Finding]:
    """A reference in one polarisation may be in the wrong one, which shows only in a gain that few antennas have."""
    field = field_of(reference)
    pole = field.take(field.theta_deg == 0)
    if pole.only_component not in ("theta", "phi") or pole_fit(pole):
        return []
    peak_dbi = decibels(np.nan_to_num(np.abs(scaled["s21"].values)).max(axis=0) ** 2)
    if not (peak_dbi > np.maximum(_RARE_GAIN_DBI, known_dbi + _FAR_ABOVE_REFERENCE_DB)).any():
        return []
    message = (
        f"The gain comes out as high as {peak_dbi.max():.0f} dBi, and the reference is measured in "
        f"{pole.only_component} polarisation alone, which may be its cross-polarisation; measure it in both."
    )
    return [warning("reference-cross-polar", message, figure_keys.GAIN)]


def _check_transform_error(error: Real, level_db: Real, frequency_hz: Real) -> list[Finding]:
    """The reference may take half of the gain's tolerance, since the antenna's own transform adds to it."""
    error_db = NOISE_DB * error / 10 ** (level_db / 20)
    large = error_db > tolerances.LEVEL_DB / 2
    if not large.any():
        return []
    message = (
        f"The transform's predicted error may move the level on the axis by {error_db[large].max():.2f} dB"
        f"{where(frequency_hz, large)}; scan it in finer steps, and with less noise."
    )
    return [warning("transform-error", message, figure_keys.GAIN)]


def _reflections_db(measurement: xr.Dataset, feed: Feed, findings: list[Finding]) -> Real:
    """What undoes the reflections between converter, feed and antenna. Zero where they are not known."""
    if (factor := multiple_reflections(measurement, feed)) is not None:
        return decibels(np.abs(factor) ** 2)
    reflection, _ = antenna_reflection(measurement, feed)
    ripple_db = DB_PER_NEPER * np.abs(feed.s22 * (0 if reflection is None else reflection))
    large = ripple_db > _RIPPLE_DB
    if large.any():
        message = (
            f"Reflections between the feed and the antenna may move the gain by up to {ripple_db.max():.1f} dB"
            f"{where(measurement['frequency_hz'].values, large)}; a run with {option('calibration')} has them removed."
        )
        findings.append(warning("feed-reflections", message, figure_keys.GAIN))
    return np.zeros(ripple_db.size)


def _at_the_antenna(scaled: xr.Dataset, feed: Feed) -> xr.Dataset:
    """The measurement with S11 at the antenna's own port, or with none."""
    reflection, reason = antenna_reflection(scaled, feed)
    scaled = scaled.drop_vars(["s11", "probe_s11", "probe_s21", "probe_s22", "source_match"], errors="ignore")
    if reflection is None:
        return scaled.assign_attrs(no_s11_because=reason)
    s11 = scaled["s21"].copy(data=np.broadcast_to(reflection, scaled["s21"].shape))
    return scaled.assign(s11=s11).assign_attrs(s11_plane="antenna")


def _mismatch_loss_db(measurement: xr.Dataset, findings: list[Finding]) -> Real:
    frequency_hz = measurement["frequency_hz"].values
    if measurement.attrs["quantity"] == "realized_gain":
        missing = "There is no gain without the mismatch"
        keys = ["mismatch_loss_db", "gain_dbi", "peak_gain_dbi"]
    else:
        missing = "There is no realised gain"
        keys = ["mismatch_loss_db", "realized_gain_dbi", "peak_realized_gain_dbi"]
    reflection, reason = antenna_reflection(measurement, feed_of(measurement))
    if reflection is None:
        reason = measurement.attrs.get("no_s11_because", reason)
        findings.append(note("no-mismatch-loss", f"{missing}: {reason}.", keys))
        return np.full(frequency_hz.size, np.nan)
    reflects_all = np.abs(reflection) > 0.95
    if reflects_all.any():
        message = (
            f"{missing}{where(frequency_hz, reflects_all)}: |S11| at the antenna is above 0.95; check the "
            "calibration and the feed."
        )
        findings.append(note("no-mismatch-loss", message, keys))
    return np.where(reflects_all, np.nan, -decibels(1 - np.abs(reflection) ** 2))


GAIN = Analysis(
    name="gain",
    function=gain,
    title="Gain",
    summary="Realised gain, and gain without the mismatch, by comparison with a reference antenna.",
    own=(ANTENNA_SIZE,),
    before=TO_GAIN + GATING + PREPARATION + TRANSFORMING,
    figures=(
        "realized_gain_dbi",
        "gain_dbi",
        "peak_realized_gain_dbi",
        "peak_gain_dbi",
        "mismatch_loss_db",
        "reference_gain_dbi",
        "feed_correction_db",
        "reflection_correction_db",
    ),
    attributes=("quantity",),
    saves="the pattern in realised gain",
    asked_by=("reference_gain",),
    panels=(
        Special("gain"),
        Special("levels"),
    ),
)
