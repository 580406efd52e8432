"""Exports from the Analyse page. Each calls the function of the command that does the same."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol

from PySide6.QtCore import QBuffer, QUrl
from PySide6.QtGui import QDesktopServices, QGuiApplication

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.methods import AUTO, METHODS, Method
from mmrange.analysis._catalogue.near_field import TRANSFORM
from mmrange.analysis._catalogue.shared import CORRECT
from mmrange.analysis._registry import report_parameters
from mmrange.app._api.files.arguments import Texts, options_as_typed, parse_arguments, parse_reading
from mmrange.app._api.files.convert import convert_file
from mmrange.app._api.files.presenting import presentation_of, presentation_parameters
from mmrange.app._api.files.reading_options import FOR_FILE, READING
from mmrange.app._window.forms.report_dialog import ReportDialog
from mmrange.app._window.forms.transform_dialog import TransformDialog
from mmrange.app._window.services.commands import command_line, texts_of
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.file_reader import with_state
from mmrange.app._window.services.wording import for_the_window
from mmrange.app._window.views.opened import NO_FILE, AnalysisRequest, Opened
from mmrange.app._window.views.scene import Tab
from mmrange.app._window.views.viewer import Viewer
from mmrange.data._errors import InputError, MmrangeError
from mmrange.data._files import write_bytes
from mmrange.data._findings import Finding, headed, only_warnings, worst_first
from mmrange.procedures._events import Listener

if TYPE_CHECKING:
    from mmrange.app._window.views.paper.recipe import Recipe

_DATA = [
    "netCDF (*.nc)",
    "CSV table (*.csv)",
    "MATLAB (*.mat)",
    "GRASP cuts (*.cut)",
    "CST far field (*.ffs)",
    "HFSS far field (*.ffd)",
    "MSI Planet (*.msi *.pln)",
    "Touchstone (*.s2p *.s1p)",
]
_FIGURES = ["PNG picture (*.png)", "SVG drawing (*.svg)", "PDF (*.pdf)"]
_ABOUT_THE_REPORT = ("missing-font", "section-missing")
_REPORTS = {"html": "Web page (*.html)", "pdf": "PDF (*.pdf)"}


_Write = Callable[[Path, Listener], list[Finding]]
"""Writes a file, off the window's thread. It may replace one, since the dialog that names it has asked."""


class Export(NamedTuple):
    """An entry of the Export menu."""

    tip: str
    start: Callable[[Opened], None]
    needs_file: bool = False


class ExportedPage(Protocol):
    """What the exports need of the Analyse page, which describes each."""

    viewer: Viewer

    @property
    def analysis(self) -> Analysis: ...

    @property
    def overlays(self) -> list[Opened]: ...

    @property
    def findings(self) -> list[Finding]: ...

    def settled(self) -> Opened | None: ...

    def open(self, paths: Sequence[Path]) -> None: ...


