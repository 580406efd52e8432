"""The command `correct`."""

import json
from dataclasses import replace
from pathlib import Path

from mmrange.analysis._catalogue.methods import Method
from mmrange.analysis._stray_signals.correct import corrected_pair, job_of
from mmrange.app._api.arguments import load_arguments
from mmrange.app._api.convert import check_target, write_measurement
from mmrange.app._api.reading import Given, input_files, read_options
from mmrange.app._console.output import Output, columns, fields
from mmrange.app._figures.tables import text_tables
from mmrange.data._formats import read_measurement
from mmrange.data._history import findings_of, is_simulated, steps_of
from mmrange.data._measurement import at_frequencies, has_frequencies

_MOST_ROWS = 12


def correct_file(output: Output, method: Method, path: Path, given: Given) -> None:
    target, plot = given["target"], given["plot"]
    inputs = input_files([path], given)
    check_target(target, given["overwrite"], inputs)
    if plot:
        from mmrange.app._figures.style import check_figure_path

        check_figure_path(plot, given["overwrite"], inputs)
    output.step("Reading")
    # A gate needs the whole sweep, so --frequency chooses only among the results.
    measurement = read_measurement(path, replace(options := read_options(given), frequencies_hz=()))
    if options.frequencies_hz and not has_frequencies(measurement):
        measurement = at_frequencies(measurement, options.frequencies_hz)
    arguments = load_arguments(method.parameters, given)
    output.step("Correcting")
    job = job_of(measurement, arguments, arguments.pop("drift", True))
    corrected, raw = corrected_pair(job, method.name, options.frequencies_hz)
    output.step("Writing")
    output.warn(*findings_of(corrected), *write_measurement(corrected, target))
    if plot:
        from mmrange.analysis._stray_signals.corrections import side_by_side
        from mmrange.app._figures.result_plots import draw_result
        from mmrange.app._figures.style import save_figure

        save_figure(draw_result(side_by_side(measurement, [(corrected, raw)])), plot, output.warn)
    figures = corrected[
        [name for name, each in corrected.data_vars.items() if each.attrs.get("table") == "The correction"]
    ]
    unhelped = corrected.isel(point=corrected["unhelped"].values == 1)
    values = json.loads(corrected.attrs["correction_json"]) | {
        str(name): each.values for name, each in figures.variables.items()
    }
    values |= {
        f"unhelped_{name}": unhelped[name].values for name in ("theta_deg", "phi_deg") if name in unhelped
    }
    values |= {
        "files": [str(target)],
        "preparation": [step.message for step in steps_of(corrected)],
        "simulated": is_simulated(corrected),
    }
    shown = figures.isel(
        frequency_hz=slice(None, None, 1 + (figures.sizes["frequency_hz"] - 1) // _MOST_ROWS)
    )
    rows = [
        ("Done", "\n".join(step.message for step in steps_of(corrected))),
        ("Wrote", f"{target}, with {corrected.sizes['point']} points"),
    ]
    output.finish(values, f"{columns(text_tables(shown)[0].rows)}\n\n{fields(rows)}")
