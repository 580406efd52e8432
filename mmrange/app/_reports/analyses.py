"""Which analyses a report holds, and running them."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from mmrange.analysis._antenna.compare import COMPARE
from mmrange.analysis._antenna.near_and_far import NEAR_FIELD, near_field
from mmrange.analysis._antenna.pattern import PATTERN
from mmrange.analysis._antenna.phase_center import PHASE_CENTER
from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.near_field import TRANSFORM_SWITCH, TRANSFORMING, idle_options
from mmrange.analysis._catalogue.shared import CORRECT, GATING, TO_GAIN
from mmrange.analysis._over_states.states import STATES
from mmrange.analysis._preparation.prepare import PREPARE
from mmrange.analysis._registry import analyses as every_analysis
from mmrange.analysis._running import analyses_for_report, run
from mmrange.analysis._sharing import sharing_steps
from mmrange.analysis._stray_signals.correct import usual_choice, with_correction
from mmrange.analysis._time_domain.group_delay import GROUP_DELAY
from mmrange.analysis._transforming import Inputs, with_transform
from mmrange.data._blocks import meanwhile
from mmrange.data._errors import InputError
from mmrange.data._history import StepCode, steps_of
from mmrange.data._measurement import source_of
from mmrange.data._states import has_several_states, require_one_state
from mmrange.procedures._events import Listener, Phase, counting, ignore

Arguments = Mapping[str, Any]
Results = Mapping[Analysis, xr.Dataset | InputError]
"""Each analysis's result, or the reason why the measurement cannot give it."""

_LARGE_SCAN = 1_000_000  # values of S21. With fewer, two threads would mostly wait for Python's lock.


@sharing_steps()
def run_analyses(measurement: xr.Dataset, arguments: Arguments, listener: Listener = ignore) -> Results:
    """Run every analysis that suits a measurement, or that the arguments ask for.

    The analyses of a pattern see it corrected, and those that judge the stray signals see it as measured.
    """
    if arguments.get(TRANSFORM_SWITCH.name) is False:
        arguments = {name: value for name, value in arguments.items() if name != TRANSFORM_SWITCH.name}
    if has_several_states(measurement):
        listener(Phase(f"Analysing: {STATES.title}"))
        return {STATES: _over_states(measurement, arguments)}
    raw = measurement
    analyses = analyses_for_report(raw, arguments)
    correction = arguments.get(CORRECT.name) or usual_choice(raw)
    if correction:
        listener(Phase("Correcting"))
        measurement, arguments = with_correction(raw, correction, arguments)
    arguments = {name: value for name, value in arguments.items() if name != CORRECT.name}
    far_fields = (
        _FarFields(measurement, arguments, listener) if arguments.get(TRANSFORM_SWITCH.name) else None
    )
    if far_fields:
        of_far_field = analyses_for_report(far_fields.for_analysis(PATTERN).measurement, arguments)
        analyses = [
            each
            for each in every_analysis()
            if each in analyses or (each.takes_far_field and each in of_far_field)
        ]
    results: dict[Analysis, xr.Dataset | InputError] = {}
    aside = [] if far_fields else _worth_a_thread(analyses, measurement)
    with meanwhile({each: partial(_attempt, each, measurement, arguments) for each in aside}) as awaited:
        for analysis in analyses:
            listener(Phase(f"Analysing: {analysis.title}"))
            if analysis in awaited:
                results[analysis] = awaited[analysis]()
            elif far_fields:
                results[analysis] = far_fields.attempt(analysis, raw)
            else:
                results[analysis] = _attempt(
                    analysis, raw if analysis.judges_range else measurement, arguments
                )
    _require_a_result(results)
    if "compare" in arguments and far_fields:
        results[COMPARE] = _comparison(*far_fields.for_comparison())
    elif "compare" in arguments:
        results[COMPARE] = _comparison(measurement, arguments)
    return results


def _worth_a_thread(analyses: list[Analysis], measurement: xr.Dataset) -> list[Analysis]:
    """The analyses of the phase need no beam, so on a large scan they run while that is read."""
    is_large = "s21" in measurement and measurement["s21"].size >= _LARGE_SCAN
    return [each for each in (GROUP_DELAY, PHASE_CENTER) if is_large and each in analyses]


