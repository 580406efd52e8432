"""Running an analysis of the catalogue, with the steps that come before it."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import xarray as xr

from mmrange.analysis._catalogue.description import Analysis, ReportSubject
from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._catalogue.shared import CORRECT, CORRECTIONS, GATING, PREPARATION, TO_GAIN
from mmrange.analysis._registry import analyses, description_of
from mmrange.data._history import is_simulated, steps_of

Arguments = Mapping[str, Any]

_PER_FREQUENCY = ((), ("frequency_hz",), ("a_frequency_hz",), ("b_frequency_hz",))


class Outcome(NamedTuple):
    result: xr.Dataset
    analysed: xr.Dataset
    """The measurement after the steps before."""

    def changed(self) -> xr.Dataset:
        """The measurement that the analysis `saves`."""
        analysis = description_of(self.result.attrs["analysis"])
        if analysis and analysis.to_save:
            return analysis.to_save(self.analysed, self.result)
        return self.analysed


def json_values(analysis: Analysis, result: xr.Dataset) -> dict[str, object]:
    """The JSON keys of a result with their values, apart from its warnings and findings."""
    values: dict[str, Any] = {
        str(name): variable.values
        for name, variable in result.variables.items()
        if variable.dims in _PER_FREQUENCY or name in analysis.arrays
    }
    for name, coordinate in (analysis.named_rows or {}).items():
        if name in result and result[name].dims == (coordinate,):
            values[name] = dict(
                zip(result[coordinate].values.tolist(), result[name].values.tolist(), strict=True)
            )
    values |= {name: result.attrs[name] for name in analysis.attributes if name in result.attrs}
    for name in analysis.flags:
        if name in result.attrs:
            values[name] = bool(result.attrs[name])
        elif name in result:
            values[name] = result[name].values == 1
    values["preparation"] = [step.message for step in steps_of(result)]
    values["simulated"] = is_simulated(result)
    return values


def analyses_for_report(measurement: xr.Dataset, arguments: Arguments) -> list[Analysis]:
    """The analyses that this kind of scan is made for, and those that the `arguments` ask for."""
    from mmrange.analysis._imaging.room import is_aperture
    from mmrange.analysis._stray_signals.pattern_stack import has_several_looks
    from mmrange.analysis._stray_signals.probed_field import is_probed_field

    is_sar_scan = is_aperture(measurement)
    is_probed = is_probed_field(measurement)
    has_several_positions = has_several_looks(measurement) and not (is_sar_scan or is_probed)
    subject = ReportSubject(is_sar_scan, is_probed, has_several_positions, arguments)
    return [
        analysis
        for analysis in analyses()
        if analysis.in_report(subject) or arguments.keys() & set(analysis.asked_by)
    ]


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
    if analysis.takes_raw:
        return Outcome(analysis.function(raw, measurement), measurement)
    others = tuple(
        prepare(other, **corrections) if _has_field(other) and not other.attrs.get("prepared") else other
        for other in others
    )
    return Outcome(analysis.function(measurement, *others, **_of(analysis.own, arguments)), measurement)


_TO_GAIN = {each.name for each in TO_GAIN}


def _has_field(measurement: xr.Dataset) -> bool:
    return "s21" in measurement and measurement.sizes["point"] > 0
