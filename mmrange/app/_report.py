"""The command `report`: every analysis of a measurement in one self-contained page."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr

from mmrange import __version__
from mmrange.analysis._catalogue import ANALYSES, Analysis
from mmrange.analysis._traces import traces
from mmrange.app._comparison_plots import draw_curves
from mmrange.app._figures import Panel, rendered
from mmrange.app._output import Output
from mmrange.app._reading import input_files, load_arguments, read_options
from mmrange.app._report_facts import against_truth, key_figures, settings_of
from mmrange.app._result_plots import draw_panels, panels_of
from mmrange.app._tables import scalars_of, table_of
from mmrange.data._errors import InputError
from mmrange.data._files import check_output, write_bytes
from mmrange.data._formats import read_measurement
from mmrange.data._measurement import is_simulated, source_of, warnings_of
from mmrange.data._run_file import SIMULATED_NOTICE, utc_now

_TITLES = {"pattern": "Pattern", "gain": "Gain", "phase-center": "Phase centre"}


@dataclass
class _Section:
    title: str
    absent: str = ""
    facts: list[tuple[str, str]] = field(default_factory=list)
    figures: list[tuple[str, str]] = field(default_factory=list)
    table: list[list[str]] = field(default_factory=list)


def report_file(output: Output, path: Path, given: Mapping[str, Any]) -> None:
    target = given["target"]
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{target} does not name a web page; end the name in .html.")
    check_output(target, given["overwrite"], input_files([path], given))
    measurement = read_measurement(path, read_options(given))
    write_report(output, measurement, analyze_all(measurement, given), given, target)
    output.finish({"files": [str(target)], "simulated": is_simulated(measurement)}, f"Wrote {target}")


def analyze_all(measurement: xr.Dataset, given: Mapping[str, Any]) -> dict[str, xr.Dataset | str]:
    """Each analysis's result, or the reason why this measurement cannot give it."""
    results = {analysis.name: _analyze(analysis, measurement, given) for analysis in ANALYSES}
    matching = "s11" in measurement and measurement.sizes["point"]
    if not matching and all(isinstance(result, str) for result in results.values()):
        raise InputError(str(results["pattern"]))
    return results


def _analyze(analysis: Analysis, measurement: xr.Dataset, given: Mapping[str, Any]) -> xr.Dataset | str:
    arguments = load_arguments(analysis, given)
    try:
        if missing := [p.option for p in analysis.parameters if p.required and p.name not in arguments]:
            if not arguments and measurement.attrs["quantity"].endswith("gain"):
                return "The file holds gain already, so the levels under Pattern are the gain."
            raise InputError(f"This needs {' and '.join(missing)}; add what is missing to `mmrange report`.")
        return analysis.function(measurement, **arguments)
    except InputError as error:
        if arguments:  # the user asked for this very analysis
            raise
        return str(error)


def write_report(
    output: Output,
    measurement: xr.Dataset,
    results: Mapping[str, xr.Dataset | str],
    given: Mapping[str, Any],
    target: Path,
    truth: xr.Dataset | None = None,
) -> None:
    """`truth` holds what the simulator knows, under the results' own variable names."""
    source = source_of(measurement)
    name = Path(source).name
    done = [result for result in results.values() if isinstance(result, xr.Dataset)]
    warnings = list(
        dict.fromkeys(warning for result in [measurement, *done] for warning in warnings_of(result))
    )
    output.warn(*warnings)
    sections = [
        _Section(_TITLES[key], absent=result.replace(source, name))
        if isinstance(result, str)
        else _section(_TITLES[key], result, truth)
        for key, result in results.items()
    ]
    sections += _matching(measurement)
    inputs = [
        (p.option, given[p.name].name)
        for a in ANALYSES
        for p in a.parameters
        if isinstance(given.get(p.name), Path)
    ]
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("mmrange.app"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    page = pages.get_template("report.html").render(
        title=str(measurement.attrs.get("antenna", "")) or name,
        notes=str(measurement.attrs.get("notes", "")),
        source=name,
        created=str(measurement.attrs.get("created", ""))[:10],
        simulated=SIMULATED_NOTICE if any(map(is_simulated, [measurement, *done])) else "",
        warnings=[warning for warning in warnings if warning != SIMULATED_NOTICE],
        summary=key_figures(done) if done else [],
        comparison=against_truth(done, truth) if truth is not None else [],
        sections=sections,
        settings=settings_of(measurement, inputs),
        footer=f"Written by mmrange {__version__} on {utc_now()[:16].replace('T', ' at ')} UTC.",
    )
    write_bytes(target, page.encode(errors="replace"))


def _image(panel: Panel, simulated: bool) -> tuple[str, str]:
    return panel.caption, base64.b64encode(rendered(draw_panels([panel], simulated), ".svg")).decode()


def _matching(measurement: xr.Dataset) -> list[_Section]:
    if "s11_db" not in (curves := traces(measurement.drop_vars("s21", errors="ignore"))):
        return []
    panel = Panel(
        "|S11|, as the mean power over all points.",
        2.6,
        partial(draw_curves, sides={"": {"s11_db": curves["s11_db"]}}),
    )
    figures = [_image(panel, is_simulated(measurement))] if curves.sizes["frequency_hz"] > 1 else []
    return [_Section("Matching", figures=figures, table=table_of(curves))]


def _section(title: str, result: xr.Dataset, truth: xr.Dataset | None) -> _Section:
    figures = [
        _image(panel, is_simulated(result))
        for panel in panels_of(result, truth)
        if result.sizes["frequency_hz"] > 1 or not panel.over_frequency
    ]
    return _Section(title, facts=scalars_of(result), figures=figures, table=table_of(result))
