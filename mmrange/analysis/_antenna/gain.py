"""Gain by comparison with a reference antenna (Sievert et al. 2020, equation 1)."""

import math
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._antenna.checks import near_field, near_noise
from mmrange.analysis._antenna.horn import MODEL_ERROR_DB, Horn, horn_gain_dbi
from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.shared import ANTENNA_SIZE, PREPARATION, TO_GAIN
from mmrange.analysis._field.cuts import chosen_cuts, cut_variables
from mmrange.analysis._field.field import field_of
from mmrange.analysis._field.noise import noise_rms
from mmrange.analysis._field.pole import pole_level_db
from mmrange.analysis._preparation.feed import Feed, Feeds, antenna_reflection, bounce, feed_of
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._preparation.references import interpolated, matched_reference, of_reference
from mmrange.analysis._result import DB_PER_NEPER, Real, by_direction, decibels, figure, new_result, where
from mmrange.data._errors import InputError
from mmrange.data._history import PreparationStep, add_findings, add_steps, is_simulated
from mmrange.data._measurement import LEVELS, source_of

KnownGain = xr.DataArray | Horn | float
"""A table in dBi over `frequency_hz`, a horn's dimensions, or one value for the whole band."""

_RIPPLE_DB = 0.3


def as_gain(
    measurement: xr.Dataset,
    *,
    reference: xr.Dataset | None = None,
    reference_gain: KnownGain | None = None,
    feed: Feeds = None,
    reference_feed: Feeds = None,
) -> xr.Dataset:
    """The measurement, prepared and scaled so that its total power is the realised gain.

    G = G_ref |S21 / S21_ref|² |S21_feed,ref / S21_feed|², with the reference on its axis. Both apertures must have
    been at the same place. S11 is moved through the feed to the antenna.
    """
    if reference is None or reference_gain is None:
        raise InputError("Gain by comparison needs --reference and --reference-gain", remedy="give both")
    reference, warnings = matched_reference(measurement, reference)
    measurement, frequency_hz = prepare(measurement), measurement["frequency_hz"].values
    known_dbi, known_as = _known_dbi(reference_gain, frequency_hz, warnings)
    own, theirs = feed_of(measurement, feed, "--feed"), feed_of(reference, reference_feed, "--reference-feed")
    feeds_db = decibels(np.abs(theirs.s21) ** 2) - decibels(np.abs(own.s21) ** 2)
    size_m = (
        math.hypot(reference_gain.width_m, reference_gain.height_m)
        if isinstance(reference_gain, Horn)
        else None
    )
    warnings += own.warnings + theirs.warnings + near_field(measurement, known_dbi, size_m, "reference")
    bounces_db = _bounce_db(measurement, own, warnings) - _bounce_db(reference, theirs, warnings)
    if (bounce(measurement, own) is None) != (bounce(reference, theirs) is None):
        warnings.append(
            "Only one of the two runs has its reflections with the converter removed, so the other's still ripple the "
            "gain; measure both with --calibration."
        )
    reference_db = _reference_level_db(reference, warnings)

    scaled = measurement.assign(
        s21=measurement["s21"] * 10 ** ((known_dbi - reference_db + feeds_db + bounces_db) / 20),
        reference_gain_dbi=figure(known_dbi, "Reference gain", "dBi"),
        feed_correction_db=figure(feeds_db, "Feed correction", "dB"),
        reflection_correction_db=figure(bounces_db, "Reflection correction", "dB"),
    ).assign_attrs(
        quantity="realized_gain", simulated=int(is_simulated(measurement) or is_simulated(reference))
    )
    scaled = _at_the_antenna(scaled, own)
    scaled.encoding = measurement.encoding
    feeds = [
        f"{label} {' and '.join(each.notes)}"
        for label, each in (("feed", own), ("its feed", theirs))
        if each.notes
    ]
    return add_findings(
        add_steps(
            scaled,
            [PreparationStep("gain", True, f"Gain: {'; '.join([f'against {known_as}', *feeds[::-1]])}.")],
        ),
        warnings,
    )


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

    The arguments are those of `as_gain`. A file that holds gain already needs none.
    """
    comparison: dict[str, Any] = {
        "reference_gain": reference_gain,
        "feed": feed,
        "reference_feed": reference_feed,
    }
    if reference is not None or any(each is not None for each in comparison.values()):
        measurement = as_gain(measurement, reference=reference, **comparison)
    elif not (quantity := measurement.attrs["quantity"]).endswith("gain"):
        remedy = (
            "give --reference and --reference-gain" if quantity == "transmission" else "export it as gain"
        )
        raise InputError(f"{source_of(measurement)} holds a {LEVELS[quantity][0]} and no gain", remedy=remedy)
    measurement, frequency_hz = prepare(measurement), measurement["frequency_hz"].values
    field = field_of(measurement).without_overlap()
    warnings, level_db = list(field.warnings), decibels(field.power())
    axis_db, peak_db = (
        np.full(frequency_hz.size, np.nan),
        np.where(field.power().any(axis=0), level_db.max(axis=0), np.nan),
    )
    if (pole := field.take(field.theta_deg == 0)).theta_deg.size:
        axis_db, doubts = pole_level_db(pole)
        warnings += doubts
    else:
        warnings.append("There is no point at θ = 0, so there is no gain on the axis.")
    if len(field.measured) == 1 and field.theta_deg.any():
        warnings.append(
            f"Off the axis, and at the peak, the gain is that of the {field.measured[0]} component alone."
        )
    if not field.theta_deg.any():
        peak_db = np.full(frequency_hz.size, np.nan)
    if (noise := noise_rms(measurement)) is not None:
        warnings += near_noise("The level on the axis", axis_db - decibels(noise**2), frequency_hz)
    warnings += near_field(measurement, np.fmax(axis_db, peak_db), antenna_size_m)

    loss_db = _mismatch_loss_db(measurement, warnings)
    to_realized, to_gain = (0, loss_db) if measurement.attrs["quantity"] == "realized_gain" else (-loss_db, 0)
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
        "level_db": by_direction(level_db, *LEVELS[measurement.attrs["quantity"]]),
        "direction_gain_dbi": by_direction(level_db + to_gain, "gain", "dBi"),
    }
    if not field.scattered:
        variables |= cut_variables(chosen_cuts(field, (), source_of(measurement)), {"cut_total_db": level_db})
    return new_result("gain", measurement, variables, {"quantity": measurement.attrs["quantity"]}, warnings)


def _known_dbi(known: KnownGain, frequency_hz: Real, warnings: list[str]) -> tuple[Real, str]:
    if isinstance(known, xr.DataArray):
        table = known.sortby("frequency_hz")
        warnings += str(known.attrs.get("warnings", "")).splitlines()
        name = str(table.name or "The gain table")
        return interpolated(name, table["frequency_hz"].values, table.values, frequency_hz), "a gain table"
    if isinstance(known, Horn):
        warnings.append(
            f"The reference gain is computed from the horn's dimensions, which is good to about {MODEL_ERROR_DB:g} dB."
        )
        size = " × ".join(f"{1e3 * each:g}" for each in (known.width_m, known.height_m, known.length_m))
        return horn_gain_dbi(known, frequency_hz), f"a horn of {size} mm"
    if not -80 < known < 80:
        raise InputError(f"A reference gain of {known:g} dBi is no antenna's", remedy="give it in dBi")
    if frequency_hz.max() > 1.05 * frequency_hz.min():
        warnings.append(
            f"One reference gain of {known:g} dBi is used over the whole sweep, but a horn's rises by about 2 dB over "
            "its band; give a table or the horn's dimensions."
        )
    return np.full(frequency_hz.size, float(known)), f"a reference of {known:g} dBi"


def _reference_level_db(reference: xr.Dataset, warnings: list[str]) -> Real:
    field, frequency_hz = field_of(reference).without_overlap(), reference["frequency_hz"].values
    if not (pole := field.take(field.theta_deg == 0)).theta_deg.size:
        raise InputError(
            f"{source_of(reference)} has no point at θ = 0, where gain is compared", remedy="measure one"
        )
    level_db, doubts = pole_level_db(pole)
    if (noise := noise_rms(reference)) is not None:
        doubts += near_noise("The level on the axis", level_db - decibels(noise**2), frequency_hz)
    if (askew := decibels(field.power().max(axis=0)) - level_db > 0.3).any():
        doubts.append(
            f"Its peak is not on the axis{where(frequency_hz, askew)}, so the gain reads high; align it."
        )
    warnings += of_reference([*field.warnings, *doubts])
    return level_db


def _bounce_db(measurement: xr.Dataset, feed: Feed, warnings: list[str]) -> Real:
    if (factor := bounce(measurement, feed)) is not None:
        return decibels(np.abs(factor) ** 2)
    reflection, _ = antenna_reflection(measurement, feed)
    ripple_db = DB_PER_NEPER * np.abs(feed.s22 * (0 if reflection is None else reflection))
    if (large := ripple_db > _RIPPLE_DB).any():
        warnings.append(
            f"Reflections between the feed and the antenna may move the gain by up to {ripple_db.max():.1f} dB"
            f"{where(measurement['frequency_hz'].values, large)}; a run with --calibration has them removed."
        )
    return np.zeros(ripple_db.size)


def _at_the_antenna(scaled: xr.Dataset, feed: Feed) -> xr.Dataset:
    """With S11 at the antenna's own port, or with none."""
    reflection, reason = antenna_reflection(scaled, feed)
    scaled = scaled.drop_vars(["s11", "probe_s11", "probe_s21", "probe_s22", "source_match"], errors="ignore")
    if reflection is None:
        return scaled.assign_attrs(no_s11_because=reason)
    s11 = scaled["s21"].copy(data=np.tile(reflection, (scaled.sizes["point"], 1)))
    return scaled.assign(s11=s11).assign_attrs(s11_plane="antenna")


def _mismatch_loss_db(measurement: xr.Dataset, warnings: list[str]) -> Real:
    frequency_hz = measurement["frequency_hz"].values
    lacking = (
        "gain without the mismatch" if measurement.attrs["quantity"] == "realized_gain" else "realised gain"
    )
    reflection, reason = antenna_reflection(measurement, feed_of(measurement, None, "--feed"))
    if reflection is None:
        warnings.append(f"There is no {lacking}: {measurement.attrs.get('no_s11_because', reason)}.")
        return np.full(frequency_hz.size, np.nan)
    if (mirror := np.abs(reflection) > 0.95).any():
        warnings.append(
            f"There is no {lacking}{where(frequency_hz, mirror)}: |S11| at the antenna is above 0.95; check the "
            "calibration and the feed."
        )
    return np.where(mirror, np.nan, -decibels(1 - np.abs(reflection) ** 2))


GAIN = Analysis(
    name="gain",
    function=gain,
    title="Gain",
    summary="Realised gain, and gain without the mismatch, by comparison with a reference antenna.",
    own=(ANTENNA_SIZE,),
    before=TO_GAIN + PREPARATION,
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
