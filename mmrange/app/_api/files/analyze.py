"""Running an analysis or a comparison on files, and writing its result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import xarray as xr

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.shared import MASK
from mmrange.analysis._registry import built_in
from mmrange.analysis._running import Outcome, json_values, run
from mmrange.app._api.files.gain_standard import standard_files, with_gain_standard
from mmrange.app._api.files.load import AS_STATED, Arguments, input_files, with_files_read
from mmrange.app._api.files.plotting import Drawing, check_figure, write_drawing
from mmrange.app._api.files.saving import check_result_target, check_target, write_measurement, write_result
from mmrange.app._api.files.sharing import shared_out
from mmrange.app._figures.readable import readable
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, distinct
from mmrange.data._formats import read_measurement
from mmrange.data._formats.base import ReadOptions
from mmrange.data._history import findings_of
from mmrange.procedures._events import Listener, Phase, counting, ignore


@dataclass(frozen=True)
class Analysed:
    """An analysis's result, with the findings of the result and of what was written."""

    analysis: Analysis
    result: xr.Dataset
    findings: list[Finding]

    @property
    def values(self) -> dict[str, object]:
        """The command's JSON keys."""
        return json_values(self.analysis, self.result)


def analyze_files(
    analysis: Analysis,
    paths: Sequence[Path],
    arguments: Arguments,
    reading: ReadOptions = AS_STATED,
    *,
    target: Path | None = None,
    table: str | None = None,
    drawing: Drawing | None = None,
    pattern_target: Path | None = None,
    overwrite: bool = False,
    listener: Listener = ignore,
) -> Analysed:
    """Analyse one file, compare two, or run an analysis that needs none.

    The result goes to `target`, of which a .csv holds one `table`. The measurement that the analysis `saves` goes to
    `pattern_target`. Every output's name is checked before the work begins.
    """
    _check_outputs(
        target,
        drawing,
        pattern_target,
        overwrite,
        input_files([*paths, *standard_files(arguments)], arguments, reading),
    )
    if analysis.name == "compare" and (len(paths) > 2 or MASK.name in arguments):
        analysis = built_in("side-by-side")
        outcome = _set_side_by_side(paths, arguments, reading, listener)
    else:
        outcome = _run_on_files(analysis, paths, arguments, reading, listener)
    listener(Phase("Writing"))
    findings = findings_of(outcome.result)
    if drawing:
        findings += write_drawing(outcome.result, drawing)
    if pattern_target:
        pattern = outcome.changed()
        findings += [*findings_of(pattern), *write_measurement(pattern, pattern_target)]
    if target:
        write_result(outcome.result, target, table)
    return Analysed(analysis, outcome.result, distinct(findings))


def _run_on_files(
    analysis: Analysis, paths: Sequence[Path], arguments: Arguments, reading: ReadOptions, listener: Listener
) -> Outcome:
    listener(Phase("Reading"))
    reading = shared_out(reading, paths, analysis.parameters, arguments)
    first = read_measurement(paths[0], reading) if paths else None
    others = [read_measurement(path, replace(reading, calibration=None)) for path in paths[1:]]
    arguments = with_files_read(analysis.parameters, arguments, reading)
    if first is not None:
        first, arguments = with_gain_standard(first, arguments, needed=analysis.name == "gain")
    listener(Phase("Analysing"))
    outcome = run(analysis, first, arguments, *others, progress=counting(listener, "Transforming"))
    if others:
        for side, path in zip("ab", paths, strict=True):
            outcome.result.attrs[side] = readable(path.resolve().name)
    return outcome


def _set_side_by_side(
    paths: Sequence[Path], arguments: Arguments, reading: ReadOptions, listener: Listener
) -> Outcome:
    from mmrange.analysis._side_by_side import SIDE_BY_SIDE, compare_many

    listener(Phase("Reading"))
    reading = shared_out(reading, paths, SIDE_BY_SIDE.parameters, arguments)
    measurements = [read_measurement(path, reading) for path in paths]
    arguments = {**arguments, **with_files_read(SIDE_BY_SIDE.parameters, arguments, reading)}
    listener(Phase("Analysing"))
    result = compare_many(measurements, arguments, with_gain_standard)
    return Outcome(result.assign_coords(file=[readable(str(path)) for path in paths]), xr.Dataset())


def _check_outputs(
    target: Path | None,
    drawing: Drawing | None,
    pattern_target: Path | None,
    overwrite: bool,
    inputs: list[Path],
) -> None:
    if target:
        check_result_target(target, overwrite, inputs)
    if pattern_target:
        check_target(pattern_target, overwrite, inputs)
        if target and pattern_target.resolve() == target.resolve():
            raise InputError(
                f"{target} is named for both the result and the pattern", remedy="give each a file of its own"
            )
    if drawing:
        check_figure(drawing.path, overwrite, inputs)
