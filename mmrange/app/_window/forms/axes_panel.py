"""A row for each axis: where it stands, and the buttons that jog and home it."""

from enum import IntEnum
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QLabel, QPushButton, QWidget

from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.widgets.basic import Choice, Field, button, label
from mmrange.app._window.widgets.vocabulary import jog_title
from mmrange.data._errors import InputError
from mmrange.data._settings.axes import ANTENNA_STAGE, POLARIZATION_AXIS, POSITIONER, ROTARY_AXES
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._units import parse_option
from mmrange.procedures._events import Listener, remarks_to
from mmrange.procedures._motion.homing import home_axes
from mmrange.procedures._motion.jogging import RangeStatus, angles_of, jog

_SYMBOLS = {"theta": "θ", "phi": "φ"}


class _Column(IntEnum):
    TITLE = 0
    POSITION = 1
    DOWN = 2
    STEP = 3
    UP = 4
    TARGET = 5
    GO = 6
    HOME = 7


_HEADINGS = {
    _Column.TITLE: "Axis",
    _Column.POSITION: "Position",
    _Column.STEP: "Step",
    _Column.TARGET: "Target",
}


def position_text(settings: RangeSettings, status: RangeStatus | None, axis: str) -> str:
    """Where an axis stands. For the arc's elevation axis that is θ, which includes the hook's offset.

    "theta" and "phi" stand for the direction that the axes give.
    """
    if status and axis in _SYMBOLS:
        angle_deg = dict(zip(_SYMBOLS, status.direction(settings.positioner), strict=True))[axis]
        return "–" if angle_deg is None else f"{round(angle_deg, 2) % 360:z.2f}°"
    if status is None or axis not in status.positions:
        return "–"
    position = status.positions[axis]
    if position is None:
        return "by hand" if settings.by_hand(axis) else "not homed"
    if axis not in ROTARY_AXES:
        return f"{position * 1e3:z.3f} mm"
    if settings.is_endless(axis):  # with a cable, the turns count
        position = round(position, 2) % 360
    if axis != "elevation":
        return f"{position:z.2f}°"
    if status.hook_deg is None:
        return f"{position:z.2f}° + hook"
    return f"{position + status.hook_deg:z.2f}°"


def hook_text(status: RangeStatus | None) -> str:
    if status is None:
        return "–"
    return "not confirmed" if status.hook_deg is None else f"{status.hook_deg:g}°"


def receiver_text(settings: RangeSettings, status: RangeStatus) -> str:
    """The positioner's axes in one line, with the hook and the polarisation's motor if there are any."""
    geometry = settings.positioner
    parts = []
    for axis in geometry.axes:
        name = _jogged_as(settings, axis)
        parts.append(f"{_SYMBOLS.get(name) or jog_title(name)} {position_text(settings, status, axis)}")
    if not geometry.axes:  # a planar scanner's stage is its positioner
        stage = [axis for axis in ANTENNA_STAGE if axis in status.positions]
        parts += [f"{axis} {position_text(settings, status, axis)}" for axis in stage]
    if geometry.has_hook:
        parts.append(f"Hook {hook_text(status)}")
    if settings.axes.polarization:
        parts.append(f"Pol. {position_text(settings, status, POLARIZATION_AXIS)}")
    return "    ".join(parts)


def _jogged_as(settings: RangeSettings, axis: str) -> str:
    """The arc's axes go by θ and φ. Those of any other positioner go by their own names."""
    geometry = settings.positioner
    angles = {each: angle for angle, each in geometry.angle_axes.items()} if geometry.has_hook else {}
    return angles.get(axis, axis)


def may_have_probe(settings: RangeSettings, status: RangeStatus | None) -> bool:
    """Whether the range file knows a wafer probe, or the rig remembers one from another file."""
    return bool(settings.probe or settings.wafer_fed or (status and status.probe != "none"))


