"""The Range page: choosing the range, moving its axes, the probe, and aligning the antenna."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMenu, QWidget

from mmrange.app._window.forms.axes_panel import AxesPanel, may_have_probe
from mmrange.app._window.forms.calibration_dialog import CalibrationDialog
from mmrange.app._window.forms.origin_actions import center_phase, find_origin
from mmrange.app._window.forms.range_choice import RangeChoice
from mmrange.app._window.forms.wafer_panel import WaferPanel
from mmrange.app._window.pages.align_panel import AlignPanel
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.moves import start_move
from mmrange.app._window.views.range_picture import RangePicture
from mmrange.app._window.widgets.basic import (
    button,
    column,
    group,
    holder,
    row,
    scrolling,
    set_main,
    splitter,
    text_box,
)
from mmrange.data._findings import note
from mmrange.data._settings.axes import ANTENNA_STAGE
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import ScanFile
from mmrange.procedures._events import Listener
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.jogging import park
from mmrange.procedures._setup import single_moves

_NO_PROBE = ("none", "on a carrier")


class RangePage(QWidget):
    """The page for the range itself. `scan` and `calibration` give those that the other pages hold."""

    def __init__(
        self,
        context: WindowContext,
        scan: Callable[[], ScanFile | None],
        calibration: Callable[[], Path | None],
        calibrated: Callable[[Path], object],
    ) -> None:
        super().__init__()
        self._context = context
        self._station = context.station
        self._scan = scan
        self._calibrated = calibrated
        self._range_file: RangeFile | None = None
        self.choice = RangeChoice(context)
        self.wafer = WaferPanel(context, scan, calibrated)
        self._axes = scrolling(QWidget())
        self.origin_menu = QMenu("Ori&gin", self)
        self._find_origin = self.origin_menu.addAction(
            "&Find it on the arc's echo…", lambda: find_origin(context, calibration())
        )
        self.origin_menu.addAction("&Put a phase centre there…", lambda: center_phase(context))
        self._reconnect = set_main(
            button("Connect", "Connect again. Nothing moves.", self.reconnect, icon="plug")
        )
        self.home_button = button(
            "Home",
            "Home the axes that have lost their position, in the range file's order",
            self.home,
            icon="home",
        )
        self._origin = button("Origin", "Bring the antenna to the centre of the sphere", lambda: None)
        self._origin.setMenu(self.origin_menu)
        self._calibrate = button("Calibrate…", "Measure calibration standards step by step", self.calibrate)
        parking = button("Park", "Take the positioner, and any microscope, to the parking place", self.park)
        self._actions = [self._reconnect, self.home_button, parking, self._origin, self._calibrate]
        self.menu_entries = {
            "lift": QAction("&Lift the probe", self),
            "land": QAction("Lan&d the probe", self),
            "calibrate": QAction("C&alibrate…", self),
        }
        """Those of the Range menu that only some ranges have."""
        for entry, action in zip(
            self.menu_entries.values(), (self.wafer.lift, self.wafer.land, self.calibrate), strict=True
        ):
            entry.triggered.connect(action)
        buttons = row(self._reconnect, self.home_button, parking, None, self._origin, self._calibrate)
        moving = group("Axes", column(buttons, self._axes, grow=self._axes))

        self.picture = RangePicture(context)
        self.align = AlignPanel(context, scan, self.picture)
        self.live, self.reading = self.align.live, self.align.reading
        self.log = text_box("What the range does and finds is listed here. Try Check.")
        context.logged.connect(self._add_to_log)
        self.log.verticalScrollBar().rangeChanged.connect(self._follow_the_log)
        right = splitter("range log", {self.align: 500, self.log: 80}, vertical=True)
        left = holder(column(self.choice, self.wafer, moving, grow=moving))
        self.setLayout(row(splitter("range", {left: 540, right: 800})))
        context.refreshed.connect(self._refresh)

    def reconnect(self) -> None:
        self._context.work("Connecting", lambda listener: self._station.connect())

    def home(self) -> None:
        def work(guard: Guard, listener: Listener) -> None:
            if not single_moves.home(guard, (), every=False, listener=listener):
                message = "Every axis is homed already. To home one again, choose it under “Home again”."
                listener(note("homed-already", message))

        start_move(self._context, "Homing", work)

    def park(self) -> None:
        start_move(self._context, "Parking", lambda guard, listener: park(guard), "Parked.")

    def calibrate(self) -> None:
        CalibrationDialog(self._context, self._scan, self._calibrated)

    def _add_to_log(self, line: str) -> None:
        self.log.appendPlainText(line)
        self._follow_the_log()

    def _follow_the_log(self) -> None:
        """Show the last line. Qt alone stops following once a banner or a dialog has changed the box's height."""
        bar = self.log.verticalScrollBar()
        if not bar.isSliderDown():
            bar.setValue(bar.maximum())

    def _refresh(self) -> None:
        station = self._station
        if station.range_file is not self._range_file:
            self._range_file = station.range_file
            self.choice.show_range(self._range_file)
            self.align.show_range(self._range_file)
            self.axes = AxesPanel(self._context, self._range_file.settings)
            self._axes.setWidget(self.axes)
            for ground in (self.axes, self._axes.viewport()):
                ground.setAutoFillBackground(False)
        self._offer_what_the_range_has()
        self.align.refresh()
        if not self.isVisible():
            return
        for part in (self.choice, self.wafer, self.axes):
            part.refresh()
        self._reconnect.setVisible(station.is_lost)
        for action in self._actions:
            action.setEnabled(station.job is None)
        self._mark_the_main_action()

    def _mark_the_main_action(self) -> None:
        """Connect, then Home, and then what the set-up is for: the landing, or else aligning."""
        station = self._station
        status = station.status
        motors = station.range_file.settings.homing_order
        main = self.align.find_button
        if status is None:
            main = self._reconnect if station.is_lost else self.choice._connect
        elif not all(status.homed.get(axis) for axis in motors):
            main = self.home_button
        elif self.wafer.guide.isVisible() and status.probe != "landed":
            main = self.wafer.guide
        for each in (
            self.choice._connect,
            self._reconnect,
            self.home_button,
            self.wafer.guide,
            self.align.find_button,
        ):
            set_main(each, each is main)

    def _offer_what_the_range_has(self) -> None:
        settings = self._station.range_file.settings
        status = self._station.status
        has_stage = any(getattr(settings.axes, axis) for axis in ANTENNA_STAGE)
        has_origin = bool(has_stage and settings.vna and settings.positioner.axes)
        # A probe that the rig remembers must be lifted, whatever this range file says is fitted.
        self.wafer.setVisible(settings.probe_on_stage or bool(status and status.probe not in _NO_PROBE))
        self.menu_entries["lift"].setVisible(may_have_probe(settings, status))
        self.menu_entries["land"].setVisible(bool(settings.probe and settings.vna))
        for control in (self._calibrate, self.menu_entries["calibrate"]):
            control.setVisible(bool(settings.vna))
        for control in (self._origin, self.origin_menu.menuAction()):
            control.setVisible(has_origin)
        self._find_origin.setVisible(settings.positioner.has_hook and not settings.compact)
