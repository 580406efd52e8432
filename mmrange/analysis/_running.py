"""Running an analysis of the catalogue, with the steps that come before it.

They are taken in one order:

    correction, preparation, gain, time gate
    correction, preparation, time gate, transform, phase reference, gain      with the transform
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import xarray as xr

from mmrange.analysis._catalogue.description import Analysis, ReportSubject
from mmrange.analysis._catalogue.methods import DRIFT
from mmrange.analysis._catalogue.near_field import TRANSFORM_SWITCH, require_switch
from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._catalogue.shared import CORRECT, CORRECTIONS, GATING, PREPARATION, TO_GAIN
from mmrange.analysis._registry import analyses, description_of
from mmrange.data._history import is_simulated, steps_of
from mmrange.data._measurement import is_planar_scan
from mmrange.data._states import require_one_state
from mmrange.data._transformed import is_transformed

Arguments = Mapping[str, Any]

_GAIN_KEYWORDS = {parameter.name for parameter in TO_GAIN}


class Outcome(NamedTuple):
    """What running an analysis gives."""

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
    values: dict[str, object] = {name: result[name].values for name in analysis.json_variables(result)}
    if analysis.objects:
        values = analysis.objects(result)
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
    from mmrange.analysis._imaging.range_layout import is_aperture
    from mmrange.analysis._stray_signals.pattern_stack import has_several_positions
    from mmrange.analysis._stray_signals.probed_field import is_probed_field

    is_sar_scan = is_aperture(measurement)
    is_probed = is_probed_field(measurement)
    is_stack = has_several_positions(measurement) and not (is_sar_scan or is_probed)
    subject = ReportSubject(
        is_sar_scan, is_probed, is_stack, arguments, is_planar_scan(measurement), is_transformed(measurement)
    )
    return [
        analysis
        for analysis in analyses()
        if analysis.in_report(subject) or arguments.keys() & set(analysis.asked_by)
    ]


def run(
    analysis: Analysis,
    measurement: xr.Dataset | None,
    arguments: Arguments,
    *others: xr.Dataset,
    progress: Callable[[int, int], None] | None = None,
) -> Outcome:
    """Run an analysis after its steps. `arguments` may hold those of other analyses too.

    `others` are the measurements that it takes beside the first, like B of a comparison. `progress` is the transform's.
    """
    arguments = _arguments_for(analysis.parameters, arguments)
    require_switch(analysis.parameters, [name for name, value in arguments.items() if value is not False])
    beside = [value for name, value in arguments.items() if name != "like"]
    for given in (None if analysis.takes_states else measurement, *others, *beside):
        for each in given if isinstance(given, list) else [given]:
            if isinstance(each, xr.Dataset):
                require_one_state(each)
    if measurement is None or analysis.file == "none":
        return Outcome(analysis.function(**_arguments_for(analysis.own, arguments)), xr.Dataset())
    if not analysis.before:  # which then need not wait for the steps' libraries to load
        return Outcome(analysis.function(measurement, **arguments), measurement)
    correction = arguments.pop(CORRECT.name, None)
    if correction:
        from mmrange.analysis._stray_signals.correct import with_correction

        measurement, arguments = with_correction(measurement, correction, arguments)
    raw = measurement
    if analysis.always_transforms or arguments.get(TRANSFORM_SWITCH.name):
        from mmrange.analysis._transforming import Inputs, with_transform

        measurement, arguments, far_fields = with_transform(Inputs(measurement, arguments, others), progress)
        others = tuple(far_fields)
    return _prepare_and_run(analysis, raw, measurement, arguments, others)


def _prepare_and_run(
    analysis: Analysis,
    raw: xr.Dataset,
    measurement: xr.Dataset,
    arguments: dict[str, Any],
    others: Sequence[xr.Dataset],
) -> Outcome:
    from mmrange.analysis._antenna.gain import as_gain
    from mmrange.analysis._preparation.prepare import prepare
    from mmrange.analysis._time_domain.gated_pattern import gated

    if DRIFT in analysis.before and (_has_field(measurement) or (analysis.needs_field and not others)):
        measurement = prepare(measurement, **_arguments_for(PREPARATION, arguments))
    turned_off = _arguments_for(CORRECTIONS, arguments)
    if turned_off and "reference" in arguments and _is_raw(arguments["reference"]):
        arguments["reference"] = prepare(arguments["reference"], **turned_off)
    to_gain = [parameter for parameter in analysis.before if parameter.name in _GAIN_KEYWORDS]
    if scaling := _arguments_for(to_gain, arguments):
        measurement = as_gain(measurement, **scaling)
    if gating := _arguments_for(GATING, arguments):
        measurement = gated(measurement, **gating)

    measurements = [raw, measurement] if analysis.takes_raw else [measurement]
    for other in others:
        needs_preparing = _has_field(other) and _is_raw(other)
        measurements.append(prepare(other, **turned_off) if needs_preparing else other)
    return Outcome(analysis.function(*measurements, **_arguments_for(analysis.own, arguments)), measurement)


def _arguments_for(parameters: Iterable[Parameter], arguments: Arguments) -> dict[str, Any]:
    return {
        parameter.name: arguments[parameter.name] for parameter in parameters if parameter.name in arguments
    }


def _is_raw(measurement: xr.Dataset) -> bool:
    return not (measurement.attrs.get("prepared") or is_transformed(measurement))


def _has_field(measurement: xr.Dataset) -> bool:
    return "s21" in measurement and measurement.sizes["point"] > 0
