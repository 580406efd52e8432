"""The command `report`: every analysis of a measurement in one self-contained page."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from mmrange.analysis._imaging.room import is_aperture
from mmrange.analysis._registry import (
    ANALYSES,
    COMPARE,
    CORRECT,
    DISPERSION,
    GAIN,
    GHOSTS,
    PATTERN,
    PHASE_CENTER,
    PREPARE,
    QUIET_ZONE,
    RANGING_BIAS,
    REFLECTIVITY,
    REPORT_PARAMETERS,
    SAR,
    SIDE_BY_SIDE,
    TO_GAIN,
    UNCERTAINTY,
    Analysis,
)
from mmrange.analysis._running import run
from mmrange.analysis._stray_signals.correct import usual_choice, with_correction
from mmrange.analysis._stray_signals.pattern_stack import has_several_looks
from mmrange.analysis._stray_signals.probed_field import is_probed_field
from mmrange.app._api.arguments import load_arguments
from mmrange.app._api.reading import Given, choice, input_files, read_options
from mmrange.app._console.output import Output
from mmrange.app._figures.result_facts import facts_of
from mmrange.app._figures.result_plots import draw_panels, panels_of
from mmrange.app._figures.style import FORMATS, figure_warnings, rendered
from mmrange.app._figures.tables import Table, text_tables
from mmrange.app._reports.pages import page_of
from mmrange.app._reports.report_facts import against_truth, key_figures, settings_of
from mmrange.data._errors import InputError
from mmrange.data._files import check_output, make_folder, write_bytes
from mmrange.data._findings import SIMULATED
from mmrange.data._formats import read_measurement
from mmrange.data._history import findings_of, is_simulated, steps_of
from mmrange.data._measurement import source_of

Results = Mapping[Analysis, xr.Dataset | str]
"""Each analysis's result, or the reason why the measurement cannot give it."""
_OF_THE_RANGE = (SAR, SIDE_BY_SIDE, REFLECTIVITY, QUIET_ZONE)


@dataclass
class _Section:
    name: str
    title: str
    absent: str = ""
    facts: list[str] = field(default_factory=list)
    figures: list[tuple[str, str]] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)


def report_file(output: Output, path: Path, given: Given) -> None:
    target = given["target"]
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{target} does not name a web page", remedy="end the name in .html")
    check_output(target, given["overwrite"], input_files([path], given))
    measurement, arguments = (
        read_measurement(path, read_options(given)),
        load_arguments(REPORT_PARAMETERS, given),
    )
    results = analyze_all(output, measurement, arguments)
    files = write_report(output, measurement, arguments, results, given, target)
    text = f"Wrote {target}" + f", and {len(files) - 1} figures into {given['figures']}" * (len(files) > 1)
    output.finish({"files": [str(file) for file in files], "simulated": is_simulated(measurement)}, text)


def analyze_all(output: Output, measurement: xr.Dataset, arguments: Mapping[str, Any]) -> Results:
    """The analyses of a pattern see it corrected, and those that judge the strays see it as measured."""
    raw, results, analyses = measurement, {}, _suiting(measurement, arguments)
    if choice := arguments.get(CORRECT.name) or usual_choice(raw):
        output.step("Correcting")
        measurement, arguments = with_correction(raw, choice, arguments)
    arguments = {name: value for name, value in arguments.items() if name != CORRECT.name}
    for analysis in analyses:
        output.step(f"Analysing: {analysis.title}")
        results[analysis] = _analyze(analysis, raw if analysis in _OF_THE_RANGE else measurement, arguments)
    if all(isinstance(results[analysis], str) for analysis in analyses if analysis is not PREPARE):
        raise InputError(str(results.get(PATTERN) or results[analyses[0]]))
    if "compare" in arguments:
        shared = {name: value for name, value in _for(COMPARE, arguments).items() if name != "theta_max_deg"}
        results[COMPARE] = run(
            COMPARE, measurement, shared, other := arguments["compare"]
        ).result.assign_attrs(a=Path(source_of(measurement)).name, b=Path(source_of(other)).name)
    return results


def _suiting(measurement: xr.Dataset, arguments: Mapping[str, Any]) -> list[Analysis]:
    """Those that are asked for, and those that this kind of scan is made for."""
    still = {SAR: is_aperture(measurement), QUIET_ZONE: is_probed_field(measurement)}
    moved = has_several_looks(measurement) and not any(still.values())
    own = still | {SIDE_BY_SIDE: moved or arguments.get(CORRECT.name, "none") != "none", REFLECTIVITY: moved}
    own |= {
        DISPERSION: "bandwidth_hz" in arguments,
        RANGING_BIAS: False,
        GHOSTS: "tx_spacing_m" in arguments and "tx_grid" not in arguments,
    }
    return [
        each
        for each in ANALYSES
        if own.get(each, not any(still.values())) or arguments.keys() & set(each.asked_by)
    ]


def _for(analysis: Analysis, arguments: Mapping[str, Any]) -> Mapping[str, Any]:
    """A reference without its gain, or a feed alone, serves the delay and the matching only."""
    if "reference_gain" in arguments or analysis not in (PATTERN, GAIN, UNCERTAINTY, COMPARE):
        return arguments
    return {name: value for name, value in arguments.items() if name not in (each.name for each in TO_GAIN)}


