"""The reference antenna's run, and tables over frequency, brought to a measurement's sweep."""

import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._field import figure_keys
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._result import Real
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, about, among, note, warning
from mmrange.data._history import findings_of
from mmrange.data._measurement import in_words, require_frequencies, source_of
from mmrange.data._transformed import is_transformed, record_of
from mmrange.data._units import format_frequencies, format_frequency
from mmrange.data._wording import command, option, typed_or_python

SAME_FREQUENCY = 1e-7  # relative: the rounding of single precision
SAME_RADIUS = 1e-3  # relative
OWN_REFERENCE = note(
    "own-reference",
    "This run is its own reference, so its gain on the axis is the one that was given, and no measurement.",
)


def is_same_run(one: xr.Dataset, other: xr.Dataset) -> bool:
    """Whether both come from one run, whatever file holds them now."""
    marks = "created", "scan_json"
    return all(mark in one.attrs and one.attrs[mark] == other.attrs.get(mark) for mark in marks)


def matched_reference(measurement: xr.Dataset, reference: xr.Dataset) -> tuple[xr.Dataset, list[Finding]]:
    """The reference, prepared and at the measurement's frequencies, and the findings about it.

    A measured trace ripples, so it is never interpolated.
    """
    for dataset in (measurement, reference):
        if (quantity := dataset.attrs["quantity"]) != "transmission":
            raise InputError(
                f"{source_of(dataset)} holds {in_words(quantity)} and not a measured transmission, so it "
                "cannot be compared",
                remedy=f"leave out {option('reference')}",
            )
        require_frequencies(dataset)
    of_transforms = _check_transformed_alike(measurement, reference)
    radius_m = measurement.attrs.get("radius_m", 0.0)
    reference_radius_m = reference.attrs.get("radius_m", 0.0)
    if (
        radius_m
        and reference_radius_m
        and not math.isclose(radius_m, reference_radius_m, rel_tol=SAME_RADIUS)
    ):
        raise InputError(
            f"{source_of(reference)} was measured at a radius of {reference_radius_m * 1000.0:g} mm and "
            f"{source_of(measurement)} at {radius_m * 1000.0:g} mm",
            remedy="measure both at the same distance",
        )
    wanted = measurement["frequency_hz"].values
    nearest = prepare(reference).sel(frequency_hz=wanted, method="nearest")
    missing = np.abs(nearest["frequency_hz"].values - wanted) > SAME_FREQUENCY * wanted
    if missing.any():
        raise InputError(
            f"{source_of(reference)} has no data at {format_frequencies(wanted[missing])}",
            remedy="measure the reference on a sweep that holds every frequency of the antenna's, or select "
            f"some with {option('frequency_hz')}",
        )
    findings = of_reference(findings_of(nearest)) + of_transforms
    if bool(radius_m) != bool(reference_radius_m):
        message = "Only one of the two states its radius, so the reference is taken to stand at the same."
        findings.append(note("reference-radius-assumed", message, figure_keys.AGAINST_REFERENCE))
    findings += _check_same_setup(measurement, reference)
    return nearest, findings


def _check_transformed_alike(measurement: xr.Dataset, reference: xr.Dataset) -> list[Finding]:
    """Refuse two levels that are not on one scale. A transform takes the distance out of its own."""
    both = measurement, reference
    transformed = [each for each in both if is_transformed(each)]
    if not transformed:
        return []
    how = typed_or_python(option("transform"), command("transform"))
    if len(transformed) == 1:
        other = reference if transformed[0] is measurement else measurement
        raise InputError(
            f"{source_of(transformed[0])} is transformed to the far field and {source_of(other)} is not, so their "
            "levels and delays are on different scales",
            remedy=f"transform both with {how}, for which the reference needs a scan of its own",
            key="reference",
        )
    own, theirs = map(record_of, both)
    if "receiver" not in own or "receiver" not in theirs:
        message = (
            "A file no longer says which receiver it was transformed for, so both are taken to share one."
        )
        return [note("reference-receiver-assumed", message, figure_keys.AGAINST_REFERENCE)]
    if own["receiver"] != theirs["receiver"]:
        raise InputError(
            f"{source_of(measurement)} was transformed for {own['receiver']} and {source_of(reference)} for "
            f"{theirs['receiver']}, but only one and the same receiver's gain cancels",
            remedy=f"measure both with one receiver, and name it as {option('receiver')} in both transforms",
            key="reference",
        )
    if bool(own.get("nsi_scale")) != bool(theirs.get("nsi_scale")):
        raise InputError(
            f"Of {source_of(measurement)} and {source_of(reference)}, only one is on NSI2000's scale",
            remedy="measure both on the same scanner",
            key="reference",
        )
    return []


def of_reference(findings: Iterable[Finding]) -> list[Finding]:
    """The reference's own findings, as those of the figures that are measured against it.

    Only its axis counts. A doubt about its level there is one about the gain in every direction.
    """
    passed_on = []
    for finding in findings:
        gains = figure_keys.GAIN if among(finding, figure_keys.AXIS_GAIN).keys else ()
        passed_on.append(about(finding, (*gains, *among(finding, figure_keys.DELAY).keys)))
    return figure_keys.passed_on(passed_on, "Reference", figure_keys.AGAINST_REFERENCE)


def _check_same_setup(measurement: xr.Dataset, reference: xr.Dataset) -> list[Finding]:
    """Only what both signals have passed cancels in their ratio."""
    own, theirs = _setup(measurement), _setup(reference)
    return setup_differs([part for part in own if part in theirs and own[part] != theirs[part]])


def setup_differs(differing: list[str]) -> list[Finding]:
    if not differing:
        return []
    message = (
        f"The reference was measured with another {' and another '.join(differing)}. Any difference in the "
        "receiver or the cables shifts the result; measure both with one set-up."
    )
    return [warning("reference-setup-differs", message, figure_keys.AGAINST_REFERENCE)]


def _setup(dataset: xr.Dataset) -> dict[str, Any]:
    """What a run says of its signal's way, by the names of the parts in a message."""
    try:
        settings = json.loads(dataset.attrs["range_json"])
        extender = settings.get("extender")
        ports = extender or settings.get("coax", {})
        return {
            "analyser": json.loads(dataset.attrs["instruments_json"])["vna"].split(",")[:3],
            "converter": extender and (extender.get("band"), extender.get("converter")),
            "drive level": ports.get("drive_level"),
            "geometry": settings.get("geometry", "arc"),
            "means of polarisation": settings.get("polarization", {}).get("by", "hand"),
        }
    except (KeyError, ValueError, TypeError, AttributeError):  # not from a run, so nothing is known
        return {}


def interpolated(name: str, known_hz: Real, values: Real, frequency_hz: Real) -> Real:
    """A table's values at other frequencies: linear, and never beyond its ends."""
    low, high = known_hz[0] * (1 - SAME_FREQUENCY), known_hz[-1] * (1 + SAME_FREQUENCY)
    outside = (frequency_hz < low) | (frequency_hz > high)
    if outside.any():
        raise InputError(
            f"{name} covers {format_frequency(known_hz[0])} to {format_frequency(known_hz[-1])} and not "
            f"{format_frequencies(frequency_hz[outside])}",
            remedy=f"extend it, or select others with {option('frequency_hz')}",
        )
    between: Real = np.interp(frequency_hz, known_hz, values)
    return between
