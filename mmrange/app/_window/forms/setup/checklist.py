"""The manual's checklist for a lab's first run, with ticks that are remembered for each range file."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from PySide6.QtWidgets import QCheckBox

from mmrange.app._window.forms.setup.sheet import hint
from mmrange.app._window.forms.stop import StopButton
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.preferences import Preferences
from mmrange.app._window.widgets.basic import (
    button,
    check_box,
    column,
    holder,
    label,
    row,
    scrolling,
    set_tone,
)
from mmrange.app._window.widgets.dialogs import Dialog
from mmrange.data._settings.range_file import RangeSettings

_KEY = "checklists"


class _Step(NamedTuple):
    name: str
    title: str
    text: str
    action: str = ""
    rests_on_the_axes: bool = True


def _steps(settings: RangeSettings) -> list[_Step]:
    at_each_offset = ", at each hook offset" if len(settings.hook.offsets) > 1 else ""
    steps = [
        _Step(
            "converters",
            "Set up the converters",
            "Do that on the analyser BEFORE you connect their RF and LO cables. Copy the highest drive from their "
            "data sheet to the page Ports and drive.",
            "Ports and drive…",
            rests_on_the_axes=False,
        ),
        _Step(
            "check",
            "Check the range, until nothing fails",
            "It moves nothing, but it does replace the analyser's sweep.",
            "Check",
        ),
        _Step(
            "home",
            "Home, with the receiver, antenna and probe taken off",
            "From here on, keep a hand on the emergency stop. Press Home on the Range page, and watch that each axis "
            "goes to the switch that you have named.",
        ),
        _Step(
            "senses",
            "Test each axis's direction and distance",
            "Jog it by a small known step, and measure that with a scale. θ = 0 must be the antenna's axis, and +z "
            "away from the chip. A wrong sign mirrors the pattern. Correct it, and home again.",
            "Axes…",
        ),
        _Step(
            "zones",
            "Fit the receiver, and go to the edge of each zone",
            f"Jog there slowly{at_each_offset}, and look at the clearance.",
            "Keep-out zones…",
        ),
        _Step("stop", "Try Stop", "Start a move, press Stop or F12, and see every axis stop."),
        _Step(
            "horn",
            "Measure a known horn",
            "Choose an example on the Plan page, look at its path, and start it on the Measure page.",
        ),
        _Step(
            "phase",
            "Read the warnings, and test the sense of the phase",
            "Shift the horn by +1 mm in x, and measure again. If the phase centre goes the other way, tick that the "
            "converters mirror the phase.",
            "Ports and drive…",
        ),
    ]
    return [step for step in steps if settings.extender or step.name not in ("converters", "phase")]


def _ticked(preferences: Preferences, path: Path) -> list[object]:
    none: dict[str, object] = {}
    names = preferences.get(_KEY, none).get(str(path))
    return names if isinstance(names, list) else []


def _keep(preferences: Preferences, path: Path, names: list[str]) -> None:
    none: dict[str, object] = {}
    preferences.update(**{_KEY: preferences.get(_KEY, none) | {str(path): names}})


def forget_ticks(preferences: Preferences, path: Path, settings: RangeSettings) -> None:
    """Untick what has to be tried again after the axes or the zones have changed."""
    lasting = [step.name for step in _steps(settings) if not step.rests_on_the_axes]
    _keep(preferences, path, [name for name in lasting if name in _ticked(preferences, path)])


class Checklist(Dialog):
    def __init__(
        self, context: WindowContext, path: Path, actions: Mapping[str, Callable[[], object]]
    ) -> None:
        """`actions` are by the texts of the steps' buttons. The ticks are a person's own, and unlock nothing."""
        super().__init__(context.window, "First run")
        self._context = context
        self._path = path
        self._steps = _steps(context.station.range_file.settings)
        self.ticks: dict[str, QCheckBox] = {}
        self.progress = label(wrap=True)
        listed = column(spacing=4)
        for number, step in enumerate(self._steps, 1):
            tick = self.ticks[step.name] = check_box(f"{number}. {step.title}", "", self._keep_ticks)
            tick.setChecked(step.name in _ticked(context.preferences, path))
            buttons = [button(step.action, "", actions[step.action])] if step.action else []
            text = hint(step.text)
            text.setContentsMargins(22, 0, 0, 6)
            listed.addLayout(row(tick, None, *buttons))
            listed.addWidget(text)
        listed.addStretch(1)
        body = scrolling(holder(listed))
        footer = row(StopButton(context), None, button("Close", "The ticks are kept", self.accept))
        self._show_progress()
        self.present(column(self.progress, body, footer, spacing=10, grow=body), 600, 660)
        self.move(context.window.geometry().right() - self.width(), context.window.geometry().top())
        context.refreshed.connect(self._close_with_its_range)

    def _keep_ticks(self) -> None:
        _keep(
            self._context.preferences,
            self._path,
            [name for name, tick in self.ticks.items() if tick.isChecked()],
        )
        self._show_progress()

    def _show_progress(self) -> None:
        left = [step for step in self._steps if not self.ticks[step.name].isChecked()]
        done = f"{len(self._steps) - len(left)} of {len(self._steps)} steps are done."
        self.progress.setText(f"{done} Next: {left[0].title}." if left else done)
        set_tone(self.progress, "note" if left else "good")

    def _close_with_its_range(self) -> None:
        if self._context.station.range_file.path != self._path:
            self.accept()
