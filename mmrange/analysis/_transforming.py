"""The transform as a step before an analysis, for the measurement and for those that it is held against."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import xarray as xr

from mmrange.analysis._catalogue.near_field import TRANSFORM_OPTIONS, TRANSFORM_SWITCH
from mmrange.analysis._catalogue.shared import CORRECTIONS, GATING
from mmrange.analysis._near_field.as_measured import prepared_as_measured
from mmrange.analysis._near_field.job import Progress
from mmrange.analysis._near_field.transform import transform
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._time_domain.gated_pattern import gated
from mmrange.data._errors import InputError, explanation_of
from mmrange.data._findings import Finding, note
from mmrange.data._history import add_findings, findings_of, with_findings
from mmrange.data._measurement import is_planar_scan
from mmrange.data._transformed import is_transformed
from mmrange.data._wording import command, option, options_in

_OPTIONS = tuple(parameter.name for parameter in TRANSFORM_OPTIONS)
_GATE = tuple(parameter.name for parameter in GATING)
_SWITCHES = tuple(parameter.name for parameter in CORRECTIONS)
_OF_THE_SCAN = ("drift", "stitch", "balance", "shadow")
_OF_THE_RANGE = ("drift", "stitch", "balance", "time_gate_s", "receiver", "memory_limit_bytes")
"""What holds for the reference too. Its size, its shadows and its delay are its own."""
_OF_THE_SIZE = {"antenna_radius_m", "antenna_z_m"}
_BY_ITSELF = f"first transform it by itself, with {command('transform')}"


class Inputs(NamedTuple):
    """What an analysis is given. The arguments hold its reference, and the steps that are still to be taken."""

    measurement: xr.Dataset
    arguments: dict[str, Any]
    others: Sequence[xr.Dataset] = ()


def with_transform(inputs: Inputs, progress: Progress | None = None) -> Inputs:
    """The inputs in the far field. Each near field is first prepared and gated, and none is transformed twice.

    Of the two sides of a comparison, one may be a far field from the start.
    """
    arguments = with_transformed_reference(inputs.arguments, progress)
    sides = [inputs.measurement, *inputs.others]
    is_near = [_is_near_field(side) for side in sides]
    if not any(is_near) and not any(map(is_transformed, sides)):
        is_near[0] = True  # so that the transform says why it cannot be done
    of_others = {name: value for name, value in arguments.items() if name != "shadow"}
    others = [
        _far_field(other, of_others, progress) if near else _prepared(other, arguments)
        for other, near in zip(inputs.others, is_near[1:], strict=True)
    ]
    taken = {TRANSFORM_SWITCH.name, *_OPTIONS}
    measurement = inputs.measurement
    if is_near[0]:
        measurement = _far_field(measurement, arguments, progress)
        taken |= {*_OF_THE_SCAN, *_SWITCHES, *_GATE}
    elif not any(is_near):
        measurement = add_findings(measurement, _note_unused(arguments))
    return Inputs(
        measurement, {name: value for name, value in arguments.items() if name not in taken}, others
    )


def with_transformed_reference(
    arguments: Mapping[str, Any], progress: Progress | None = None
) -> dict[str, Any]:
    """The arguments with their reference in the far field, if they have one."""
    reference = arguments.get("reference")
    if reference is None or is_transformed(reference):
        return dict(arguments)
    try:
        far = _far_field(reference, _only(_OF_THE_RANGE, arguments), progress)
    except InputError as error:
        cause = explanation_of(error)
        remedy = _BY_ITSELF if _OF_THE_SIZE & set(options_in(cause.remedy)) else cause.remedy
        raise InputError(
            f"The reference must be transformed too, from a scan of its own. {cause.problem}",
            remedy=remedy,
            key="reference",
        ) from None
    return {**arguments, "reference": with_findings(far, map(_with_own_remedy, findings_of(far)))}


def _with_own_remedy(finding: Finding) -> Finding:
    """The options for a size are the antenna's, and do not reach the reference."""
    if not _OF_THE_SIZE & set(options_in(finding.neutral)):
        return finding
    return replace(finding, neutral=f"{finding.neutral} To give the reference a size, {_BY_ITSELF}.")


def _is_near_field(measurement: xr.Dataset) -> bool:
    return "radius_m" in measurement.attrs or is_planar_scan(measurement)


def _far_field(near: xr.Dataset, arguments: Mapping[str, Any], progress: Progress | None) -> xr.Dataset:
    """A gate comes first, since the transform would take the echoes for noise."""
    of_scan = _only(_OF_THE_SCAN, arguments)
    if gate := _only(_GATE, arguments):
        was_moved = near.attrs.get("parallax_removed", 0)
        near = gated(prepared_as_measured(near, **of_scan), **gate).assign_attrs(parallax_removed=was_moved)
        of_scan = {}
    return transform(near, **of_scan, **_only(_OPTIONS, arguments), progress=progress)


def _prepared(far: xr.Dataset, arguments: Mapping[str, Any]) -> xr.Dataset:
    """A far field beside a near one, with the steps turned off that the transform's own arguments turn off."""
    if "s21" not in far or far.attrs.get("prepared") or is_transformed(far):
        return far
    return prepare(far, **_only(_SWITCHES, arguments))


def _note_unused(arguments: Mapping[str, Any]) -> list[Finding]:
    unused = [option(name) for name in ("antenna_radius_m", "antenna_z_m", "like") if name in arguments]
    if not unused:
        return []
    return [
        note("option-not-used", f"It is transformed already, so there is no use for {' or '.join(unused)}.")
    ]


def _only(names: Sequence[str], arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {name: arguments[name] for name in names if name in arguments}
