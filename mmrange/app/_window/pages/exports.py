"""Exports from the Analyse page. Each runs the very command that it would copy."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QBuffer, QUrl
from PySide6.QtGui import QDesktopServices, QGuiApplication

from mmrange.analysis._catalogue.methods import AUTO, METHODS
from mmrange.analysis._registry import CORRECT, REPORT_PARAMETERS
from mmrange.app._window.services.commands import command_line
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import for_the_window
from mmrange.app._window.services.workers import Listener
from mmrange.app._window.views.opened import NO_FILE, Opened
from mmrange.data._errors import InputError, MmrangeError
from mmrange.data._files import write_bytes

if TYPE_CHECKING:
    from mmrange.app._window.pages.analyse_page import AnalysePage

_DATA = [
    "netCDF (*.nc)",
    "CSV table (*.csv)",
    "MATLAB (*.mat)",
    "GRASP cuts (*.cut)",
    "CST far field (*.ffs)",
    "HFSS far field (*.ffd)",
    "Touchstone (*.s2p *.s1p)",
]
_FIGURES = ["PNG picture (*.png)", "SVG drawing (*.svg)", "PDF (*.pdf)"]


class Exports:
    def __init__(self, context: WindowContext, page: "AnalysePage") -> None:
        self._context, self._page, self._targets = context, page, set[Path]()
        self.actions: dict[str, tuple[str, Callable[[Opened], None]]] = {
            "&Data…": ("The measurement in another format", self._data),
            "C&orrected pattern…": ("Without its stray signals, as a measurement", self._corrected),
            "Resu&lt…": ("The chosen analysis's numbers", self._result),
            "&Figure…": ("The view in front, drawn for print", self._figure),
            "&Picture of the view…": ("The view as it is on the screen, with its overlays", self._picture),
            "&Report…": ("Every analysis on one web page", self._report),
            "&Copy the command": ("The command line that draws the view in front", self._copy),
        }

    @property
    def busy(self) -> bool:
        return any(map(self._context.analyst.has, self._targets))

    def do(self, name: str) -> None:
        try:
            opened, action = self._page.settled(), self.actions[name][1]
            if opened is None or (
                opened.path is NO_FILE and action in (self._data, self._corrected, self._report)
            ):
                raise InputError("No file is open on the Analyse page", remedy="open one first")
            action(opened)
        except InputError as error:
            self._context.fail(error)

    def _view_command(self, opened: Opened) -> list[str]:
        page, viewer = self._page, self._page.viewer
        if viewer.tab == "Result" or opened.path is NO_FILE:
            panel = [f"--panel={viewer.result.panel}"] * bool(viewer.result.panel)
            return opened.analysis_command(page.analysis.value, page.overlays) + panel
        if viewer.scene is None:
            raise InputError(
                f"{opened.path.name} is not shown yet", remedy="wait for it, or correct its options"
            )
        if viewer.tab == "Image":
            return opened.image_command(viewer.image.grid)
        return opened.view_command(viewer.scene, viewer.tab)

    def _copy(self, opened: Opened) -> None:
        text = command_line([*self._view_command(opened), f"--plot={opened.path.stem}.png"])
        QGuiApplication.clipboard().setText(text)
        alone = bool(self._page.overlays) and self._page.viewer.tab != "Result"
        note = "It draws the chosen file alone, on a scale of its own; the Comparison draws two. " * alone
        self._context.banner.tell("file", "note", f"{note}Copied: {text}")

    def _data(self, opened: Opened) -> None:
        self._save(
            "the data", _DATA, f"{opened.path.stem}.nc", opened.command(["convert", opened.path], []), ""
        )

    def _corrected(self, opened: Opened) -> None:
        """By the first method of the side-by-side form, or else by that of the views."""
        named = re.findall(
            r"[\w-]+", f"{opened.texts.get('methods', '')} {opened.texts.get(CORRECT.name, '')}".lower()
        )
        method = next((each for name in named for each in METHODS if each.name == name), AUTO)
        command = opened.command(["correct", method.name, opened.path], method.parameters)
        self._save("the corrected pattern", _DATA, f"{opened.path.stem}-corrected.nc", command, "--output=")

    def _result(self, opened: Opened) -> None:
        analysis = self._page.analysis.value
        command, name = (
            opened.analysis_command(analysis, self._page.overlays),
            f"{opened.path.stem}-{analysis.name}.csv",
        )
        table = self._page.viewer.result.table_name
        self._save(
            "the result",
            [
                f"The table “{table}” (*.csv)" if table else "Its main table (*.csv)",
                "All of it, as netCDF (*.nc)",
            ],
            name,
            command + [f"--table={table}"] * bool(table),
            "--output=",
        )

    def _figure(self, opened: Opened) -> None:
        self._save("the figure", _FIGURES, f"{opened.path.stem}.png", self._view_command(opened), "--plot=")

    def _report(self, opened: Opened) -> None:
        command = opened.command(["report", opened.path], REPORT_PARAMETERS)
        self._save("the report", ["Web page (*.html)"], f"{opened.path.stem}.html", command, "--output=")

    def _picture(self, opened: Opened) -> None:
        picture = QBuffer()
        self._page.viewer.tabs.currentWidget().grab().save(picture, "PNG")

        def write(paths: list[Path]) -> None:
            try:
                write_bytes(paths[0], bytes(picture.data().data()))
            except MmrangeError as error:
                self._context.fail(error)
            else:
                self._wrote(paths[0], [])

        self._context.choose("Save the picture", "save", _FIGURES[:1], write, f"{opened.path.stem}-view.png")

    def _save(self, what: str, filters: list[str], name: str, command: list[str], option: str) -> None:
        known = self._page.warnings

        def export(paths: list[Path]) -> None:
            def work(output: Listener) -> list[str]:
                from mmrange.app._cli.entry import invoke

                invoke([*command, f"{option}{paths[0]}", "--overwrite"], output)
                return [each for each in output.warnings if each not in known]

            self._targets.add(paths[0])
            self._context.analyst.submit(
                paths[0],
                f"Exporting {what}",
                work,
                lambda news: self._wrote(paths[0], news),
                self._context.fail,
            )

        self._context.choose(f"Export {what}", "save", filters, export, name)

    def _wrote(self, path: Path, warnings: list[str]) -> None:
        self._context.log(text := " ".join([f"Wrote {path}.", *map(for_the_window, warnings)]))
        if len(warnings) > 1 and path.suffix.lower() == ".html":
            text = f"Wrote {path}. Read the warnings at its top."
        actions = {"Show it": lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(path))}
        shown = path.suffix.lower() in (".html", ".png", ".svg", ".pdf")
        self._context.banner.tell("file", "warning" if warnings else "good", text, actions if shown else {})
