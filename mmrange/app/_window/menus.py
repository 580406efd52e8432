"""The menu bar, and with it the keys."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Protocol

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QActionGroup
from PySide6.QtWidgets import QMenu, QMenuBar, QWidget

from mmrange import __version__
from mmrange.app._window.forms.stop import STOP_KEY
from mmrange.app._window.pages.analyse_page import AnalysePage
from mmrange.app._window.pages.measure_page import MeasurePage
from mmrange.app._window.pages.plan_page import PlanPage
from mmrange.app._window.pages.queue_page import QueuePage
from mmrange.app._window.pages.range_page import RangePage
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.widgets.dialogs import ask
from mmrange.app._window.widgets.manual import show_manual
from mmrange.app._window.widgets.theme import COLOUR_MAPS, THEMES

_GUIDE = f"""1. Range: choose your range file, connect and check. Align the antenna with the live trace.

2. Plan: describe the scan, or begin with an example. The map and the times follow each edit.

3. Measure: press Start, and answer the manual steps. Each point is saved as it arrives.

4. Library: find, tag and open your runs, and make a horn's run the gain standard.

5. Analyse: look at the pattern, run an analysis, and export data, figures or the report.

6. Queue: let many scans and analyses follow each other, from a campaign file.

Stop, or {STOP_KEY}, halts the axes at any time; the run can be resumed. It is no emergency stop.

In a plot, drag to pan, turn the wheel to zoom, and double-click to see all again. \
A bare number in a field is in the unit beside it."""

_ABOUT = f"mmrange {__version__} runs a millimetre-wave antenna range, after Sievert et al. (2020)."

_Action = Callable[[], object]


class Window(Protocol):
    """What the menus need of the main window."""

    context: WindowContext
    pages: dict[str, QWidget]
    range_page: RangePage
    plan_page: PlanPage
    measure_page: MeasurePage
    analyse_page: AnalysePage
    queue_page: QueuePage

    def show_page(self, name: str) -> None: ...
    def open_files(self, paths: Sequence[Path]) -> None: ...
    def restyle(self) -> None: ...
    def reset_layout(self) -> None: ...
    def close(self) -> bool: ...


def build_menus(bar: QMenuBar, window: Window) -> None:
    _fill_file_menu(bar.addMenu("&File"), window)
    _fill_range_menu(bar.addMenu("&Range"), window)
    _fill_measure_menu(bar.addMenu("&Measure"), window)
    _fill_view_menu(bar.addMenu("&View"), window)
    _fill_help_menu(bar.addMenu("&Help"), window.context.window)


def _add(menu: QMenu, text: str, action: _Action, *keys: str) -> QAction:
    item = menu.addAction(text, lambda: action())
    item.setShortcuts(list(keys))  # type: ignore[arg-type]
    return item


def _on_page(window: Window, page: str, action: _Action) -> _Action:
    """An action that first brings its page to the front."""

    def act() -> None:
        window.show_page(page)
        action()

    return act


def _fill_file_menu(menu: QMenu, window: Window) -> None:
    on_plan_page = partial(_on_page, window, "Plan")
    choose_files = partial(window.context.choose, "Open", "several", ["All files (*)"], window.open_files)
    _add(menu, "&Open…", choose_files, "Ctrl+O")
    _add(menu, "Open a &folder of traces…", _on_page(window, "Analyse", window.analyse_page.choose_folder))
    recent = menu.addMenu("Open &recent")
    recent.aboutToShow.connect(partial(_list_recent, recent, window))
    menu.addSeparator()
    _add(menu, "Open a sca&n…", on_plan_page(window.plan_page.choose))
    _add(menu, "&Save the scan", on_plan_page(window.plan_page.save), "Ctrl+S")
    _add(menu, "Save the scan &as…", on_plan_page(window.plan_page.save_as), "Ctrl+Shift+S")
    menu.addSeparator()
    exports = window.analyse_page.export_menu
    exports.actions()[-1].setShortcut("Ctrl+Shift+C")
    menu.addMenu(exports)
    menu.addSeparator()
    _add(menu, "&Quit", window.close, "Ctrl+Q")


def _list_recent(menu: QMenu, window: Window) -> None:
    menu.clear()
    for path in window.context.preferences.paths("recent"):
        _add(menu, str(path).replace("&", "&&"), partial(window.open_files, [path]))
    if menu.isEmpty():
        menu.addAction("No files yet").setEnabled(False)


def _fill_range_menu(menu: QMenu, window: Window) -> None:
    def add(text: str, action: _Action) -> None:
        _add(menu, text, _on_page(window, "Range", action))

    page = window.range_page
    add("&Open a range file…", page.choice.choose)
    add("&Edit the range file…", page.choice.edit)
    add("&New range file…", page.choice.new)
    add("Use the &simulated range", partial(page.choice.open, None))
    add("&Replay a file…", page.choice.choose_replay)
    menu.addSeparator()
    add("&Connect or disconnect", page.choice.toggle)
    add("Chec&k", page.choice.check)
    add("&Home", page.home)
    add("&Park", page.park)
    for entry in page.menu_entries.values():
        entry.triggered.connect(lambda: window.show_page("Range"))
        menu.addAction(entry)
    menu.addMenu(page.origin_menu)


def _fill_measure_menu(menu: QMenu, window: Window) -> None:
    page = window.measure_page
    on_measure_page = partial(_on_page, window, "Measure")
    _add(menu, "S&tart", on_measure_page(page.start), "F5")
    _add(menu, "&Pause or carry on", page.toggle_pause, "F6")
    _add(menu, "&Resume a run…", on_measure_page(page.choose_run))
    _add(menu, "&Watch a run…", on_measure_page(page.choose_watched))
    _add(menu, "Open a &campaign…", _on_page(window, "Queue", window.queue_page.choose))
    stop = _add(menu, "&Stop", window.context.station.stop, STOP_KEY, "Pause")
    stop.setShortcutContext(Qt.ShortcutContext.ApplicationShortcut)


def _fill_view_menu(menu: QMenu, window: Window) -> None:
    for number, page in enumerate(window.pages, 1):
        _add(menu, f"&{page}", partial(window.show_page, page), f"Ctrl+{number}")
    menu.addSeparator()
    _fill_with_styles(menu.addMenu("&Theme"), window, "theme", THEMES)
    _fill_with_styles(menu.addMenu("&Colour map"), window, "colour_map", COLOUR_MAPS)
    _add(menu, "Reset the &layout", window.reset_layout)


def _fill_with_styles(menu: QMenu, window: Window, preference: str, names: tuple[str, ...]) -> None:
    """Offer the values of a preference, of which the first is the default."""
    group = QActionGroup(menu)
    preferences = window.context.preferences

    def choose(name: str) -> None:
        preferences.update(**{preference: name})
        window.restyle()

    for name in names:
        item = _add(menu, name, partial(choose, name))
        group.addAction(item)
        item.setCheckable(True)
        item.setChecked(name == preferences.get(preference, names[0]))


def _fill_help_menu(menu: QMenu, parent: QWidget) -> None:
    _add(menu, "&Getting started", lambda: ask(parent, "Getting started", _GUIDE, {}, "Close"), "F1")
    _add(menu, "&Manual", partial(show_manual, parent), "Shift+F1")
    _add(menu, "&About", lambda: ask(parent, "About mmrange", _ABOUT, {}, "Close"))