class _FarFields:
    """A report's far field. It is computed once, and once more behind a gate, for the analyses that take one."""

    def __init__(self, near: xr.Dataset, arguments: Arguments, listener: Listener) -> None:
        self._near = near
        self._arguments = arguments
        self._progress = counting(listener, "Transforming")
        self._by_gate: dict[tuple[str, ...], Inputs] = {}

    def for_analysis(self, analysis: Analysis) -> Inputs:
        unused = tuple(
            each.name for each in GATING if each.name in self._arguments and each not in analysis.before
        )
        if unused not in self._by_gate:
            arguments = {name: value for name, value in self._arguments.items() if name not in unused}
            self._by_gate[unused] = with_transform(Inputs(self._near, arguments), self._progress)
        return self._by_gate[unused]

    def for_comparison(self) -> tuple[xr.Dataset, Arguments]:
        """The other file is transformed alike, if it is a near field too."""
        far, left, _ = self.for_analysis(COMPARE)
        options = {
            each.name: self._arguments[each.name] for each in TRANSFORMING if each.name in self._arguments
        }
        (other,) = with_transform(Inputs(far, options, [left["compare"]]), self._progress).others
        return far, left | {"compare": other}

    def attempt(self, analysis: Analysis, raw: xr.Dataset) -> xr.Dataset | InputError:
        if not analysis.takes_far_field:
            near = raw if analysis.judges_range else self._near
            if analysis is PREPARE:
                # It is shown as the transform has had it, which needs no parallax removed.
                near = near.assign_attrs(parallax_removed=1)
            return _attempt(analysis, near, self._arguments)
        far, left, _ = self.for_analysis(analysis)
        if analysis is NEAR_FIELD:
            return near_field(self._near, far)
        return _attempt(analysis, far, left)


def _over_states(measurement: xr.Dataset, arguments: Arguments) -> xr.Dataset:
    """The one section of a report of several states. An option that only another analysis takes needs one state."""
    if arguments.keys() - {parameter.name for parameter in STATES.parameters}:
        require_one_state(measurement)
    usual = {CORRECT.name: usual_choice(measurement)}
    return run(STATES, measurement, usual | dict(_usable_by(STATES, arguments))).result


def successful(results: Results) -> list[xr.Dataset]:
    return [result for result in results.values() if isinstance(result, xr.Dataset)]


def has_step(result: xr.Dataset, code: StepCode) -> bool:
    """Whether such a step has changed the data behind a result."""
    return any(step.code == code and step.applied for step in steps_of(result))


def _require_a_result(results: Results) -> None:
    """The preparation alone makes no report. The pattern's reason is the most telling one."""
    refusals = {analysis: error for analysis, error in results.items() if isinstance(error, InputError)}
    if results.keys() - {PREPARE} <= refusals.keys():
        raise refusals.get(PATTERN) or next(iter(refusals.values()))


def _comparison(measurement: xr.Dataset, arguments: Arguments) -> xr.Dataset:
    other = arguments["compare"]
    shared = dict(_usable_by(COMPARE, arguments))
    shared.pop("theta_max_deg", None)  # in a report it is the phase centre's
    result = run(COMPARE, measurement, shared, other).result
    return result.assign_attrs(a=Path(source_of(measurement)).name, b=Path(source_of(other)).name)


def _is_asked_for(analysis: Analysis, arguments: Arguments) -> bool:
    return any(name in arguments for name in analysis.asked_by)


def _usable_by(analysis: Analysis, arguments: Arguments) -> Arguments:
    """A reference without its gain, or a feed alone, serves the delay and the matching only.

    Without the transform, its options are for the analyses that have them as their own.
    """
    idle = idle_options(analysis.parameters, arguments)
    arguments = {name: value for name, value in arguments.items() if name not in idle}
    scales_to_gain = any(parameter.name == "reference_gain" for parameter in analysis.parameters)
    if "reference_gain" in arguments or not scales_to_gain:
        return arguments
    unusable = {parameter.name for parameter in TO_GAIN}
    return {name: value for name, value in arguments.items() if name not in unusable}


def _attempt(analysis: Analysis, measurement: xr.Dataset, arguments: Arguments) -> xr.Dataset | InputError:
    """An analysis that was asked for must succeed. Of any other, the report says why it is missing."""
    if analysis.scan_kind == "pattern" and measurement.sizes["point"] == 1:
        return InputError(f"{source_of(measurement)} holds one trace, and no pattern.")
    try:
        return run(analysis, measurement, _usable_by(analysis, arguments)).result
    except InputError as error:
        if _is_asked_for(analysis, arguments):
            raise
        return error.with_traceback(None)  # whose frames would keep the analysis's arrays alive
