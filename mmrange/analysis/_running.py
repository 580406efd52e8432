"""Running an analysis of the catalogue, with the steps that come before it."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import xarray as xr

from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._registry import (
    CORRECT,
    CORRECTIONS,
    GATING,
    PHASE_CENTER,
    PREPARATION,
    PREPARE,
    TO_GAIN,
    Analysis,
)

Arguments = Mapping[str, Any]


class Outcome(NamedTuple):
    result: xr.Dataset
    analysed: xr.Dataset
    """The measurement after the steps before."""

    def changed(self) -> xr.Dataset:
        """The measurement that the analysis `saves`."""
        if self.result.attrs["analysis"] == PHASE_CENTER.name:
            from mmrange.analysis._antenna.phase_center import at_phase_center

            return at_phase_center(self.analysed, self.result)
        return self.analysed


def _of(parameters: Iterable[Parameter], arguments: Arguments) -> dict[str, Any]:
    return {each.name: arguments[each.name] for each in parameters if each.name in arguments}


def run(
    analysis: Analysis, measurement: xr.Dataset | None, arguments: Arguments, *others: xr.Dataset
) -> Outcome:
    """`arguments` may hold those of other analyses too."""
    arguments = _of(analysis.parameters, arguments)
    if measurement is None or analysis.file == "none":
        return Outcome(analysis.function(**_of(analysis.own, arguments)), xr.Dataset())
    raw = measurement
    if not analysis.before:  # which then need not wait for the steps' libraries to load
        return Outcome(analysis.function(measurement, **arguments), measurement)
    from mmrange.analysis._antenna.gain import as_gain
    from mmrange.analysis._preparation.preparation_result import preparation_result
    from mmrange.analysis._preparation.prepare import prepare
    from mmrange.analysis._time_domain.gated_pattern import gated

    corrections = _of(CORRECTIONS, arguments)
    if choice := arguments.pop(CORRECT.name, None):
        from mmrange.analysis._stray_signals.correct import with_correction

        measurement, arguments = with_correction(measurement, choice, arguments)
        raw = measurement
    if PREPARATION[0] in analysis.before and (_has_field(measurement) or not others):
        measurement = prepare(measurement, **_of(PREPARATION, arguments))
    if corrections and "reference" in arguments and not arguments["reference"].attrs.get("prepared"):
        arguments["reference"] = prepare(arguments["reference"], **corrections)
    if scaling := _of([each for each in analysis.before if each.name in _TO_GAIN], arguments):
        measurement = as_gain(measurement, **scaling)
    if gating := _of(GATING, arguments):
        measurement = gated(measurement, **gating)
    if analysis is PREPARE:
        return Outcome(preparation_result(raw, measurement), measurement)
    others = tuple(
        prepare(other, **corrections) if _has_field(other) and not other.attrs.get("prepared") else other
        for other in others
    )
    return Outcome(analysis.function(measurement, *others, **_of(analysis.own, arguments)), measurement)


_TO_GAIN = {each.name for each in TO_GAIN}


def _has_field(measurement: xr.Dataset) -> bool:
    return "s21" in measurement and measurement.sizes["point"] > 0