class Exports:
    """The entries of the Export menu, and their work."""

    def __init__(self, context: WindowContext, page: ExportedPage) -> None:
        self._context = context
        self._page = page
        self._targets: set[Path] = set()
        self._report_entries: dict[Path, dict[str, str | bool]] = {}
        self.actions = {
            "&Data…": Export("The measurement in another format", self._data, needs_file=True),
            "C&orrected pattern…": Export(
                "Without its stray signals, as a measurement", self._corrected, needs_file=True
            ),
            "Far fi&eld…": Export("Of a near field on a plane or a sphere", self._far_field, needs_file=True),
            "Resu&lt…": Export("The chosen analysis's numbers", self._result),
            "&Figure…": Export("The view in front with its overlays, set for a paper", self._figure),
            "&Picture of the view…": Export(
                "The view as it is on the screen, with its overlays", self._picture
            ),
            "&Report…": Export(
                "A data sheet and every analysis, as PDF or web page", self._report, needs_file=True
            ),
            "&Copy the command": Export("The command line that draws the view in front", self._copy),
        }

    @property
    def busy(self) -> bool:
        return any(map(self._context.analyst.has, self._targets))

    def do(self, name: str) -> None:
        export = self.actions[name]
        try:
            opened = self._page.settled()
            if opened is None or (export.needs_file and opened.path is NO_FILE):
                raise InputError("No file is open on the Analyse page", remedy="open one first")
            export.start(opened)
        except InputError as error:
            self._context.fail(error)

    def view_request(self, opened: Opened) -> AnalysisRequest:
        """The analysis that draws the view in front."""
        page = self._page
        viewer = page.viewer
        if viewer.tab is Tab.RESULT or opened.path is NO_FILE:
            return replace(opened.request(page.analysis, page.overlays), panel=viewer.result.panel)
        if viewer.scene is None:
            raise InputError(
                f"{opened.path.name} is not shown yet", remedy="wait for it, or correct its options"
            )
        if viewer.tab is Tab.IMAGE:
            return opened.image_request(viewer.image.grid)
        return opened.view_request(viewer.scene, viewer.tab)

    def _recipe(self, opened: Opened) -> "Recipe | None":
        from mmrange.app._window.views.paper.recipe import recipe_of

        viewer = self._page.viewer
        if viewer.tab is Tab.RESULT:
            return None
        return recipe_of(viewer.charts(), [opened, *self._page.overlays], viewer.mask_path)

    def _copy(self, opened: Opened) -> None:
        """That of the analysis, which also prints its figures, unless it would leave out overlays or a mask."""
        page = self._page
        has_more = page.viewer.tab is not Tab.RESULT and bool(page.overlays or page.viewer.mask_path)
        if has_more and (recipe := self._recipe(opened)):
            command, caveats = recipe.command({}, f"{opened.path.stem}.pdf"), recipe.caveats
        else:
            command = command_line([*self.view_request(opened).command(), f"--plot={opened.path.stem}.png"])
            caveats = ["It draws the chosen file alone, on a scale of its own."] if has_more else []
        QGuiApplication.clipboard().setText(command)
        self._context.banner.tell("file", "note", " ".join([*caveats, f"Copied: {command}"]))

    def _data(self, opened: Opened) -> None:
        texts = opened.texts()

        def write(target: Path, listener: Listener) -> list[Finding]:
            return convert_file(opened.path, target, parse_reading(texts), overwrite=True).findings

        self._save("the data", _DATA, f"{opened.path.stem}.nc", write)

    def _corrected(self, opened: Opened) -> None:
        method = _method_of(opened)
        texts = with_state(opened.texts(method.parameters), opened.state)

        def write(target: Path, listener: Listener) -> list[Finding]:
            from mmrange.app._api.files.correct import correct_file

            arguments = parse_arguments(method.parameters, texts)
            return correct_file(
                method,
                opened.path,
                target,
                arguments,
                parse_reading(texts),
                overwrite=True,
                listener=listener,
            ).findings

        self._save("the corrected pattern", _DATA, f"{opened.path.stem}-corrected.nc", write)

    def _far_field(self, opened: Opened) -> None:
        def ask_for_the_file() -> None:
            texts = with_state(opened.texts(), opened.state) | texts_of(TRANSFORM, opened.transform_entries)
            name = f"{opened.path.stem}-far-field.nc"
            self._save("the far field", _DATA, name, partial(write, texts), opens=True)

        def write(texts: Texts, target: Path, listener: Listener) -> list[Finding]:
            from mmrange.app._api.files.transform import transform_file

            arguments = parse_arguments(TRANSFORM, texts)
            return transform_file(
                opened.path, target, arguments, parse_reading(texts), overwrite=True, listener=listener
            ).findings

        for parameter in TRANSFORM:  # it starts from what the page's form has
            if opened.entries.get(parameter.name):
                opened.transform_entries.setdefault(parameter.name, opened.entries[parameter.name])
        TransformDialog(self._context, opened.transform_entries, ask_for_the_file)

    def _result(self, opened: Opened) -> None:
        request = opened.request(self._page.analysis, self._page.overlays)
        table = self._page.viewer.result.table_name
        filters = [
            f"The table “{table}” (*.csv)" if table else "Its main table (*.csv)",
            "All of it, as netCDF (*.nc)",
        ]

        def write(target: Path, listener: Listener) -> list[Finding]:
            return request.run(listener, target=target, table=table or None).findings

        self._save("the result", filters, f"{opened.path.stem}-{request.analysis.name}.csv", write)

    def _figure(self, opened: Opened) -> None:
        """A view that no chart describes, like 3D, is drawn by its analysis."""
        from mmrange.app._window.views.paper.figure_dialog import FigureDialog

        if charts := self._page.viewer.charts():
            FigureDialog(self._context, charts, self._recipe(opened), opened.path.stem, self._save)
            return
        request = self.view_request(opened)

        def write(target: Path, listener: Listener) -> list[Finding]:
            return request.run(listener, figure=target).findings

        self._save("the figure", _FIGURES, f"{opened.path.stem}.png", write)

    def _report(self, opened: Opened) -> None:
        entries = self._report_entries.setdefault(opened.path, {})

        def ask_for_the_file(file_format: str) -> None:
            texts = opened.texts(report_parameters()) | texts_of(presentation_parameters(), entries)
            filters = sorted(_REPORTS.values(), key=lambda each: each != _REPORTS[file_format])
            name = f"{opened.path.stem}.{file_format}"
            self._save("the report", filters, name, partial(write, texts), states_findings=True)

        def write(texts: Texts, target: Path, listener: Listener) -> list[Finding]:
            from mmrange.app._api.files.report import report_file

            return report_file(
                opened.path,
                target,
                parse_arguments(report_parameters(), texts),
                parse_reading(texts),
                stated_options=options_as_typed([*report_parameters(), *READING, FOR_FILE], texts),
                presentation=presentation_of(texts),
                overwrite=True,
                listener=listener,
            ).findings

        ReportDialog(self._context, entries, ask_for_the_file)

    def _picture(self, opened: Opened) -> None:
        picture = QBuffer()
        self._page.viewer.stack.grab().save(picture, "PNG")

        def write(paths: list[Path]) -> None:
            try:
                write_bytes(paths[0], bytes(picture.data().data()))
            except MmrangeError as error:
                self._context.fail(error)
            else:
                self._wrote(paths[0], [])

        self._context.choose("Save the picture", "save", _FIGURES[:1], write, f"{opened.path.stem}-view.png")

    def _save(
        self,
        what: str,
        filters: list[str],
        name: str,
        write: _Write,
        opens: bool = False,
        states_findings: bool = False,
    ) -> None:
        """Ask for a file's name, and write it. Only findings that the page does not show already are told."""
        shown = self._page.findings

        def written(target: Path, findings: list[Finding]) -> None:
            self._wrote(target, new_findings(findings, shown), states_findings)
            if opens:
                self._page.open([target])

        def export(paths: list[Path]) -> None:
            target = paths[0]
            self._targets.add(target)
            self._context.analyst.submit(
                target,
                f"Exporting {what}",
                lambda listener: write(target, listener),
                partial(written, target),
                self._context.fail,
            )

        self._context.choose(f"Export {what}", "save", filters, export, name)

    def _wrote(self, path: Path, findings: list[Finding], states_findings: bool = False) -> None:
        messages = [for_the_window(headed(finding)) for finding in worst_first(findings)]
        text = " ".join([f"Wrote {path}.", *messages])
        self._context.log(text)
        suffix = path.suffix.lower()
        has_warnings = bool(only_warnings(findings))
        if states_findings:  # but for those that arise as it is written
            late = [for_the_window(headed(each)) for each in findings if each.code in _ABOUT_THE_REPORT]
            text = " ".join([f"Wrote {path}.", *(["Read its warnings."] if has_warnings else []), *late])
        actions = {}
        if suffix in (".html", ".png", ".svg", ".pdf"):
            actions["Show it"] = lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(path))
        self._context.banner.tell("file", "warning" if has_warnings else "good", text, actions)


def new_findings(findings: list[Finding], shown: list[Finding]) -> list[Finding]:
    """Those findings that would not just repeat what is shown."""
    repeats = {finding.neutral for finding in shown}
    return [finding for finding in findings if finding.neutral not in repeats]


def _method_of(opened: Opened) -> Method:
    """The first method in the side-by-side form, or else that of the views."""
    entered = f"{opened.entries.get('methods', '')} {opened.entries.get(CORRECT.name, '')}"
    methods = {method.name: method for method in METHODS}
    return next((methods[name] for name in re.findall(r"[\w-]+", entered.lower()) if name in methods), AUTO)
