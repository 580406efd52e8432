"""The Analyse page: open files, each with its own options, and the views and results that follow from them."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPixmap
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QMenu, QWidget

from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._registry import (
    ANALYSES,
    COMPARE,
    CORRECT,
    GATING,
    PATTERN,
    PREPARATION,
    QUIET_ZONE,
    SAR,
    TO_GAIN,
    Analysis,
)
from mmrange.app._api.reading_options import reading_beside
from mmrange.app._window.forms.option_form import ANY_FILE, OptionForm
from mmrange.app._window.pages.exports import Exports
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import for_the_window, message_of
from mmrange.app._window.services.workers import Listener
from mmrange.app._window.views.opened import NO_FILE, OTHER, Opened
from mmrange.app._window.views.result_view import Result, result_of
from mmrange.app._window.views.scene import Layer
from mmrange.app._window.views.viewer import Viewer
from mmrange.app._window.widgets.basic import (
    Choice,
    Field,
    button,
    column,
    holder,
    label,
    row,
    scrolling,
    splitter,
    text_box,
    tooltip,
)
from mmrange.app._window.widgets.theme import CURVES
from mmrange.data._errors import InputError, MmrangeError, Stopped

if TYPE_CHECKING:
    from mmrange.app._window.views.viewed import Viewed

_NOTHING_OPEN = (
    "Open a run, or a file from a solver, chamber or analyser. You can also drop files on the window. "
    "The radar analyses need no file: choose one, and press Run."
)
_CANCELLED = "Cancelled. Press Reload or Run to do it after all."


def _sections(analysis: Analysis) -> dict[str, Sequence[Parameter]]:
    gain, gate, preparation = ({each.name for each in part} for part in (TO_GAIN, GATING, PREPARATION))
    known = {"Reference and feeds": gain, "Time gate": gate, "Preparation": preparation}
    steps = {
        title: [each for each in analysis.before if each.name in names] for title, names in known.items()
    }
    own = [*[OTHER] * (analysis is COMPARE), *analysis.own]
    own += [each for each in analysis.before if each.name not in gain | gate | preparation]
    return {"Options": own, **steps, "Reading the file": reading_beside(analysis.parameters)}


class AnalysePage(QWidget):
    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self._context, self.opened = context, list[Opened]()
        self._unfiled = Opened(NO_FILE, "")
        self.form: OptionForm | None = None
        self.files = QListWidget()
        self.files.setToolTip("The chosen file is analysed. Tick others to lay them over it.")
        self.files.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.files.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.files.setMinimumHeight(50)
        self.files.currentRowChanged.connect(self._rebuild)
        self.files.itemChanged.connect(self._ticked)
        titles = [*((each.title, each) for each in ANALYSES), ("Comparison", COMPARE)]
        self.analysis = Choice(titles, "The analysis whose options and result are shown", self._rebuild)
        self.analysis.choose(PATTERN)
        self._summary, self._options = label(tone="hint", wrap=True), scrolling(QWidget())
        self.viewer, self.exports = Viewer(context), Exports(context, self)
        self.viewer.turned.connect(self._turned)
        self.viewer.gate.dragged.connect(self._gate_dragged)
        self.notes = text_box("Warnings about the file, and what was done to prepare it, are listed here.")
        export, self.export_menu = (
            button("Export", "Data, figures, the report, or the command", lambda: None),
            QMenu("&Export", self),
        )
        self.export_menu.setToolTipsVisible(True)
        for name, (tip, _) in self.exports.actions.items():
            self.export_menu.addAction(name, partial(self.exports.do, name)).setToolTip(tip)
        export.setMenu(self.export_menu)
        self._need_a_file = [
            button("Reload", "Read the file again, as while its run goes on", self.reload),
            button("Close", "Take the chosen file off the list", self.close_file),
            button("Run", "Show the analysis's figures and tables", self.run),
            export,
        ]
        reload, close, run, _ = self._need_a_file
        hint = label("Tick a file to lay it over the chosen one.", "hint", wrap=True)
        opening = row(button("Open…", "Open runs or other files", self.choose), reload, close)
        top = holder(column(opening, self.files, hint, spacing=3, grow=self.files))
        picking = row("Analysis", self.analysis, grow=self.analysis)
        below = holder(column(picking, self._summary, self._options, row(run, export), grow=self._options))
        left = splitter("analyse files", {top: 140, below: 450}, vertical=True)
        right = splitter("analyse notes", {self.viewer: 520, self.notes: 76}, vertical=True)
        self.setLayout(row(splitter("analyse", {left: 340, right: 1000})))
        self._rebuild()

    @property
    def current(self) -> Opened | None:
        return self.opened[i] if 0 <= (i := self.files.currentRow()) < len(self.opened) else None

    @property
    def subject(self) -> Opened | None:
        """What the chosen analysis works on. A radar's may do without a file."""
        return self.current or (None if self.analysis.value.file == "needed" else self._unfiled)

    @property
    def overlays(self) -> list[Opened]:
        ticked = [
            each
            for i, each in enumerate(self.opened)
            if self.files.item(i).checkState() == Qt.CheckState.Checked
        ]
        return [each for each in ticked if each is not self.current]

    @property
    def warnings(self) -> list[str]:
        """Those of what is in front."""
        if self.viewer.tab == "Result":
            return result.warnings if (result := self.viewer.result.result) else []
        return self.current.view_warnings() if self.current else []

    def settled(self) -> Opened | None:
        """The chosen file, with what is still being typed taken in."""
        for part in self.form.inputs.values() if self.form else ():
            if isinstance(part, Field):
                part.finished.emit()
        return self.subject

    def choose(self) -> None:
        self._context.choose("Open files to analyse", "several", [ANY_FILE, "Runs (*.mmrun)"], self.open)

    def choose_folder(self) -> None:
        self._context.choose("Open a folder of traces", "folder", [], self.open)

    def open(self, paths: Sequence[Path]) -> None:
        """Of several at once, the first is chosen and the others are laid over it."""
        rows = []
        for path in (path.resolve() for path in paths):
            if path not in (known := [each.path for each in self.opened]):
                self._add(path, ticked=len(paths) > 1)
            rows.append(known.index(path) if path in known else len(known))
            self._load(self.opened[rows[-1]], afresh=True)
        self.files.setCurrentRow(rows[0])
        self._outdate()

    def reload(self) -> None:
        if self.settled() and (opened := self.current):
            self._load(opened, afresh=True)
            self._outdate()

    def read_again(self, path: Path) -> None:
        """If it is open."""
        for opened in self.opened:
            if opened.path == path.resolve():
                self._load(opened, afresh=True)
                self._outdate()

    def close_file(self) -> None:
        if opened := self.current:
            self._context.analyst.drop(opened)
            self.files.blockSignals(True)
            self.files.takeItem(self.opened.index(opened))
            self.files.blockSignals(False)
            self.opened.remove(opened)
            self._rebuild()

    def run(self) -> None:
        self.settled()
        if self.viewer.tab == "Result":
            self._outdate()
        self.viewer.tabs.setCurrentWidget(self.viewer.result)

    def _add(self, path: Path, ticked: bool) -> None:
        used = [each.colour for each in self.opened]
        self.opened.append(opened := Opened(path, min(CURVES, key=used.count)))
        (swatch := QPixmap(10, 10)).fill(QColor(opened.colour))
        item = QListWidgetItem(swatch, path.name)
        item.setToolTip(tooltip(str(path)))
        item.setCheckState(Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)
        self.files.addItem(item)

    def _rebuild(self) -> None:
        opened, analysis = self.subject, self.analysis.value
        self._summary.setText(analysis.summary)
        self.form = OptionForm(self._context, _sections(analysis), opened.texts if opened else {})
        self.form.changed.connect(self._changed)
        self._options.setWidget(self.form)
        for i, each in enumerate((*self._need_a_file, self.form)):
            each.setEnabled((self.current if i < 2 else opened) is not None)
        self._outdate()

    def _changed(self) -> None:
        if opened := self.current:
            self._load(opened)
        self._outdate()

    def _ticked(self) -> None:
        if self.analysis.value is COMPARE:
            self._outdate()
        self._show()

    def _gate_dragged(self, length_ps: str, centre_ps: str) -> None:
        """While one gate is computed, the drag goes on; the latest follows it."""
        if (opened := self.current) and self.form:
            opened.texts |= dict(zip((each.name for each in GATING), (length_ps, centre_ps), strict=True))
            self.form.show_texts()
            self.viewer.gate.pending = True
            self._context.analyst.drop("result")
            self.viewer.result.show_hint("")
            if not self._context.analyst.has(opened):
                self._load(opened, keep=True)

    def _load(self, opened: Opened, afresh: bool = False, keep: bool = False) -> None:
        """Unless told to `keep` it, the old picture goes at once, since the options are no longer its own."""
        given = opened.view_options()
        if given == opened.loaded_with and not afresh:
            if keep:
                self.viewer.gate.pending = False
                self._show()
            return
        earlier = None if afresh else opened.data
        opened.loaded_with, opened.problem, opened.data = given, "", opened.data if keep else None

        def work(output: Listener) -> "Viewed":
            from mmrange.app._window.views.viewed import viewed

            return viewed(opened.path, given, earlier, output)

        def ended(data: "Viewed | None", problem: str) -> None:
            opened.data, opened.problem = data, problem
            outdated = given != opened.view_options()
            if (
                data and data.usual_correction and not outdated
            ):  # so that forms and copied commands say so too
                opened.texts[CORRECT.name] = data.usual_correction
                opened.loaded_with = opened.view_options()
                if opened is self.current:
                    self._rebuild()
            self.viewer.gate.pending = outdated
            self._show()
            if outdated:
                self._load(opened, keep=True)
            elif afresh and data:
                self._context.preferences.remember("recent", opened.path)
            if data and opened is self.current:
                self._suit(data)

        self._context.analyst.submit(
            opened,
            f"Opening {opened.path.name}",
            work,
            lambda data: ended(data, ""),
            lambda error: ended(None, self._problem(error)),
        )

    def _suit(self, data: "Viewed") -> None:
        """A SAR or quiet-zone scan has its own analysis and view, which the first look at it should find."""
        if data.is_probed_field and not data.is_aperture and self.analysis.value is PATTERN:
            self.analysis.choose(QUIET_ZONE)
            self._rebuild()
            self.viewer.tabs.setCurrentWidget(self.viewer.result)
        if data.is_aperture and self.analysis.value is PATTERN:
            self.analysis.choose(SAR)
            self.viewer.span.choose(50)
            self.viewer.tabs.setCurrentWidget(self.viewer.image)
            self._rebuild()

    def _problem(self, error: Exception) -> str:
        if not isinstance(error, MmrangeError):
            self._context.fail(error)
        return _CANCELLED if isinstance(error, Stopped) else message_of(error)

    def _outdate(self) -> None:
        """A result never outlives its options."""
        self._context.analyst.drop("result")
        self.viewer.result.show_hint(_NOTHING_OPEN)
        self._turned()

    def _turned(self) -> None:
        self._show()
        opened, analysis, view = self.subject, self.analysis.value, self.viewer.result
        if (
            opened is None
            or self.viewer.tab != "Result"
            or view.result
            or self._context.analyst.has("result")
        ):
            return

        def done(result: Result) -> None:
            view.show_result(result)
            self._show()

        def failed(error: Exception) -> None:
            view.show_hint(problem := self._problem(error))
            if self.form:
                self.form.show_problem(problem)

        view.show_hint("Working…")
        try:
            work: Any = partial(
                result_of, analysis, opened.paths(analysis, self.overlays), opened.given(analysis.parameters)
            )
        except InputError as error:
            failed(error)
        else:
            self._context.analyst.submit("result", analysis.title, work, done, failed)

    def _show(self) -> None:
        opened, overlays = self.current, self.overlays
        if opened and opened.data:
            self.viewer.show_layers(
                [Layer(self._name(each), each.data, each.colour) for each in (opened, *overlays) if each.data]
            )
        else:
            self.viewer.show_hint(_NOTHING_OPEN if opened is None else opened.problem or "Opening…")
        if self.form and (
            self.viewer.tab != "Result" or not self.viewer.result.hint.isVisible() or not self.subject
        ):
            self.form.show_problem(opened.problem if opened else "")
        lines = [f"Warning {i} of {len(self.warnings)}: {each}" for i, each in enumerate(self.warnings, 1)]
        if self.viewer.tab != "Result":
            for each in overlays:
                texts = [each.problem] if each.problem else each.data.warnings if each.data else []
                lines += [f"{each.path.name}: {text}" for text in texts if text not in self.warnings]
            lines += opened.data.steps if opened and opened.data else []
        elif result := self.viewer.result.result:
            lines += result.steps
        if (text := for_the_window("\n".join(lines))) != self.notes.toPlainText():
            self.notes.setPlainText(text)

    def _name(self, opened: Opened) -> str:
        twin = sum(each.path.name == opened.path.name for each in self.opened) > 1
        return f"{opened.path.parent.name}/" * twin + opened.path.name
