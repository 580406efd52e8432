"""The commands `analyze` and `compare`."""

from dataclasses import replace
from pathlib import Path

import xarray as xr

from mmrange.analysis._registry import COMPARE, Analysis
from mmrange.analysis._running import Outcome, run
from mmrange.app._api.arguments import load_arguments
from mmrange.app._api.convert import check_target, write_measurement
from mmrange.app._api.reading import Given, input_files, read_options
from mmrange.app._api.saving import check_result_target, write_result
from mmrange.app._console.output import Output, columns, fields
from mmrange.app._figures.readable import readable
from mmrange.app._figures.result_facts import facts_of
from mmrange.app._figures.tables import text_tables
from mmrange.data._errors import InputError
from mmrange.data._formats import read_measurement
from mmrange.data._history import findings_of, is_simulated, steps_of

_PER_FREQUENCY = ((), ("frequency_hz",), ("a_frequency_hz",), ("b_frequency_hz",))
_ATTRIBUTES = ("quantity", "component", "co_polar", "plane", "gate_s")


def analyze_files(output: Output, analysis: Analysis, paths: list[Path], given: Given) -> None:
    target, plot, saved = given["target"], given["plot"], given.get("save_pattern")
    _check_outputs(target, plot, saved, given["overwrite"], input_files(paths, given))
    if not plot and (given["panel"] or given["plot_frequency"] or given["plot_component"]):
        raise InputError(
            "--panel, --plot-frequency and --plot-component choose what is drawn", remedy="give --plot too"
        )
    result = (outcome := analyzed(output, analysis, paths, given)).result
    output.step("Writing")
    output.warn(*findings_of(result))
    if plot:
        from mmrange.app._figures.result_plots import draw_result, narrowed
        from mmrange.app._figures.style import save_figure

        shown = narrowed(result, given["plot_frequency"], given["plot_component"])
        save_figure(draw_result(shown, given["panel"] or ()), plot, output.warn)
    if saved:
        changed = outcome.changed()
        output.warn(*findings_of(changed), *write_measurement(changed, saved))
    if target:
        write_result(result, target, given["table"])
    tables = [
        f"{table.title}\n{columns(table.rows)}".lstrip("\n")
        for table in text_tables(result)
        if len(table.rows[0]) > 1
    ]
    steps = (
        "Prepared",
        "\n".join(step.message for step in steps_of(result))
        or "Nothing to do." * (result.attrs["analysis"] == "prepare"),
    )
    output.finish(
        _values(analysis, result), "\n\n".join(filter(None, [*tables, fields([*facts_of(result), steps])]))
    )


def analyzed(output: Output, analysis: Analysis, paths: list[Path], given: Given) -> Outcome:
    output.step("Reading")
    options = read_options(given)
    first = read_measurement(paths[0], options) if paths else None
    others = [read_measurement(path, replace(options, calibration=None)) for path in paths[1:]]
    arguments = load_arguments(analysis.parameters, given)
    output.step("Analysing")
    outcome = run(analysis, first, arguments, *others)
    if analysis is COMPARE:
        outcome.result.attrs |= {
            "a": readable(paths[0].resolve().name),
            "b": readable(paths[1].resolve().name),
        }
    return outcome


def _check_outputs(
    target: Path | None, plot: Path | None, saved: Path | None, overwrite: bool, inputs: list[Path]
) -> None:
    if target:
        check_result_target(target, overwrite, inputs)
    if saved:
        check_target(saved, overwrite, inputs)
        if target and saved.resolve() == target.resolve():
            raise InputError(
                f"{target} is named for both the result and the pattern", remedy="give each a file of its own"
            )
    if plot:
        from mmrange.app._figures.style import check_figure_path

        check_figure_path(plot, overwrite, inputs)


def _values(analysis: Analysis, result: xr.Dataset) -> dict[str, object]:
    values: dict[str, object] = {
        str(name): variable.values
        for name, variable in result.variables.items()
        if variable.dims in _PER_FREQUENCY or name in analysis.arrays
    }
    for name in analysis.arrays:
        if name in result and result[name].dims == ("bound",):
            values[name] = dict(
                zip(result["bound"].values.tolist(), result[name].values.tolist(), strict=True)
            )
    values |= {key: result.attrs[key] for key in _ATTRIBUTES if key in result.attrs}
    if "relative" in result.attrs:
        values |= {"relative": bool(result.attrs["relative"]), "band_edge": result["band_edge"].values == 1}
    return values | {
        "preparation": [step.message for step in steps_of(result)],
        "simulated": is_simulated(result),
    }
