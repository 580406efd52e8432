"""The half of the Range page for aligning: the live signal, its readout and plots, and the peak search."""

from collections.abc import Callable
from typing import TypeVar

from PySide6.QtWidgets import QTabWidget, QWidget

from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.station import Swept, is_of
from mmrange.app._window.views.level_view import LevelHistory, Readout, StripChart
from mmrange.app._window.views.plots import TracePlot, direct_path, tones_text
from mmrange.app._window.widgets.basic import (
    Choice,
    Field,
    button,
    check_box,
    column,
    holder,
    label,
    row,
    set_tone,
    splitter,
    tooltip,
)
from mmrange.app._window.widgets.vocabulary import jog_title
from mmrange.data._errors import InputError
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._settings.scan_parts.sweep import Sweep
from mmrange.data._settings.transmitter import Transmitter
from mmrange.data._units import format_frequency, parse_option
from mmrange.data._wording import option
from mmrange.procedures._events import Listener, Remark
from mmrange.procedures._motion.jogging import ANGLES
from mmrange.procedures._setup.peak_search import Peak, checked_span, find_peak, peak_text, searchable_axes
from mmrange.procedures._setup.signal_level import Signal, signal_of

_T = TypeVar("_T")
_LIVE_TRACE = "Live trace", "Sweep again and again, between moves"
_LIVE_SIGNAL = (
    "Live signal",
    "Read the tones of the Plan page's transmitter again and again, between moves. The bias stays off, and a network "
    "analyser's RF is turned off.",
)


