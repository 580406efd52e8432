"""The window: five pages under one header, and what it takes to open and to close safely."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QByteArray
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QGuiApplication
from PySide6.QtWidgets import QDialog, QMainWindow, QProgressBar, QSplitter, QStackedWidget, QTabBar, QWidget

from mmrange.app._window.header import Header, SimulatedBar
from mmrange.app._window.menus import build_menus
from mmrange.app._window.pages.analyse_page import AnalysePage
from mmrange.app._window.pages.measure_page import MeasurePage
from mmrange.app._window.pages.plan_page import PlanPage
from mmrange.app._window.pages.prompt_dialog import PromptDialog
from mmrange.app._window.pages.queue_page import QueuePage
from mmrange.app._window.pages.range_page import RangePage
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.widgets.basic import button, column, holder, label
from mmrange.app._window.widgets.dialogs import ask
from mmrange.app._window.widgets.theme import apply_theme, icon
from mmrange.data._errors import InputError, Stopped
from mmrange.data._settings.base import read_toml
from mmrange.procedures._motion.mover import halt_failed

_SIZE = 1366, 768


class MainWindow(QMainWindow):
    def __init__(self, range_path: Path | None = None) -> None:
        super().__init__()
        self.context = context = WindowContext(self)
        apply_theme(context.preferences.get("theme", ""))
        self._closing = False
        self.plan_page = PlanPage(context, lambda: self.show_page("Measure"))
        self.measure_page = MeasurePage(context, self.plan_page, lambda path: self.open_files([path]))
        self.range_page = RangePage(
            context, lambda: self.plan_page.scan, self.measure_page.calibration_path, self._calibrated
        )
        self.analyse_page = AnalysePage(context)
        self.queue_page = QueuePage(
            context, self.plan_page, self.measure_page, lambda path: self.open_files([path])
        )
        self.measure_page.ended.connect(self.analyse_page.read_again)
        self.range_page.choice.replayed.connect(self.plan_page.take)
        self.pages: dict[str, QWidget] = {
            "Range": self.range_page,
            "Plan": self.plan_page,
            "Measure": self.measure_page,
            "Analyse": self.analyse_page,
            "Queue": self.queue_page,
        }
        self.tabs, stack = QTabBar(expanding=False, drawBase=False, usesScrollButtons=False), QStackedWidget()
        self.tabs.setObjectName("pages")
        for number, (name, page) in enumerate(self.pages.items(), 1):
            self.tabs.setTabToolTip(self.tabs.addTab(name), f"Ctrl+{number}")
            stack.addWidget(page)
        self.tabs.currentChanged.connect(stack.setCurrentIndex)
        self.tabs.currentChanged.connect(context.refreshed)
        self.simulated, self.header, self.prompt = (
            SimulatedBar(context),
            Header(context, self.tabs),
            PromptDialog(context),
        )
        body = column(self.header, stack, context.banner, spacing=5, grow=stack)
        body.setContentsMargins(8, 4, 8, 0)
        self.setCentralWidget(holder(column(self.simulated, body, spacing=0, grow=body)))
        self._doing, self._analysing = label(), label()
        self._doing.setMinimumWidth(40)
        self._busy = QProgressBar(maximum=0)
        self._busy.setMaximumSize(120, 12)
        self.cancel = button("Cancel", "Give up the analysis or export", context.analyst.cancel)
        self.cancel.setMaximumHeight(self.fontMetrics().height() + 4)
        self.statusBar().addPermanentWidget(self._doing, 1)
        self.statusBar().setFixedHeight(self.fontMetrics().height() + 10)
        for each in (self._analysing, self._busy, self.cancel):
            self.statusBar().addPermanentWidget(each)
        build_menus(self.menuBar(), self)
        self.setWindowIcon(icon())
        self.setAcceptDrops(True)
        context.refreshed.connect(self._refresh)
        QGuiApplication.styleHints().colorSchemeChanged.connect(self.restyle)
        self._restore_layout()
        remembered = context.preferences.get("range", "")
        self.range_page.choice.open(range_path or (Path(remembered) if remembered else None))
        self.measure_page.offer_unfinished(lambda: self.show_page("Measure"))

    def show_page(self, name: str) -> None:
        self.tabs.setCurrentIndex(list(self.pages).index(name))

    def open_files(self, paths: Sequence[Path]) -> None:
        """Each goes to the page that it belongs on."""
        for path in paths:
            if path.suffix.lower() == ".mmcal":
                self._calibrated(path)
            elif path.suffix.lower() == ".toml":
                self._open_settings(path)
        if measurements := [path for path in paths if path.suffix.lower() not in (".toml", ".mmcal")]:
            self.show_page("Analyse")
            self.analyse_page.open(measurements)

    def restyle(self) -> None:
        apply_theme(self.context.preferences.get("theme", ""))
        self.context.restyled.emit()

    def reset_layout(self) -> None:
        for each in self._splitters():
            each.setSizes(each.property("first sizes"))
            each.setProperty("moved to", None)

    def stop_and_close(self) -> None:
        self._closing, self.context.last_error = True, None
        if self.context.station.job:
            self.context.station.stop()
        else:
            self.close()

    def closeEvent(self, event: QCloseEvent) -> None:
        if job := self.context.station.job:
            event.ignore()
            kept = " Every point is kept, and you can go on from there later." * self.measure_page.running
            text = f"The range is at work ({job.title.lower()}). Closing halts the axes.{kept}"
            if not self._closing:
                ask(self, "Close mmrange", text, {"Stop and close": self.stop_and_close}, "Keep going")
            return
        if self.analyse_page.exports.busy and not self._closing:
            event.ignore()
            ask(
                self,
                "Close mmrange",
                "An export is not finished.",
                {"Close without it": self.stop_and_close},
                "Wait",
            )
            return
        for dialog in self.findChildren(QDialog):
            if dialog.isVisible() and not dialog.close():  # an editor asks about its changes first
                self._closing = False
                event.ignore()
                return
        self.context.close()
        self.plan_page.remember()
        splitters = {each.objectName(): each.property("moved to") for each in self._splitters()}
        self.context.preferences.update(
            geometry=self.saveGeometry().toHex().toStdString(),
            page=self.tabs.currentIndex(),
            splitters=splitters,
        )

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        self.open_files([Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()])

    def _open_settings(self, path: Path) -> None:
        table = {}
        with contextlib.suppress(InputError):  # the page says what is wrong, and offers to mend it
            table = read_toml(path)
        if "vna" in table or "axes" in table or (not table and "range" in path.stem.lower()):
            self.show_page("Range")
            self.range_page.choice.open(path)
        elif "step" in table or (not table and "campaign" in path.stem.lower()):
            self.show_page("Queue")
            self.queue_page.open(path)
        else:
            self.show_page("Plan")
            self.plan_page.open(path)

    def _calibrated(self, path: Path) -> None:
        self.measure_page.calibration.enter(str(path.resolve()))
        self.context.banner.tell(
            "file", "good", f"The next runs use the calibration {path}; see the Measure page."
        )

    def _splitters(self) -> list[QSplitter]:
        return [each for each in self.findChildren(QSplitter) if each.property("first sizes")]

    def _restore_layout(self) -> None:
        preferences = self.context.preferences
        if not self.restoreGeometry(QByteArray.fromHex(preferences.get("geometry", "").encode())):
            room = self.screen().availableGeometry()
            self.resize(min(_SIZE[0], room.width()), min(_SIZE[1], room.height() - 32))
        for each in self._splitters():
            sizes = preferences.get("splitters", dict[str, object]()).get(each.objectName())
            if isinstance(sizes, list) and all(
                isinstance(size, int) and 0 < size < 100_000 for size in sizes
            ):
                each.setSizes(sizes)
                each.setProperty("moved to", sizes)
        self.tabs.setCurrentIndex(preferences.get("page", 0) % len(self.pages))

    def _refresh(self) -> None:
        station, task, measuring = self.context.station, self.context.analyst.task, self.measure_page
        doing, progress = f"{station.job.title}…" if station.job else "Ready.", measuring.progress
        if measuring.running and progress:
            doing = f"{progress.points_done} of {progress.points_planned} points. {measuring.state_text()}"
        self._doing.setText("Stopping…" if station.job and station.control.stopping.is_set() else doing)
        self._analysing.setText(
            ": ".join(filter(None, [task.title[:50], task.feedback.phase])) if task else ""
        )
        for each in (self._busy, self.cancel):
            each.setVisible(task is not None)
        name = station.range_file.settings.name
        self.setWindowTitle(f"{'SIMULATED: ' * station.simulated}{name} – mmrange")
        if self._closing and station.job is None:
            error = self.context.last_error
            if error and (not isinstance(error, Stopped) or halt_failed(error)):  # a person must see it
                self._closing = False
            else:
                self.close()
