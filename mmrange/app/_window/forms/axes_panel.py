"""A row for each axis: where it stands, and the buttons that jog and home it."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QLabel, QPushButton, QWidget

from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.widgets.basic import Choice, Field, button, label
from mmrange.data._errors import InputError
from mmrange.data._settings.axes import POSITIONER
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._units import parse_option
from mmrange.procedures._events import remarks_to
from mmrange.procedures._motion.homing import home_axes
from mmrange.procedures._motion.jogging import RangeStatus, jog

_RECEIVER = {"elevation": ("theta", "Receiver θ"), "azimuth": ("phi", "Receiver φ")}


def position_text(settings: RangeSettings, status: RangeStatus | None, axis: str) -> str:
    if status is None or axis not in status.positions:
        return "–"
    if (at := status.positions[axis]) is None:
        return "by hand" if settings.by_hand(axis) else "not homed"
    if axis == "azimuth":  # with a cable, the turns count
        return f"{round(at, 2) % 360 if settings.axes.azimuth.endless else at:z.2f}°"
    if axis != "elevation":
        return f"{at * 1e3:z.3f} mm"
    return f"{at:z.2f}° + hook" if status.hook_deg is None else f"{at + status.hook_deg:z.2f}°"


def hook_text(status: RangeStatus | None) -> str:
    return "–" if status is None else "not confirmed" if status.hook_deg is None else f"{status.hook_deg:g}°"


class AxesPanel(QWidget):
    def __init__(self, context: WindowContext, settings: RangeSettings) -> None:
        super().__init__()
        self._context, self._settings = context, settings
        self._positions: dict[str, QLabel] = {}
        self._controls: list[QWidget] = []
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(3)
        for i, heading in ((0, "Axis"), (1, "Position"), (3, "Step"), (5, "Target")):
            self._grid.addWidget(
                label(heading, "hint"),
                0,
                i,
                alignment=Qt.AlignmentFlag.AlignRight if i == 1 else Qt.AlignmentFlag.AlignLeft,
            )
        self._grid.setColumnMinimumWidth(1, self.fontMetrics().horizontalAdvance("-000.00° + hook "))
        for axis in POSITIONER:
            self._add_axis(axis)
        if len(settings.hook.offsets) > 1:
            self._add_hook()
        for axis in settings.axes.by_name():
            if axis not in POSITIONER:
                self._add_axis(axis)
        self._grid.setRowStretch(self._grid.rowCount(), 1)

    def refresh(self) -> None:
        station = self._context.station
        for axis, shown in self._positions.items():
            status = station.status
            shown.setText(
                hook_text(status) if axis == "hook" else position_text(self._settings, status, axis)
            )
        for control in self._controls:
            control.setEnabled(station.job is None)

    def _add_row(self, key: str, title: str, parts: dict[int, QWidget]) -> None:
        number = self._grid.rowCount()
        self._positions[key] = position = label(bold=True)
        position.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        for place, part in {0: label(title), 1: position, **parts}.items():
            self._grid.addWidget(part, number, place)

    def _add_axis(self, axis: str) -> None:
        stage = axis.replace("_", " ").capitalize() if len(axis) > 1 else f"Antenna {axis}"
        name, title = _RECEIVER.get(axis, (axis, stage))
        unit, (low, high) = "°" if axis in POSITIONER else "mm", self._settings.limits(axis)
        travel = "" if axis in POSITIONER else f", from {low * 1e3:g} to {high * 1e3:g} mm"
        step = Field(f"How far − and + move {title}", unit, text="1" if axis in POSITIONER else "0.1")
        target = Field(f"Where Go takes {title}{travel}", unit)
        step.setObjectName(f"{name} step")
        target.setObjectName(f"{name} target")
        buttons = {
            2: button("−", f"Move {title} down by the step", partial(self._jog, name, title, step, -1)),
            4: button("+", f"Move {title} up by the step", partial(self._jog, name, title, step, 1)),
            6: button(
                "Go",
                f"Move {title} to the target, on a safe path",
                partial(self._jog, name, title, target, 0),
            ),
        }
        if not self._settings.by_hand(axis):
            buttons[7] = button(
                "Home", f"Home the {axis} axis, even if it is homed", partial(self._home, axis)
            )
        self._add_buttons(name, buttons)
        self._add_row(axis, title, {3: step, 5: target, **buttons})

    def _add_hook(self) -> None:
        offsets = Choice(
            [(f"{each:g}°", each) for each in self._settings.hook.offsets], "The offset to mount it at"
        )
        offsets.setObjectName("hook target")
        offsets.choose(self._settings.usual_hook_deg)
        tip = "Go to a safe place, and then ask you to move the hook"
        go = button("Go", tip, lambda: self._move("hook", "the hook", offsets.value, False))
        self._add_buttons("hook", {6: go})
        self._add_row("hook", "Hook", {5: offsets, 6: go})

    def _add_buttons(self, name: str, buttons: dict[int, QPushButton]) -> None:
        for each in buttons.values():
            each.setObjectName(f"{name} {each.text()}")
            each.setFixedWidth(self.fontMetrics().horizontalAdvance(each.text()) + 20)
            # Once a button is disabled, the focus would pass to the next, and a second Space would move another axis.
            each.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            self._controls.append(each)

    def _jog(self, name: str, title: str, field: Field, sign: int) -> None:
        what = f"{title}, {'step' if sign else 'target'}"
        try:
            value = parse_option(what, field.value, "m" if field.unit == "mm" else "deg")
            if sign and value <= 0:
                raise InputError(f"{what}: it must be above zero; − and + give the direction.")
        except InputError as error:
            self._context.fail(error, "range")
            return
        self._move(name, title, value * (sign or 1), relative=bool(sign))

    def _move(self, name: str, title: str, value: float, relative: bool) -> None:
        work = partial(jog, name=name, value=value, relative=relative)
        self._context.work(
            f"Moving {title}", lambda listener: self._context.station.move(listener, work, jog=name)
        )

    def _home(self, axis: str) -> None:
        self._context.work(
            f"Homing {axis}",
            lambda listener: self._context.station.move(
                listener, lambda guard: home_axes(guard, [axis], remarks_to(listener))
            ),
        )