def _analyze(analysis: Analysis, measurement: xr.Dataset, arguments: Mapping[str, Any]) -> xr.Dataset | str:
    if analysis in (PATTERN, PHASE_CENTER) and measurement.sizes["point"] == 1:
        return f"{source_of(measurement)} holds one trace, and no pattern."
    try:
        return run(analysis, measurement, _for(analysis, arguments)).result
    except InputError as error:
        if arguments.keys() & set(analysis.asked_by):
            raise
        return str(error)


def write_report(
    output: Output,
    measurement: xr.Dataset,
    arguments: Mapping[str, Any],
    results: Results,
    given: Given,
    target: Path,
    truth: xr.Dataset | None = None,
) -> list[Path]:
    """`truth` holds what the simulator knows, under the results' own variable names. Returns the files written."""
    source = source_of(measurement)
    name = Path(source).name
    done = [result for result in results.values() if isinstance(result, xr.Dataset)]
    warnings = list(
        dict.fromkeys(warning for result in [measurement, *done] for warning in findings_of(result))
    )
    warnings = [each for each in warnings if not (each.startswith("A: ") and each[3:] in warnings)]
    if isinstance(reason := results.get(DISPERSION), str):
        warnings.append(f"There is no section on dispersion. {reason}")
    if "reference" in arguments and "reference_gain" not in arguments:
        warnings.append("Without --reference-gain there is no gain, and the reference serves the delay only.")
    output.warn(*warnings)
    suffixes = [
        f".{choice('--figure-format', text.lstrip('.'), ('png', 'svg', 'pdf'))}"
        for text in given.get("figure_format") or ()
    ]
    if suffixes and not given.get("figures"):
        raise InputError(
            "--figure-format is for the figures saved by --figures", remedy="name a folder with that too"
        )
    saved = dict[Path, bytes]()
    sections = []
    for analysis, result in results.items():
        output.step(f"Drawing: {analysis.title}")
        sections.append(
            _Section(analysis.name, analysis.title, absent=_without_folders(result, measurement, arguments))
            if isinstance(result, str)
            else _section(
                output, analysis, result, truth, given.get("figures"), suffixes or list(FORMATS), saved
            )
        )
    page = page_of(
        "report.html",
        title=str(measurement.attrs.get("antenna", "")) or name,
        notes=str(measurement.attrs.get("notes", "")),
        source=name,
        created=str(measurement.attrs.get("created", ""))[:10],
        simulated=SIMULATED if any(map(is_simulated, [measurement, *done])) else "",
        warnings=[_without_folders(each, measurement, arguments) for each in warnings if each != SIMULATED],
        summary=key_figures(done),
        comparison=against_truth(done, truth) if truth is not None else [],
        sections=sections,
        settings=settings_of(measurement, arguments, given),
    )
    output.step("Writing")
    if saved:
        make_folder(given["figures"])
    for path in saved:
        check_output(path, given["overwrite"])
    for path, content in {**saved, target: page}.items():
        write_bytes(path, content)
    return [target, *saved]


def _without_folders(text: str, measurement: xr.Dataset, arguments: Mapping[str, Any]) -> str:
    """The page is passed on, and a user's folders are nobody else's business."""
    given = [each for value in arguments.values() for each in (value if isinstance(value, list) else [value])]
    for dataset in (measurement, *given):
        if isinstance(dataset, xr.Dataset):
            text = text.replace(source_of(dataset), Path(source_of(dataset)).name)
    return text


def _section(
    output: Output,
    analysis: Analysis,
    result: xr.Dataset,
    truth: xr.Dataset | None,
    folder: Path | None,
    suffixes: list[str],
    saved: dict[Path, bytes],
) -> _Section:
    section = _Section(
        analysis.name, analysis.title, facts=[f"{label}: {value}." for label, value in facts_of(result)]
    )
    section.tables = [table for table in text_tables(result) if len(table.rows[0]) > 1]
    if analysis.name in ("prepare", "gain"):
        steps = [step.message for step in steps_of(result) if (step.code == "gain") == (analysis is GAIN)]
        section.facts += steps or ["Nothing had to be done."] * (analysis is not GAIN)
    shown = ("time-gate", "correction") if analysis in (PATTERN, SIDE_BY_SIDE) else ("time-gate",)
    section.facts += [step.message for step in steps_of(result) if step.code in shown]
    for panel in panels_of(result, truth):
        repeated = analysis is GAIN and panel.name != "gain"  # the pattern's section shows them, in dBi too
        if not repeated and (result.sizes["frequency_hz"] != 1 or not panel.over_frequency):
            figure = draw_panels([panel], is_simulated(result))
            output.warn(*figure_warnings(figure))
            section.figures.append(
                (panel.caption, base64.b64encode(svg := rendered(figure, ".svg")).decode())
            )
            for suffix in suffixes if folder else ():
                assert folder
                saved[folder / f"{analysis.name}-{panel.name}{suffix}"] = (
                    svg if suffix == ".svg" else rendered(figure, suffix)
                )
    return section
