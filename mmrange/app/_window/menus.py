"""The menu bar, and with it the keys."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QActionGroup
from PySide6.QtWidgets import QMenu

from mmrange import __version__
from mmrange.app._window.forms.stop import STOP_KEY
from mmrange.app._window.widgets.dialogs import ask
from mmrange.app._window.widgets.theme import COLOUR_MAPS, THEMES

if TYPE_CHECKING:
    from mmrange.app._window.main_window import MainWindow

_GUIDE = f"""1. Range: choose your range file, connect and check. Align the antenna with the live trace.

2. Plan: describe the scan, or begin with an example. The map and the times follow each edit.

3. Measure: press Start, and answer the manual steps. Each point is saved as it arrives.

4. Analyse: look at the pattern, run an analysis, and export data, figures or the report.

5. Queue: let many scans and analyses follow each other, from a campaign file.

Stop, or {STOP_KEY}, halts the axes at any time; the run can be resumed. It is no emergency stop.

In a plot, drag to pan, turn the wheel to zoom, and double-click to see all again. \
A bare number in a field is in the unit beside it."""


def _add(menu: QMenu, text: str, action: Callable[[], object], *keys: str) -> QAction:
    made = menu.addAction(text, lambda: action())
    made.setShortcuts(list(keys))  # type: ignore[arg-type]
    return made


def build_menus(window: "MainWindow") -> None:
    context, bar, choice = window.context, window.menuBar(), window.range_page.choice

    def on(page: str, action: Callable[[], object]) -> Callable[[], object]:
        def act() -> None:
            window.show_page(page)
            action()

        return act

    menu = bar.addMenu("&File")
    _add(
        menu,
        "&Open…",
        lambda: context.choose("Open", "several", ["All files (*)"], window.open_files),
        "Ctrl+O",
    )
    _add(menu, "Open a &folder of traces…", on("Analyse", window.analyse_page.choose_folder))
    recent = menu.addMenu("Open &recent")
    recent.aboutToShow.connect(partial(_list_recent, window, recent))
    menu.addSeparator()
    _add(menu, "Open a sca&n…", on("Plan", window.plan_page.choose))
    _add(menu, "&Save the scan", on("Plan", window.plan_page.save), "Ctrl+S")
    _add(menu, "Save the scan &as…", on("Plan", window.plan_page.save_as), "Ctrl+Shift+S")
    menu.addSeparator()
    menu.addMenu(exports := window.analyse_page.export_menu)
    exports.actions()[-1].setShortcut("Ctrl+Shift+C")
    menu.addSeparator()
    _add(menu, "&Quit", window.close, "Ctrl+Q")

    menu = bar.addMenu("&Range")
    actions: dict[str, Callable[[], object] | None] = {
        "&Open a range file…": choice.choose,
        "&Edit the range file…": choice.edit,
        "&New range file…": choice.new,
        "Use the &simulated range": partial(choice.open, None),
        "&Replay a file…": choice.choose_replay,
        "": None,
        "&Connect or disconnect": choice.toggle,
        "Chec&k": choice.check,
        "&Home": window.range_page.home,
        "&Park": window.range_page.park,
        "&Lift the probe": window.range_page.lift,
        "Lan&d the probe": window.range_page.land,
        "C&alibrate…": window.range_page.calibrate,
    }
    for text, action in actions.items():
        _add(menu, text, on("Range", action)) if action else menu.addSeparator()

    menu.addMenu(window.range_page.origin_menu)

    menu, measuring = bar.addMenu("&Measure"), window.measure_page
    _add(menu, "S&tart", on("Measure", measuring.start), "F5")
    _add(menu, "&Pause or carry on", measuring.toggle_pause, "F6")
    _add(menu, "&Resume a run…", on("Measure", measuring.choose_run))
    _add(menu, "&Watch a run…", on("Measure", measuring.choose_watched))
    _add(menu, "Open a &campaign…", on("Queue", window.queue_page.choose))
    _add(menu, "&Stop", context.station.stop, STOP_KEY, "Pause").setShortcutContext(
        Qt.ShortcutContext.ApplicationShortcut
    )

    menu = bar.addMenu("&View")
    for number, page in enumerate(window.pages, 1):
        _add(menu, f"&{page}", partial(window.show_page, page), f"Ctrl+{number}")
    menu.addSeparator()
    _options(window, menu.addMenu("&Theme"), "theme", THEMES)
    _options(window, menu.addMenu("&Colour map"), "colour_map", COLOUR_MAPS)
    _add(menu, "Reset the &layout", window.reset_layout)

    menu = bar.addMenu("&Help")
    _add(menu, "&Getting started", lambda: ask(window, "Getting started", _GUIDE, {}, "Close"), "F1")
    about = (
        f"mmrange {__version__} runs a spherical millimetre-wave antenna range, after Sievert et al. (2020)."
    )
    _add(menu, "&About", lambda: ask(window, "About mmrange", about, {}, "Close"))


def _options(window: "MainWindow", menu: QMenu, key: str, names: tuple[str, ...]) -> None:
    group, preferences = QActionGroup(menu), window.context.preferences

    def choose(name: str) -> None:
        preferences.update(**{key: name})
        window.restyle()

    for name in names:
        group.addAction(action := _add(menu, name, partial(choose, name)))
        action.setCheckable(True)
        action.setChecked(name == preferences.get(key, names[0]))


def _list_recent(window: "MainWindow", menu: QMenu) -> None:
    menu.clear()
    for path in window.context.preferences.paths("recent"):
        _add(menu, str(path).replace("&", "&&"), partial(window.open_files, [path]))
    if menu.isEmpty():
        menu.addAction("No files yet").setEnabled(False)
