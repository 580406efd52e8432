"""A report: the results of every analysis of a measurement, in one self-contained page."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from mmrange.analysis._antenna.gain import GAIN
from mmrange.analysis._antenna.pattern import PATTERN
from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.near_field import TRANSFORMING, idle_options
from mmrange.analysis._display import Table, shown_frequencies
from mmrange.analysis._limits.limits import LIMITS
from mmrange.analysis._over_states.states import STATES
from mmrange.analysis._preparation.prepare import PREPARE
from mmrange.analysis._radar.dispersion import DISPERSION
from mmrange.analysis._stray_signals.corrections import CORRECTIONS
from mmrange.app._figures.key_figures import key_figures
from mmrange.app._figures.result_facts import facts_of
from mmrange.app._figures.tables import text_tables
from mmrange.app._reports.analyses import Arguments, Results, successful
from mmrange.app._reports.contents import Rows
from mmrange.app._reports.illustrations import Illustrations, Order, illustrate, orders_of
from mmrange.app._reports.pages import page_of
from mmrange.app._reports.report_facts import against_truth, settings_of
from mmrange.app._reports.report_findings import Remarks, restatements, without_folders, without_repeats
from mmrange.data._errors import InputError, explanation_of
from mmrange.data._findings import (
    SIMULATED,
    Finding,
    distinct,
    naming,
    note,
)
from mmrange.data._history import findings_of, is_simulated, steps_of
from mmrange.data._measurement import source_of
from mmrange.data._wording import option
from mmrange.procedures._events import Listener, ignore


class Report(NamedTuple):
    page: bytes
    figures: dict[str, bytes]
    """The files of single figures, by name."""
    findings: list[Finding]
    restated: list[Finding]
    """Those of them whose cause another states."""


@dataclass
class _Section:
    name: str
    title: str
    absent: str = ""
    """Why the measurement cannot give this analysis."""
    facts: list[str] = field(default_factory=list)
    figures: list[tuple[str, str]] = field(default_factory=list)
    """Each one's caption, and its SVG in base 64."""
    tables: list[Table] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    """Those that name its figures."""


def compose_report(
    measurement: xr.Dataset,
    arguments: Arguments,
    results: Results,
    *,
    stated_options: Rows,
    figure_formats: Sequence[str] = (),
    truth: xr.Dataset | None = None,
    listener: Listener = ignore,
) -> Report:
    """Lay out the page for the results of `run_analyses`, and render each figure in these formats too.

    `stated_options` are shown among the settings. `truth` holds what the simulator knows, under the results' own
    variable names.
    """
    file_name = Path(source_of(measurement)).name
    sources = sources_of(measurement, arguments)
    datasets = successful(results)
    findings = [*map(findings_of, [measurement, *datasets]), _own_findings(arguments, results)]
    orders = {
        analysis: orders_of(analysis, result, truth)
        for analysis, result in results.items()
        if isinstance(result, xr.Dataset)
    }
    drawn = illustrate([order for own in orders.values() for order in own], figure_formats, listener)
    sections = []
    for analysis, result in results.items():
        if isinstance(result, InputError):
            reason = without_folders(explanation_of(result).message, sources)
            sections.append(_Section(analysis.name, analysis.title, absent=reason))
        else:
            sections.append(_section(analysis, result, orders[analysis], drawn))
    frequencies = shown_frequencies(datasets[0])
    page = page_of(
        "report.html",
        title=str(measurement.attrs.get("antenna", "")) or file_name,
        notes=str(measurement.attrs.get("notes", "")),
        source=file_name,
        created=str(measurement.attrs.get("created", ""))[:10],
        simulated=SIMULATED.neutral if any(map(is_simulated, [measurement, *datasets])) else "",
        verdict=_verdict_of(results),
        remarks=Remarks(findings, sources),
        frequencies=list(frequencies.values()),
        summary=list(key_figures(datasets, frequencies).values()),
        comparison=[] if truth is None else against_truth(datasets, truth),
        sections=sections,
        settings=settings_of(measurement, arguments, stated_options),
    )
    every_finding = distinct([*without_repeats(findings), *drawn.findings])
    return Report(page, drawn.files, every_finding, restatements(findings))


def _verdict_of(results: Results) -> dict[str, object]:
    """What the page's head says of a mask."""
    result = results.get(LIMITS)
    return (
        {key: result.attrs[key] for key in ("mask", "verdict", "passed")}
        if isinstance(result, xr.Dataset)
        else {}
    )


def _own_findings(arguments: Arguments, results: Results) -> list[Finding]:
    findings = []
    dispersion = results.get(DISPERSION)
    if isinstance(dispersion, InputError):
        reason = explanation_of(dispersion).message
        findings.append(note("section-missing", f"There is no section on dispersion. {reason}"))
    if STATES in results:
        message = (
            f"This report compares the states. For every analysis of one of them, give {option('state')}."
        )
        findings.append(note("several-states", message))
    taken = {parameter.name for analysis in results for parameter in analysis.own}
    if idle := [name for name in idle_options(TRANSFORMING, arguments) if name not in taken]:
        message = f"Without {option('transform', python='True')}, there is no use for {option(idle[0])}."
        findings.append(note("option-not-used", message))
    if "reference" in arguments and "reference_gain" not in arguments:
        message = (
            f"Without {option('reference_gain')} there is no gain, and the reference serves the delay only."
        )
        findings.append(note("no-reference-gain", message))
    return findings


def sources_of(measurement: xr.Dataset, arguments: Arguments) -> list[str]:
    """The files that the measurement and the arguments were read from."""
    values: list[object] = [measurement]
    for value in arguments.values():
        values += value if isinstance(value, list) else [value]
    return [source_of(value) for value in values if isinstance(value, xr.Dataset)]


def _section(analysis: Analysis, result: xr.Dataset, orders: list[Order], drawn: Illustrations) -> _Section:
    facts = [f"{label}: {value}." for label, value in facts_of(result)]
    return _Section(
        analysis.name,
        analysis.title,
        facts=facts + _steps_shown(analysis, result),
        figures=[
            (order.panel.caption, base64.b64encode(drawn.svgs[order.name]).decode()) for order in orders
        ],
        tables=text_tables(result),
        findings=naming(findings_of(result), "*"),
    )


def _steps_shown(analysis: Analysis, result: xr.Dataset) -> list[str]:
    """The steps of the preparation that belong in this section. All results share most of them."""
    steps = steps_of(result)
    lines = []
    if analysis is PREPARE:
        lines = [step.message for step in steps if step.code != "gain"] or ["Nothing had to be done."]
    elif analysis is GAIN:
        lines = [step.message for step in steps if step.code == "gain"]
    codes = ["time-gate", "correction"] if analysis in (PATTERN, CORRECTIONS) else ["time-gate"]
    if analysis is not PREPARE:
        codes.append("transform")
    return lines + [step.message for step in steps if step.code in codes]
