"""What is in view on every page: the mark of a simulated range, where things stand, and Stop."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QTabBar, QWidget

from mmrange.app._window.forms.axes_panel import may_have_probe, receiver_text
from mmrange.app._window.forms.stop import StopButton
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.widgets.basic import Choice, check_box, label, row, set_tone

_PACES = {"real time": 1.0, "× 10": 10.0, "× 100": 100.0, "× 1000": 1000.0, "full": None}
_PROBE_TONES = {"landed": "warning", "unknown": "error", "lifted": "good"}


class SimulatedBar(QFrame):
    """The yellow bar of a simulated range, with its speed."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self.setObjectName("simulated")
        self._context = context
        self.speed = Choice(
            _PACES.items(), "How much faster than life the simulated range runs", self._chosen
        )
        self.speed.setCurrentText(context.preferences.get("speed", "× 1000"))
        tip = "Let the simulated operator do the manual steps, so that no dialog waits for you"
        self.unattended = check_box("Skip the manual steps", tip, self._chosen)
        self._speed_label = label("Speed")
        note = label("Nothing real moves, and nothing real is measured.")
        title = label("SIMULATED RANGE", bold=True)
        layout = row(title, note, None, self.unattended, self._speed_label, self.speed, spacing=12)
        self.setLayout(layout)
        layout.setContentsMargins(10, 2, 8, 2)
        context.station.pace = self.speed.value
        context.refreshed.connect(self._refresh)

    def _chosen(self) -> None:
        station = self._context.station
        station.pace = self.speed.value
        station.conversation.unattended = self.unattended.isChecked()
        self._context.preferences.update(speed=self.speed.currentText())

    def _refresh(self) -> None:
        settings = self._context.station.range_file.settings
        self.setVisible(self._context.station.simulated)
        for widget in (self.speed, self._speed_label):
            widget.setVisible(settings.in_memory)
        self.unattended.setVisible(settings.in_memory or bool(settings.simulation.server_port))


class Header(QWidget):
    """The pages' tabs, the state of receiver, probe and microscope, and Stop."""

    def __init__(self, context: WindowContext, tabs: QTabBar) -> None:
        super().__init__()
        self._station = context.station
        self.receiver = label(wrap=True)  # it gives way on a narrow screen, so that Stop stays in view
        self.receiver.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.probe = label(tone="note")
        self._microscope = label(tone="note")
        self.receiver.setToolTip("Where the positioner stands. A hook's offset is as it was last confirmed.")
        self.probe.setToolTip("The antenna stage moves only while there is no wafer probe, or it is lifted")
        self.stop = StopButton(context)
        parts = tabs, self.receiver, self.probe, self._microscope, self.stop
        self.setLayout(row(*parts, spacing=10, grow=self.receiver))
        self.setFixedHeight(max(2 * self.fontMetrics().lineSpacing() + 2, 36))
        context.refreshed.connect(self._refresh)

    def _refresh(self) -> None:
        status = self._station.status
        settings = self._station.range_file.settings
        unconnected = "Connection lost" if self._station.is_lost else "Not connected"
        self.receiver.setText(receiver_text(settings, status) if status else unconnected)
        probe = status.probe if status else "not read"
        self.probe.setVisible(may_have_probe(settings, status))
        self.probe.setText(f"Probe: {probe}")
        set_tone(self.probe, _PROBE_TONES.get(probe, "note"))
        self._microscope.setVisible(bool(status and settings.microscope))
        if status:
            self._microscope.setText(f"Microscope: {status.microscope}")
            set_tone(self._microscope, "note" if status.microscope == "parked" else "warning")
