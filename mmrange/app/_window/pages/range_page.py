"""The Range page: choosing the range, moving its axes, the probe, and a live trace for aligning the antenna."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QMenu, QWidget

from mmrange.app._window.forms.axes_panel import AxesPanel
from mmrange.app._window.forms.calibration_dialog import CalibrationDialog
from mmrange.app._window.forms.origin_actions import center_phase, find_origin
from mmrange.app._window.forms.range_choice import RangeChoice
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.station import Swept
from mmrange.app._window.views.plots import TracePlot, direct_path
from mmrange.app._window.widgets.basic import (
    Choice,
    button,
    check_box,
    column,
    group,
    holder,
    label,
    row,
    scrolling,
    splitter,
    text_box,
)
from mmrange.data._findings import note
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._units import format_frequency
from mmrange.procedures._events import Listener, Remark
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.jogging import park
from mmrange.procedures._motion.stages import lift_probe
from mmrange.procedures._setup import single_moves
from mmrange.procedures._sweeper import quick_sweep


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
        self._swept: Swept | None = None
        self.choice = RangeChoice(context)
        self._axes = scrolling(QWidget())
        self.origin_menu = QMenu("Ori&gin", self)
        self.origin_menu.addAction("&Find it on the arc's echo…", lambda: find_origin(context, calibration()))
        self.origin_menu.addAction("&Put a phase centre there…", lambda: center_phase(context))
        self._land = button(
            "Land probe", "Land the wafer probe step by step. It needs a set-up with a probe.", self.land
        )
        origin = button("Origin", "Bring the antenna to the centre of the sphere", lambda: None)
        self._actions = [
            button(
                "Home", "Home the axes that have lost their position, in the range file's order", self.home
            ),
            button("Park", "Park the microscope and the receiver", self.park),
            button("Lift probe", "Turn the bias off, and lift the wafer probe", self.lift),
            self._land,
            origin,
            button("Calibrate…", "Measure calibration standards step by step", self.calibrate),
        ]
        origin.setMenu(self.origin_menu)
        moving = group("Axes", column(row(*self._actions, None), self._axes, grow=self._axes))

        self.live = check_box(
            "Live trace", "Sweep the whole band again and again, between moves", self._go_live
        )
        self._points = Choice(
            [(f"{n} points", n) for n in (101, 221, 441, 1101)],
            "More points see longer delays",
            self._go_live,
        )
        self._points.choose(221)
        self._bandwidth = Choice(
            [(f"IF {format_frequency(hz)}", hz) for hz in (100, 1000, 10_000)],
            "Narrower is quieter, and slower",
            self._go_live,
        )
        self._bandwidth.choose(1000)
        self.reading = label(wrap=True)
        self._plots = (
            TracePlot(context, "Tick “Live trace” to see S21 and S11 while you align the antenna."),
            TracePlot(context, "The live trace's impulse response shows here.", in_time=True),
        )
        self.log = text_box("What the range does and finds is listed here. Try Check.")
        context.logged.connect(self.log.appendPlainText)
        traces = holder(
            column(row(self.live, self._points, self._bandwidth, None), *self._plots, self.reading)
        )
        right = splitter("range log", {traces: 470, self.log: 100}, vertical=True)
        left = holder(column(self.choice, moving, grow=moving))
        self.setLayout(row(splitter("range", {left: 600, right: 740})))
        context.refreshed.connect(self._refresh)

    def home(self) -> None:
        def work(guard: Guard, listener: Listener) -> None:
            if not single_moves.home(guard, (), every=False, listener=listener):
                message = "Every axis is homed already. To home one again, press Home in its row."
                listener(note("homed-already", message))

        self._move("Homing", work)

    def park(self) -> None:
        self._move("Parking", lambda guard, listener: park(guard), "Parked.")

    def lift(self) -> None:
        self._move("Lifting the probe", lambda guard, listener: lift_probe(guard), "The probe is clear.")

    def land(self) -> None:
        def work(guard: Guard, listener: Listener) -> None:
            contact_height_m = single_moves.land(guard, listener)
            if contact_height_m is not None:
                height = guard.bench.axes["z"].describe(contact_height_m)
                listener(Remark(f"Landed, with contact at z = {height}."))

        self._move("Landing the probe", work, analyzer=True)

    def calibrate(self) -> None:
        CalibrationDialog(self._context, self._scan, self._calibrated)

    def _move(
        self, title: str, work: Callable[[Guard, Listener], object], done: str = "", analyzer: bool = False
    ) -> None:
        self._context.work(
            title,
            lambda listener: self._station.move(listener, lambda guard: work(guard, listener), analyzer),
            lambda _: self._context.log(done) if done else None,
        )

    def _go_live(self) -> None:
        """Start, change or end the live trace, as its controls say."""
        station = self._station

        def begin(_: object = None) -> None:
            changes = {"points": self._points.value, "if_bandwidth": self._bandwidth.value}
            station.live = quick_sweep(station.range_file.settings).model_copy(update=changes)

        if not self.live.isChecked():
            station.live = None
        elif station.status:
            begin()
        else:
            self._context.work("Connecting", lambda listener: station.connect(), begin)

    def _refresh(self) -> None:
        station = self._station
        if station.range_file is not self._range_file:
            self._range_file = station.range_file
            self.choice.show_range(self._range_file)
            self._panel = AxesPanel(self._context, self._range_file.settings)
            self._axes.setWidget(self._panel)
        if not self.isVisible():
            return
        self.choice.refresh()
        self._panel.refresh()
        for action in self._actions:
            action.setEnabled(station.job is None)
        self.live.setChecked(station.live is not None)
        for plot in self._plots:
            plot.show_sweep(station.swept)
        self._show_direct_path()

    def _show_direct_path(self) -> None:
        swept = self._station.swept
        live = self._station.live
        is_live_trace = swept and live and swept.frequency_hz.size == live.count
        if not is_live_trace:  # a scan's own step may alias the delay
            swept = None
        if swept is not self._swept:
            self._swept = swept
            self.reading.setText(direct_path(swept) if swept else "")
