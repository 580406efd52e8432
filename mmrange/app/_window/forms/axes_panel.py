"""The axes in groups, with a row for each: where it stands, and the buttons that jog and home it."""

from enum import IntEnum
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QLabel, QMenu, QPushButton, QWidget

from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.widgets.basic import Choice, Field, button, column, holder, label, row
from mmrange.app._window.widgets.vocabulary import jog_title
from mmrange.data._errors import InputError
from mmrange.data._settings.axes import ANTENNA_STAGE, MICROSCOPE, POLARIZATION_AXIS, ROTARY_AXES, TABLE_STAGE
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._units import parse_option
from mmrange.procedures._events import Listener, remarks_to
from mmrange.procedures._motion.homing import home_axes
from mmrange.procedures._motion.jogging import ANGLES, RangeStatus, angles_of, jog

_SYMBOLS = {"theta": "θ", "phi": "φ"}


class _Column(IntEnum):
    TITLE = 0
    POSITION = 1
    DOWN = 2
    UP = 3
    TARGET = 4
    GO = 5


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
    """The range's axes in groups. Those that are seldom moved by hand are folded away."""

    def __init__(self, context: WindowContext, settings: RangeSettings) -> None:
        super().__init__()
        geometry = settings.positioner
        turning = list(geometry.axes)
        if not geometry.angle_axes:  # neither angle is an axis of its own
            turning += [angle for angle in angles_of(geometry) if angle in _SYMBOLS]
        if len(settings.hook.offsets) > 1:
            turning.append("hook")
        present = list(settings.axes.by_name())
        turning += [axis for axis in present if axis == POLARIZATION_AXIS]
        uses_table = settings.fitted.receiver == "table"
        linear = (
            ("Antenna stage" if geometry.axes else "Scanner", ANTENNA_STAGE, True),
            ("Feed", ("feed",), True),
            ("Converter on the table", TABLE_STAGE, uses_table),
            ("Microscope", MICROSCOPE, False),
        )
        wanted = [("Positioner" if geometry.axes else "Direction", turning, True)]
        wanted += [
            (title, [axis for axis in axes if axis in present], is_open) for title, axes, is_open in linear
        ]
        self.groups = {
            title: AxisGroup(context, settings, title, axes, is_open)
            for title, axes, is_open in wanted
            if axes
        }
        self.setLayout(column(*self.groups.values(), None, spacing=4))

    def refresh(self) -> None:
        for each in self.groups.values():
            each.refresh()


class AxisGroup(QWidget):
    """Axes of one kind, with one step for all of them."""

    def __init__(
        self, context: WindowContext, settings: RangeSettings, title: str, axes: list[str], is_open: bool
    ) -> None:
        super().__init__()
        self._context = context
        self._settings = settings
        self._title = title
        self._positions: dict[str, QLabel] = {}
        self._controls: list[QWidget] = []
        self._is_angular = axes[0] in ANGLES
        unit, usual = ("°", "1") if self._is_angular else ("mm", "0.1")
        self.step = Field("How far − and + move an axis of this group", unit, text=usual)
        self.step.setObjectName(f"{title} step")
        self.step.line.setFixedWidth(64)
        self._fold = button("", "Show or hide these axes", self._show_fold)
        self._fold.setFlat(True)
        self._fold.setCheckable(True)
        self._fold.setChecked(is_open)
        self._fold.setStyleSheet(
            "QPushButton { border: none; font-weight: bold; padding: 3px 0; background: none; }"
        )
        self.home_menu = QMenu(self)
        again = button("Home again", "Home one axis, even if it is homed", lambda: None)
        again.setMenu(self.home_menu)
        self._controls.append(again)
        self._tools = holder(row(label("Step", "hint"), self.step, again))
        self._grid = QGridLayout()
        self._grid.setContentsMargins(14, 0, 0, 4)
        self._grid.setVerticalSpacing(2)
        self._grid.setColumnStretch(_Column.TITLE, 1)
        widest_position = self.fontMetrics().horizontalAdvance("-000.00° + hook  ")
        self._grid.setColumnMinimumWidth(_Column.POSITION, widest_position)
        self._grid.setColumnMinimumWidth(_Column.TARGET, 130)
        for axis in axes:
            if axis == "hook":
                self._add_hook()
            else:
                self._add_axis(axis)
        again.setVisible(not self.home_menu.isEmpty())
        self._rows = holder(self._grid)
        self.setLayout(column(row(self._fold, None, self._tools), self._rows, spacing=2))
        self._show_fold()

    def refresh(self) -> None:
        station = self._context.station
        status = station.status
        for axis, shown in self._positions.items():
            shown.setText(
                hook_text(status) if axis == "hook" else position_text(self._settings, status, axis)
            )
        for control in self._controls:
            control.setEnabled(station.job is None)

    def _show_fold(self) -> None:
        is_open = self._fold.isChecked()
        self._fold.setText(f"{'▾' if is_open else '▸'} {self._title}")
        self._rows.setVisible(is_open)
        self._tools.setVisible(is_open)

    def _add_row(self, key: str, title: str, parts: dict[_Column, QWidget]) -> None:
        line = self._grid.rowCount()
        position = label(bold=True)
        position.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self._positions[key] = position
        parts[_Column.TARGET].setFixedWidth(130)
        for place, part in {_Column.TITLE: label(title), _Column.POSITION: position, **parts}.items():
            self._grid.addWidget(part, line, place)

    def _add_axis(self, axis: str) -> None:
        name = _jogged_as(self._settings, axis)
        title = jog_title(name)
        if self._is_angular:
            target = Field(f"Where Go takes {title}", "°", hint="go to")
        else:
            low_m, high_m = self._settings.limits(axis)
            tip = f"Where Go takes {title}, from {low_m * 1e3:g} to {high_m * 1e3:g} mm"
            target = Field(tip, "mm", hint="go to")
        target.line.setFixedWidth(98)
        target.setObjectName(f"{name} target")
        down = partial(self._step, name, title, self.step, -1)
        up = partial(self._step, name, title, self.step, 1)
        go = partial(self._go_to, name, title, target)
        buttons = {
            _Column.DOWN: button("−", f"Move {title} down by the step", down),
            _Column.UP: button("+", f"Move {title} up by the step", up),
            _Column.GO: button("Go", f"Move {title} to the target, on a safe path", go),
        }
        if axis not in _SYMBOLS and not self._settings.by_hand(axis):
            self.home_menu.addAction(title, partial(self._home, axis))
        for control in buttons.values():
            self._adopt_button(name, control)
        self._add_row(axis, title, {_Column.TARGET: target, **buttons})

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
        control.setFixedWidth(self.fontMetrics().horizontalAdvance(control.text()) + 28)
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
