"""The Range page: choosing the range, moving its axes, the probe, and a live trace for aligning the antenna."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMenu, QWidget

from mmrange.app._window.forms.axes_panel import AxesPanel, may_have_probe
from mmrange.app._window.forms.calibration_dialog import CalibrationDialog
from mmrange.app._window.forms.origin_actions import center_phase, find_origin
from mmrange.app._window.forms.range_choice import RangeChoice
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.station import Swept
from mmrange.app._window.views.plots import TracePlot, direct_path, tones_text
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
    tooltip,
)
from mmrange.data._errors import InputError
from mmrange.data._findings import note
from mmrange.data._settings.axes import ANTENNA_STAGE
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import ScanFile, Sweep
from mmrange.data._settings.transmitter import Transmitter
from mmrange.data._units import format_frequency
from mmrange.procedures._events import Listener, Remark
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.jogging import park
from mmrange.procedures._motion.stages import lift_probe
from mmrange.procedures._setup import single_moves
from mmrange.procedures._sweeper import quick_sweep

_LIVE_TRACE = "Live trace", "Sweep the whole band again and again, between moves"
_LIVE_SIGNAL = (
    "Live signal",
    "Read the tones of the Plan page's transmitter again and again, between moves. The bias stays off, and a network "
    "analyser's RF is turned off.",
)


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
        self._transmitter: Transmitter | None = None
        """That of the Plan page's scan, as of when that last had no error."""
        self.choice = RangeChoice(context)
        self._axes = scrolling(QWidget())
        self.origin_menu = QMenu("Ori&gin", self)
        self._find_origin = self.origin_menu.addAction(
            "&Find it on the arc's echo…", lambda: find_origin(context, calibration())
        )
        self.origin_menu.addAction("&Put a phase centre there…", lambda: center_phase(context))
        self._lift = button("Lift probe", "Turn the bias off, and lift the wafer probe", self.lift)
        self._land = button(
            "Land probe", "Land the wafer probe step by step. It needs a set-up with a probe.", self.land
        )
        self._origin = button("Origin", "Bring the antenna to the centre of the sphere", lambda: None)
        self._origin.setMenu(self.origin_menu)
        self._calibrate = button("Calibrate…", "Measure calibration standards step by step", self.calibrate)
        self._reconnect = button("Connect", "Connect again. Nothing moves.", self.reconnect)
        self._actions = [
            self._reconnect,
            button(
                "Home", "Home the axes that have lost their position, in the range file's order", self.home
            ),
            button("Park", "Take the positioner, and any microscope, to the parking place", self.park),
            self._lift,
            self._land,
            self._origin,
            self._calibrate,
        ]
        self.menu_entries = {
            self._lift: QAction("&Lift the probe", self),
            self._land: QAction("Lan&d the probe", self),
            self._calibrate: QAction("C&alibrate…", self),
        }
        """Those of the Range menu that only some ranges have, by their buttons."""
        for control, action in zip(
            self.menu_entries.values(), (self.lift, self.land, self.calibrate), strict=True
        ):
            control.triggered.connect(action)
        moving = group("Axes", column(row(*self._actions, None), self._axes, grow=self._axes))

        self.live = check_box(*_LIVE_TRACE, self._go_live)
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
            TracePlot(context, "Tick the box above to see the signal while you align the antenna."),
            TracePlot(context, "The live trace's impulse response shows here.", in_time=True),
        )
        self.delay_plot = self._plots[1]
        self.log = text_box("What the range does and finds is listed here. Try Check.")
        context.logged.connect(self._add_to_log)
        self.log.verticalScrollBar().rangeChanged.connect(self._follow_the_log)
        traces = holder(
            column(row(self.live, self._points, self._bandwidth, None), *self._plots, self.reading)
        )
        right = splitter("range log", {traces: 470, self.log: 100}, vertical=True)
        left = holder(column(self.choice, moving, grow=moving))
        self.setLayout(row(splitter("range", {left: 600, right: 740})))
        context.refreshed.connect(self._refresh)

    def reconnect(self) -> None:
        self._context.work("Connecting", lambda listener: self._station.connect())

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

    def _add_to_log(self, line: str) -> None:
        self.log.appendPlainText(line)
        self._follow_the_log()

    def _follow_the_log(self) -> None:
        """Show the last line. Qt alone stops following once a banner or a dialog has changed the box's height."""
        bar = self.log.verticalScrollBar()
        if not bar.isSliderDown():
            bar.setValue(bar.maximum())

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
            station.live = self._transmitter if self._reads_tones else self._live_sweep()

        if not self.live.isChecked():
            station.live = None
        elif self._reads_tones and self._transmitter is None:
            remedy = "give the scan on the Plan page the antenna's own transmitter as its source"
            self._context.fail(InputError("It is not known which frequency to read", remedy=remedy), "range")
        elif station.status:
            begin()
        else:
            self._context.work("Connecting", lambda listener: station.connect(), begin)

    @property
    def _reads_tones(self) -> bool:
        """Whether the receiver without phase gives the live signal, and not the analyser."""
        settings = self._station.range_file.settings
        return bool(settings.receiver and (self._transmitter or not settings.vna))

    def _live_sweep(self) -> Sweep:
        changes = {"points": self._points.value, "if_bandwidth": self._bandwidth.value}
        return quick_sweep(self._station.range_file.settings).model_copy(update=changes)

    def _follow_the_scan(self) -> None:
        """The live signal ends with the transmitter that it was started for. No other instrument starts unasked."""
        scan = self._scan()
        if scan and scan.settings.transmitter != self._transmitter:
            self._transmitter = scan.settings.transmitter
            if self._station.range_file.settings.receiver:
                self._station.live = None
        title, tip = _LIVE_SIGNAL if self._reads_tones else _LIVE_TRACE
        if title != self.live.text():
            self.live.setText(title)
            self.live.setToolTip(tooltip(tip))
            for of_a_sweep in (self._points, self._bandwidth, self._plots[1]):
                of_a_sweep.setVisible(not self._reads_tones)

    def _refresh(self) -> None:
        station = self._station
        if station.range_file is not self._range_file:
            self._range_file = station.range_file
            self.choice.show_range(self._range_file)
            self._panel = AxesPanel(self._context, self._range_file.settings)
            self._axes.setWidget(self._panel)
        self._offer_what_the_range_has()
        self._follow_the_scan()
        if not self.isVisible():
            return
        self.choice.refresh()
        self._reconnect.setVisible(station.is_lost)
        self._panel.refresh()
        for action in self._actions:
            action.setEnabled(station.job is None)
        self.live.setChecked(station.live is not None)
        for plot in self._plots:
            plot.show_sweep(station.swept)
        self._show_reading()

    def _offer_what_the_range_has(self) -> None:
        settings = self._station.range_file.settings
        has_stage = any(getattr(settings.axes, axis) for axis in ANTENNA_STAGE)
        offered = {
            self._lift: may_have_probe(settings, self._station.status),
            self._land: bool(settings.probe and settings.vna),
            self._calibrate: bool(settings.vna),
            self._origin: bool(has_stage and settings.vna and settings.positioner.axes),
        }
        entries = self.menu_entries | {self._origin: self.origin_menu.menuAction()}
        for control, is_offered in offered.items():
            control.setVisible(is_offered)
            entries[control].setVisible(is_offered)
        self._find_origin.setVisible(settings.positioner.has_hook and not settings.compact)

    def _show_reading(self) -> None:
        swept = self._station.swept
        live = self._station.live
        if swept is None or live is None or not _is_of(swept, live):  # a scan's own step may alias the delay
            self._swept = None
            self.reading.clear()
        elif swept is not self._swept:
            self._swept = swept
            self.reading.setText(direct_path(swept) if isinstance(live, Sweep) else self._signal_text(swept))

    def _signal_text(self, swept: Swept) -> str:
        has_supplies = bool(self._station.range_file.settings.bias)
        return tones_text(swept) + (". No bias is turned on for this." if has_supplies else "")


def _is_of(swept: Swept, live: Sweep | Transmitter) -> bool:
    if isinstance(live, Transmitter):
        return swept.s11 is None and swept.frequency_hz.tolist() == list(live.orders)
    return swept.s11 is not None and swept.frequency_hz.size == live.count
