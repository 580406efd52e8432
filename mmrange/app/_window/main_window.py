"""The window: six pages under one header, and what it takes to open and to close safely."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QByteArray, QSize
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QGuiApplication
from PySide6.QtWidgets import QDialog, QMainWindow, QSplitter, QStackedWidget, QTabBar, QWidget

from mmrange.app._window.footer import Footer
from mmrange.app._window.header import Header, SimulatedBar
from mmrange.app._window.menus import build_menus
from mmrange.app._window.pages.analyse_memory import AnalyseMemory
from mmrange.app._window.pages.analyse_page import AnalysePage
from mmrange.app._window.pages.library.page import LibraryPage
from mmrange.app._window.pages.library.standard import Standard, StandardBar
from mmrange.app._window.pages.measure_page import MeasurePage
from mmrange.app._window.pages.plan_page import PlanPage
from mmrange.app._window.pages.prompt_dialog import PromptDialog
from mmrange.app._window.pages.queue_page import QueuePage
from mmrange.app._window.pages.range_page import RangePage
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.widgets.basic import FIRST_SIZES, MOVED_SIZES, column, holder
from mmrange.app._window.widgets.dialogs import ask
from mmrange.app._window.widgets.icons import symbol
from mmrange.app._window.widgets.theme import apply_theme, icon, styled_afterwards
from mmrange.data._errors import InputError, Stopped
from mmrange.data._settings.base import read_toml
from mmrange.procedures._motion.mover import halt_failed

_WIDTH, _HEIGHT = 1366, 768
_TITLE_BAR_HEIGHT = 32


class MainWindow(QMainWindow):
    def __init__(self, range_path: Path | None = None) -> None:
        super().__init__()
        context = WindowContext(self)
        self.context = context
        apply_theme(context.preferences.get("theme", ""))
        self._closing = False
        """Whether the window closes as soon as the job in hand has stopped."""
        with styled_afterwards():
            self._build(context)
        context.refreshed.connect(self._refresh)
        QGuiApplication.styleHints().colorSchemeChanged.connect(self.restyle)
        self._restore_layout()
        remembered = context.preferences.get("range", "")
        self.range_page.choice.open(range_path or (Path(remembered) if remembered else None))
        self.measure_page.offer_unfinished(lambda: self.show_page("Measure"))

    def _build(self, context: WindowContext) -> None:
        self.plan_page = PlanPage(context, lambda: self.show_page("Measure"))
        self.measure_page = MeasurePage(context, self.plan_page, lambda path: self.open_files([path]))
        self.range_page = RangePage(
            context, lambda: self.plan_page.scan, self.measure_page.calibration_path, self._use_calibration
        )
        self.analyse_page = AnalysePage(context)
        self.standard = Standard(context)
        self.library_page = LibraryPage(context, self.standard, self.open_files, self._resume)
        self.standard_bar = StandardBar(context, self.standard, self.analyse_page, self._plan_horn)
        self.analyse_page.above_views.addWidget(self.standard_bar)
        self.measure_page.reference_wanted.connect(self.standard.ask)
        self._analyse_memory = AnalyseMemory(context, self.analyse_page)
        self.queue_page = QueuePage(
            context, self.plan_page, self.measure_page, lambda path: self.open_files([path])
        )
        self.measure_page.ended.connect(self.analyse_page.read_again)
        self.measure_page.ended.connect(self.library_page.reload)
        self.range_page.choice.replayed.connect(self.plan_page.take)
        self.pages: dict[str, QWidget] = {
            "Range": self.range_page,
            "Plan": self.plan_page,
            "Measure": self.measure_page,
            "Library": self.library_page,
            "Analyse": self.analyse_page,
            "Queue": self.queue_page,
        }
        self.tabs = QTabBar(expanding=False, drawBase=False, usesScrollButtons=False)
        stack = self._stack_pages()
        self.simulated = SimulatedBar(context)
        self.header = Header(context, self.tabs)
        self.prompt = PromptDialog(context)
        self.footer = Footer(context)
        body = column(self.header, stack, self.footer, spacing=5, grow=stack)
        body.setContentsMargins(8, 4, 8, 4)
        self.setCentralWidget(holder(column(self.simulated, body, spacing=0, grow=body)))
        self._draw_tab_icons()
        build_menus(self.menuBar(), self)
        self.setWindowIcon(icon())
        self.setAcceptDrops(True)

    def _stack_pages(self) -> QStackedWidget:
        """Give each page its tab, and return the widget that shows the chosen one."""
        stack = QStackedWidget()
        self.tabs.setObjectName("pages")
        self.tabs.setIconSize(QSize(21, 18))
        for number, (name, page) in enumerate(self.pages.items(), 1):
            index = self.tabs.addTab(name)
            self.tabs.setTabToolTip(index, f"Ctrl+{number}")
            stack.addWidget(page)
        self.tabs.currentChanged.connect(stack.setCurrentIndex)
        self.tabs.currentChanged.connect(self.context.refreshed)
        return stack

    def _draw_tab_icons(self) -> None:
        for index, name in enumerate(self.pages):
            self.tabs.setTabIcon(index, symbol(name.lower()))

    def show_page(self, name: str) -> None:
        self.tabs.setCurrentIndex(list(self.pages).index(name))

    def open_files(self, paths: Sequence[Path]) -> None:
        """Open each file on the page that it belongs on."""
        for path in paths:
            if path.suffix.lower() == ".mmcal":
                self._use_calibration(path)
            elif path.suffix.lower() == ".toml":
                self._open_settings(path)
        measurements = [path for path in paths if path.suffix.lower() not in (".toml", ".mmcal")]
        if measurements:
            self.show_page("Analyse")
            self.analyse_page.open(measurements)

    def restyle(self) -> None:
        apply_theme(self.context.preferences.get("theme", ""))
        self._draw_tab_icons()
        self.context.restyled.emit()

    def reset_layout(self) -> None:
        for splitter in self._splitters():
            splitter.setSizes(splitter.property(FIRST_SIZES))
            splitter.setProperty(MOVED_SIZES, None)

    def stop_and_close(self) -> None:
        self._closing = True
        self.context.last_error = None
        if self.context.station.job:
            self.context.station.stop()
        else:
            self.close()

    def closeEvent(self, event: QCloseEvent) -> None:
        if job := self.context.station.job:
            event.ignore()
            text = f"The range is at work ({job.title.lower()}). Closing halts the axes."
            if self.measure_page.running:
                text += " Every point is kept, and you can go on from there later."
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
        self.library_page.details.store()
        self.context.close()
        self.plan_page.remember()
        self._analyse_memory.save()
        self._save_layout()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        self.open_files([Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()])

    def _open_settings(self, path: Path) -> None:
        """Open a range, campaign or scan file, which its keys tell apart. If it cannot be read, its name does."""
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

    def _plan_horn(self) -> None:
        self.show_page("Plan")
        self.plan_page.plan_reference_horn()

    def _resume(self, path: Path) -> None:
        self.show_page("Measure")
        self.measure_page.resume(path)

    def _use_calibration(self, path: Path) -> None:
        self.measure_page.calibration.enter(str(path.resolve()))
        self.context.banner.tell(
            "file", "good", f"The next runs use the calibration {path}; see the Measure page."
        )

    def _splitters(self) -> list[QSplitter]:
        return [splitter for splitter in self.findChildren(QSplitter) if splitter.property(FIRST_SIZES)]

    def _save_layout(self) -> None:
        self.context.preferences.update(
            geometry=self.saveGeometry().toHex().toStdString(),
            page=self.tabs.currentIndex(),
            splitters={
                splitter.objectName(): splitter.property(MOVED_SIZES) for splitter in self._splitters()
            },
        )

    def _restore_layout(self) -> None:
        preferences = self.context.preferences
        if not self.restoreGeometry(QByteArray.fromHex(preferences.get("geometry", "").encode())):
            room = self.screen().availableGeometry()
            self.resize(min(_WIDTH, room.width()), min(_HEIGHT, room.height() - _TITLE_BAR_HEIGHT))
        stored_sizes: dict[str, object] = preferences.get("splitters", {})
        for splitter in self._splitters():
            sizes = stored_sizes.get(splitter.objectName())
            if isinstance(sizes, list) and all(map(_is_size, sizes)):
                splitter.setSizes(sizes)
                splitter.setProperty(MOVED_SIZES, sizes)
        self.tabs.setCurrentIndex(preferences.get("page", 0) % len(self.pages))

    def _refresh(self) -> None:
        station = self.context.station
        self.footer.show_activities(self._range_activity_text())
        title = f"{station.range_file.settings.name} – mmrange"
        self.setWindowTitle(f"SIMULATED: {title}" if station.simulated else title)
        if self._closing and station.job is None:
            error = self.context.last_error
            if error and (not isinstance(error, Stopped) or halt_failed(error)):  # a person must see it
                self._closing = False
            else:
                self.close()

    def _range_activity_text(self) -> str:
        station = self.context.station
        if station.job and station.control.stopping.is_set():
            return "Stopping…"
        progress = self.measure_page.progress
        if self.measure_page.running and progress:
            return f"{progress.points_done} of {progress.points_planned} points. {self.measure_page.state_text()}"
        return f"{station.job.title}…" if station.job else "Ready."


def _is_size(stored: object) -> bool:
    return isinstance(stored, int) and 0 < stored < 100_000