class AxesPanel(QWidget):
    def __init__(self, context: WindowContext, settings: RangeSettings) -> None:
        super().__init__()
        self._context = context
        self._settings = settings
        self._positions: dict[str, QLabel] = {}
        self._controls: list[QWidget] = []
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(3)
        for column, heading in _HEADINGS.items():
            side = Qt.AlignmentFlag.AlignRight if column == _Column.POSITION else Qt.AlignmentFlag.AlignLeft
            self._grid.addWidget(label(heading, "hint"), 0, column, alignment=side)
        widest_position = self.fontMetrics().horizontalAdvance("-000.00° + hook ")
        self._grid.setColumnMinimumWidth(_Column.POSITION, widest_position)
        for axis in settings.positioner.axes:
            self._add_axis(axis)
        for angle in angles_of(settings.positioner):
            if angle in _SYMBOLS and not settings.positioner.angle_axes:  # neither is an axis of its own
                self._add_axis(angle)
        if len(settings.hook.offsets) > 1:
            self._add_hook()
        for axis in settings.axes.by_name():
            if axis not in POSITIONER:
                self._add_axis(axis)
        self._grid.setRowStretch(self._grid.rowCount(), 1)

    def refresh(self) -> None:
        station = self._context.station
        status = station.status
        for axis, shown in self._positions.items():
            shown.setText(
                hook_text(status) if axis == "hook" else position_text(self._settings, status, axis)
            )
        for control in self._controls:
            control.setEnabled(station.job is None)

    def _add_row(self, key: str, title: str, parts: dict[_Column, QWidget]) -> None:
        row = self._grid.rowCount()
        position = label(bold=True)
        position.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self._positions[key] = position
        for column, part in {_Column.TITLE: label(title), _Column.POSITION: position, **parts}.items():
            self._grid.addWidget(part, row, column)

    def _add_axis(self, axis: str) -> None:
        name = _jogged_as(self._settings, axis)
        title = jog_title(name)
        if axis in (*ROTARY_AXES, *_SYMBOLS):
            step = Field(f"How far − and + move {title}", "°", text="1")
            target = Field(f"Where Go takes {title}", "°")
        else:
            low_m, high_m = self._settings.limits(axis)
            step = Field(f"How far − and + move {title}", "mm", text="0.1")
            target = Field(f"Where Go takes {title}, from {low_m * 1e3:g} to {high_m * 1e3:g} mm", "mm")
        step.setObjectName(f"{name} step")
        target.setObjectName(f"{name} target")
        down = partial(self._step, name, title, step, -1)
        up = partial(self._step, name, title, step, 1)
        go = partial(self._go_to, name, title, target)
        buttons = {
            _Column.DOWN: button("−", f"Move {title} down by the step", down),
            _Column.UP: button("+", f"Move {title} up by the step", up),
            _Column.GO: button("Go", f"Move {title} to the target, on a safe path", go),
        }
        if axis not in _SYMBOLS and not self._settings.by_hand(axis):
            tip = f"Home the {axis} axis, even if it is homed"
            buttons[_Column.HOME] = button("Home", tip, partial(self._home, axis))
        for control in buttons.values():
            self._adopt_button(name, control)
        self._add_row(axis, title, {_Column.STEP: step, _Column.TARGET: target, **buttons})

    def _add_hook(self) -> None:
        titled = [(f"{offset:g}°", offset) for offset in self._settings.hook.offsets]
        offsets = Choice(titled, "The offset to mount it at")
        offsets.setObjectName("hook target")
        offsets.choose(self._settings.usual_hook_deg)
        tip = "Go to a safe place, and then ask you to move the hook"
        go = button("Go", tip, lambda: self._move("hook", "the hook", offsets.value, relative=False))
        self._adopt_button("hook", go)
        self._add_row("hook", "Hook", {_Column.TARGET: offsets, _Column.GO: go})

    def _adopt_button(self, name: str, control: QPushButton) -> None:
        """Fit a button to its row, and have it disabled during a job."""
        control.setObjectName(f"{name} {control.text()}")
        control.setFixedWidth(self.fontMetrics().horizontalAdvance(control.text()) + 20)
        # Once a button is disabled, the focus would pass to the next, and a second Space would move another axis.
        control.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._controls.append(control)

    def _step(self, name: str, title: str, field: Field, sign: int) -> None:
        try:
            step = _value_of(field, f"{title}, step")
            if step <= 0:
                raise InputError(f"{title}, step: it must be above zero", remedy="− and + give the direction")
        except InputError as error:
            self._context.fail(error, "range")
            return
        self._move(name, title, step * sign, relative=True)

    def _go_to(self, name: str, title: str, field: Field) -> None:
        try:
            target = _value_of(field, f"{title}, target")
        except InputError as error:
            self._context.fail(error, "range")
            return
        self._move(name, title, target, relative=False)

    def _move(self, name: str, title: str, value: float, relative: bool) -> None:
        work = partial(jog, name=name, value=value, relative=relative)
        self._context.work(
            f"Moving {title}", lambda listener: self._context.station.move(listener, work, jog=name)
        )

    def _home(self, axis: str) -> None:
        def work(listener: Listener) -> object:
            return self._context.station.move(
                listener, lambda guard: home_axes(guard, [axis], remarks_to(listener))
            )

        self._context.work(f"Homing {axis}", work)


def _value_of(field: Field, name: str) -> float:
    """A field's value in metres or degrees. A refusal begins with `name`."""
    return parse_option(name, field.value, "m" if field.unit == "mm" else "deg")