class AlignPanel(QWidget):
    """`scan` gives the Plan page's scan. `beside` stands next to the readout."""

    def __init__(self, context: WindowContext, scan: Callable[[], ScanFile | None], beside: QWidget) -> None:
        super().__init__()
        self._context = context
        self._station = context.station
        self._scan = scan
        self._swept: Swept | None = None
        self._transmitter: Transmitter | None = None
        """That of the Plan page's scan, as of when that last had no error."""
        self.history = LevelHistory()
        self.readout = Readout(context, self.history)
        self.reading = label(wrap=True)
        self.reading.setMinimumHeight(self.fontMetrics().height())
        self.strip = StripChart(context, self.history)
        self.sweep_plot = TracePlot(
            context, "Tick the box above to see the signal while you align the antenna."
        )
        self.delay_plot = TracePlot(context, "The live trace's impulse response shows here.", in_time=True)
        self.tabs = QTabWidget()
        self.tabs.setDocumentMode(True)
        self.tabs.addTab(holder(row(self.sweep_plot, self.delay_plot)), "Sweep")
        self.tabs.addTab(self.strip, "Level over time")
        top = splitter("range picture", {self.readout: 460, beside: 280})
        top.setStretchFactor(1, 1)
        plots = holder(column(self.reading, self.tabs, grow=self.tabs))
        views = splitter("range level", {top: 190, plots: 230}, vertical=True)
        views.setStretchFactor(0, 1)
        self.setLayout(column(self._live_controls(), views, self._search_controls(), grow=views))

    def _live_controls(self) -> QWidget:
        self.live = check_box(*_LIVE_TRACE, self._go_live)
        self.source = Choice(
            [("Strongest path", False), ("One frequency", True)],
            "The strongest path leaves echoes out. One frequency is quicker, and suits a narrow-band antenna.",
            self._source_chosen,
        )
        self.frequency = Field("The frequency at which S21 is read", "GHz")
        self.frequency.setMaximumWidth(120)
        self.frequency.finished.connect(self._go_live)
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
        reset = button(
            "Reset the peak", "Hold the peak afresh from the present level", self.history.reset_peak
        )
        return holder(row(self.live, self.source, self.frequency, self._points, self._bandwidth, None, reset))

    def _search_controls(self) -> QWidget:
        self.axis = Choice([], "The axis that the search moves", self._axis_chosen)
        tip = "The whole width to search, about where the axis stands"
        self._spans = {True: Field(tip, "°", text="20"), False: Field(tip, "mm", text="2")}
        for field in self._spans.values():
            field.setMaximumWidth(90)
        self.find_button = button(
            "Find the peak",
            "Step the axis through the span, and leave it where the level is highest. It stops at zones and limits.",
            self.search,
        )
        self._search_row = holder(
            row(
                "Peak search along",
                self.axis,
                "over a span of",
                *self._spans.values(),
                self.find_button,
                None,
            )
        )
        return self._search_row

    @property
    def span(self) -> Field:
        """The field in the chosen axis's unit."""
        return self._spans[self.axis.value in ANGLES]

    def show_range(self, range_file: RangeFile) -> None:
        settings = range_file.settings
        axes = [] if settings.replays else searchable_axes(settings)
        self.axis.offer((jog_title(axis), axis) for axis in axes)
        self._search_row.setVisible(bool(axes))
        self._axis_chosen()
        self.history.clear()
        if limits_hz := settings.ports.limits_hz:
            self.frequency.line.setText(f"{sum(limits_hz) / 2e9:g}")
        if settings.vna:  # enough points for this range's direct path
            needed = signal_of(settings, None)
            assert isinstance(needed, Sweep)
            self._points.choose(next(n for n in (221, 441, 1101) if n >= needed.count))

    def search(self) -> None:
        station = self._station
        axis, span = self.axis.value, self.span.value
        signal = self._checked(self.frequency, self._signal)
        if not signal or not self._checked(
            self.span, lambda: checked_span(station.range_file.settings, axis, span)
        ):
            return

        def work(listener: Listener) -> Peak:
            peak = station.move(listener, lambda guard: find_peak(guard, listener, axis, span, signal), True)
            listener(Remark(peak_text(peak, signal)))
            return peak

        def done(peak: Peak) -> None:
            if not self._context.banner.has("range"):
                self._context.banner.tell("range", "good", peak_text(peak, signal))

        if self._context.work("Searching for the peak", work, done):
            station.live = signal
            self.tabs.setCurrentWidget(self.strip)

    def refresh(self) -> None:
        station = self._station
        self._follow_the_scan()
        while station.readings:
            self.history.add(station.readings.popleft())
        if not self.isVisible():
            return
        self.live.setChecked(station.live is not None)
        self.find_button.setEnabled(station.job is None)
        is_swept = not self._reads_tones
        for control in (self.source, self._bandwidth):
            control.setVisible(is_swept)
        self.frequency.setVisible(is_swept and self.source.value)
        for control in (self._points, self.delay_plot):
            control.setVisible(is_swept and not self.source.value)
        self.sweep_plot.show_sweep(station.swept)
        self.delay_plot.show_sweep(station.swept)
        self.readout.refresh()
        self.strip.refresh()
        self._show_reading()

    def _checked(self, field: Field, value: Callable[[], _T]) -> _T | None:
        """The value, or else None, with the refusal told and its field marked."""
        set_tone(field.line, "")
        try:
            return value()
        except InputError as error:
            set_tone(field.line, "error")
            self._context.fail(error, "range")
            return None

    def _axis_chosen(self) -> None:
        for field in self._spans.values():
            field.setVisible(field is self.span)

    def _source_chosen(self) -> None:
        if self.source.value:
            self.tabs.setCurrentWidget(self.strip)
        self._go_live()
        self.refresh()

    def _go_live(self) -> None:
        """Start, change or end the live trace, as its controls say."""
        station = self._station
        signal = self._checked(self.frequency, self._signal) if self.live.isChecked() else None
        self.live.setChecked(signal is not None)

        def begin(_: object = None) -> None:
            station.live = signal

        if signal is None or station.status:
            begin()
        else:
            self._context.work("Connecting", lambda listener: station.connect(), begin)

    @property
    def _reads_tones(self) -> bool:
        """Whether the receiver without phase gives the live signal, and not the analyser."""
        settings = self._station.range_file.settings
        return bool(settings.receiver and (self._transmitter or not settings.vna))

    def _signal(self) -> Signal:
        if self._reads_tones:
            if self._transmitter is None:
                remedy = "give the scan on the Plan page the antenna's own transmitter as its source"
                raise InputError("It is not known which frequency to read", remedy=remedy)
            return self._transmitter
        settings = self._station.range_file.settings
        changes = {"if_bandwidth": self._bandwidth.value}
        if self.source.value:
            frequency_hz = parse_option(option("frequency"), self.frequency.value, "Hz")
            return signal_of(settings, frequency_hz).model_copy(update=changes)
        return signal_of(settings, None).model_copy(update=changes | {"points": self._points.value})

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

    def _show_reading(self) -> None:
        swept = self._station.swept
        live = self._station.live
        if swept is None or live is None or not is_of(swept, live):  # a scan's own step may alias the delay
            self._swept = None
            self.reading.clear()
        elif swept is not self._swept:
            self._swept = swept
            self.reading.setText(self._reading_text(swept))

    def _reading_text(self, swept: Swept) -> str:
        if swept.s11 is None:
            has_supplies = bool(self._station.range_file.settings.bias)
            return tones_text(swept) + (". No bias is turned on for this." if has_supplies else "")
        if swept.frequency_hz.size == 1:
            return f"|S21| at {format_frequency(swept.frequency_hz[0])}, with every echo in it"
        return direct_path(swept)
