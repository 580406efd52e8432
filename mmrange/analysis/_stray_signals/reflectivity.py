"""The range's reflectivity level by angle, from a pattern at several positions."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._catalogue.choices import Steering
from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.methods import DRIFT, STEERING
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.shared import CUTS
from mmrange.analysis._field.cuts import chosen_cuts, cut_variables
from mmrange.analysis._field.field import Field, samples_of
from mmrange.analysis._result import Complex, Real, by_direction, decibels, figure, new_result
from mmrange.analysis._stray_signals.alignment import aligned
from mmrange.analysis._stray_signals.checks import blind_angles, check_agreement, spans, spread
from mmrange.analysis._stray_signals.correct import correction_inputs, usual_positions_method
from mmrange.analysis._stray_signals.suitability import objection
from mmrange.data._errors import InputError
from mmrange.data._findings import note, warning
from mmrange.data._measurement import POSITIONS, has_phase, is_power, source_of


def reflectivity(
    measurement: xr.Dataset,
    *,
    cuts_phi_deg: ArrayLike = (),
    steering: Steering | None = None,
    drift: bool = True,
) -> xr.Dataset:
    """The level of the range's strays as this antenna sees them, from a pattern at several positions.

    It is the rms spread of the positions about their mean, against the pattern's peak.

    Parameters
    ----------
    measurement : xarray.Dataset
        A pattern at two or more fixed positions of the antenna or the feed. Without phase, the level is a lower bound.
    cuts_phi_deg : float or array_like, optional
        The planes of the cuts, in degrees. By default 0 and 90.
    steering : {"geometry", "data", "none"}, optional
        On a compact range, how the beam's steering is known: from the range's geometry (the default), from where the
        beam is seen, or not at all.
    drift : bool, default True
        Whether to divide out the drift that the revisits show.

    Returns
    -------
    xarray.Dataset
        Over frequency: the largest level `reflectivity_db`, its direction `reflectivity_theta_deg` and
        `reflectivity_phi_deg`, and `reflectivity_rms_db`. Over direction and frequency: `direction_reflectivity_db`.

    Raises
    ------
    InputError
        If there is only one position, or the positions cannot be aligned.

    Examples
    --------
    >>> analysis.reflectivity(mmrange.load("offsets.mmrun"))["reflectivity_db"]
    """
    inputs = correction_inputs(measurement, {"steering": steering}, drift)
    stack = inputs.stack
    findings = inputs.findings
    if stack.count < 2 or stack.paired:
        fed = " of an antenna that a network analyser feeds," if is_power(inputs.measurement) else ""
        raise InputError(
            f"{inputs.source} holds no pattern at several fixed positions",
            remedy=f"measure one{fed} with [offsets] in its scan file",
        )
    if not has_phase(inputs.measurement):
        if stack.moved.feed:
            raise InputError(
                f"{inputs.source} has no phase, so its beam's steering cannot be undone",
                remedy="move the antenna",
            )
        high, low = np.abs(stack.traces).max(axis=0), np.abs(stack.traces).min(axis=0)
        mean = (high + low) / 2
        stray = (high - low) / 2
        findings.append(
            warning(
                "reflectivity-without-phase",
                "Without phase, the weaker of stray and direct signal is taken for the stray. Where the "
                "stray is the stronger, as in side lobes and nulls, the level reads too low, by 10 dB or "
                "more.",
                ("*reflectivity*",),
            )
        )
    elif problem := objection(inputs, usual_positions_method(inputs)):
        raise InputError(f"The positions of {inputs.source} cannot be compared: it {problem}.")
    else:
        stack = aligned(inputs)
        check_agreement(inputs, stack)
        mean = stack.traces.mean(axis=0)
        stray = spread(stack.traces, mean)
    unseen = blind_angles(inputs, stack)
    if unseen.any():
        findings.append(
            note(
                "blind-angles",
                f"The positions hardly turn a stray from {spans(stack.theta_deg, stack.phi_deg, unseen)}, so "
                "it reads too low there.",
                ("*reflectivity*",),
            )
        )

    def field(values: Complex | Real) -> Field:
        place = inputs.measurement.drop_vars(["s21", *POSITIONS], errors="ignore").isel(point=stack.points)
        return samples_of(
            place.assign(s21=(("point", "frequency_hz"), values + 1e-150 + 0j))
        ).without_overlap()

    pattern = field(mean)
    strays = field(stray)
    peak_db = decibels(pattern.power().max(axis=0))
    pattern_db = decibels(pattern.power()) - peak_db
    stray_db = decibels(strays.power()) - peak_db
    worst = stray_db.argmax(axis=0)
    variables = {
        "reflectivity_db": figure(stray_db.max(axis=0), "Reflectivity, largest", "dB"),
        "reflectivity_theta_deg": figure(strays.theta_deg[worst], "At θ", "deg"),
        "reflectivity_phi_deg": figure(strays.phi_deg[worst], "At φ", "deg"),
        "reflectivity_rms_db": figure(
            decibels(strays.power().mean(axis=0)) - peak_db, "Reflectivity, rms", "dB"
        ),
        "theta_deg": ("direction", strays.theta_deg),
        "phi_deg": ("direction", strays.phi_deg),
        "direction_reflectivity_db": by_direction(stray_db, "Reflectivity", "dB"),
    }
    cuts = chosen_cuts(pattern, np.ravel(cuts_phi_deg).tolist(), source_of(measurement))
    variables |= cut_variables(cuts, {"cut_total_db": pattern_db, "cut_reflectivity_db": stray_db})
    return new_result("reflectivity", inputs.measurement, variables, {"looks": stack.count}, findings)


REFLECTIVITY = Analysis(
    name="reflectivity",
    function=reflectivity,
    title="Reflectivity",
    summary="The level of the stray signals by angle, from a pattern at several positions.",
    own=(CUTS, STEERING, DRIFT),
    figures=("reflectivity_db", "reflectivity_theta_deg", "reflectivity_phi_deg", "reflectivity_rms_db"),
    arrays=("theta_deg", "phi_deg", "direction_reflectivity_db"),
    in_report=lambda subject: subject.has_several_positions,
    judges_range=True,
    panels=(Special("reflectivity"),),
)
