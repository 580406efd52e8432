"""The controls that the views share: which frequencies, what of the field, which planes, and on what scale."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QSlider, QWidget

from mmrange.analysis._catalogue.choices import COMPONENT_NAMES
from mmrange.analysis._result import Real
from mmrange.app._window.services.projections import PROJECTIONS
from mmrange.app._window.services.wording import message_of
from mmrange.app._window.views.analyse.cut_charts import plane_name
from mmrange.app._window.views.analyse.plotted import Plane, Shows
from mmrange.app._window.views.scene import Layer, Scene, Tab, levels_differ_in_meaning
from mmrange.app._window.widgets.basic import (
    Choice,
    Field,
    Part,
    Problems,
    check_box,
    column,
    holder,
    label,
    row,
    tooltip,
    with_unit,
)
from mmrange.app._window.widgets.multi_choice import MultiChoice
from mmrange.data._errors import InputError
from mmrange.data._measurement import is_power
from mmrange.data._units import format_frequencies, parse_option

if TYPE_CHECKING:
    from mmrange.app._window.views.viewed import Viewed

_OF_CUTS = (Tab.CUTS, Tab.POLAR, Tab.TIME_GATE, Tab.COMPARISON)
_OVER_ANGLE: list[tuple[str, Shows]] = [
    ("Level", "level"),
    ("Phase", "phase"),
    ("Axial ratio", "axial ratio"),
]
_OVER_FREQUENCY: list[tuple[str, Shows]] = [
    ("Level on the axis", "axis"),
    ("Level at the peak", "peak"),
    ("Axial ratio on the axis", "axial ratio"),
]
_NORMALISE = "Each file against its own peak of total power."
_MUST_NORMALISE = (
    "These files' levels mean different things, like gain and raw S21, so they share no absolute scale."
)
_ROUNDING = 1e-3


class Controls(QWidget):
    """Two rows. Each view shows the controls that it heeds."""

    changed = Signal()

    def __init__(self, *tools: Part) -> None:
        """`tools` end the second row."""
        super().__init__()
        self._frequency_hz: Real = np.zeros(0)
        self._wanted_hz: float | None = None
        """The frequency that the user chose last, near which each file opens."""
        self._more_hz: list[float] = []
        self._last_file: object = None
        self._last_quantity: tuple[str, str] | None = None
        self._normalises = True
        self._restored: dict[str, Any] = {}
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setToolTip("The frequency. The arrow keys step through them.")
        self.slider.valueChanged.connect(self._slid)
        self.frequency = Field("Type a frequency. The nearest measured one is shown.", "GHz")
        self.frequency.line.setFixedWidth(self.fontMetrics().horizontalAdvance("0000.00000"))
        self.frequency.finished.connect(self._frequency_typed)
        self.more = Field("Further frequencies to draw, with commas between them.", "GHz")
        self.more.line.setFixedWidth(self.fontMetrics().horizontalAdvance("000.0, 000.0, 000"))
        self.more.finished.connect(self._more_typed)
        self._more_part = holder(row("Also at", self.more))
        self.shows = Choice([], "What is plotted", self.changed.emit)
        self.component = MultiChoice("The component of the field.", self.changed.emit)
        self.plane = MultiChoice("The plane of the cut.", self.changed.emit, least=9)
        titled = [(title, name) for name, title in PROJECTIONS.items()]
        self.projection = Choice(titled, "The map's axes", self.changed.emit)
        spans = [(f"{db} dB", db) for db in (10, 20, 30, 40, 50, 60, 80)]
        self.span = Choice(spans, "How far the scale reaches below the peak", self.changed.emit)
        self.span.choose(30)
        self.normalised = check_box("Normalise", _NORMALISE, self._normalise_clicked)
        self.with_s11 = check_box("With S11", "Draw S11 too, on the right axis.", self.changed.emit)
        self.with_s11.setChecked(True)
        self.problem = Problems.place()
        self._problems = Problems()
        self._first = holder(
            row(label("Frequency"), self.slider, self.frequency, self._more_part, grow=self.slider)
        )
        choices = self.shows, self.component, self.plane, self.projection, self.span, self.normalised
        self._second = holder(row(*choices, self.with_s11, None, *tools, spacing=4))
        self.setLayout(column(self._first, self.problem, self._second, spacing=4))

    def offer(self, file: object, data: "Viewed") -> None:
        """Offer what a file has. The controls keep their place from one to the next, as far as they can."""
        self._frequency_hz = data.frequency_hz
        index = self._index_to_show(
            are_tones=is_power(data.measurement), is_other=file is not self._last_file
        )
        self.slider.blockSignals(True)
        self.slider.setMaximum(data.frequency_hz.size - 1)
        self.slider.setValue(index)
        self.slider.blockSignals(False)
        self._show_frequencies()
        if data.quantity != self._last_quantity:
            self._last_quantity = data.quantity
            self._normalises = not data.quantity.is_absolute
        pattern = data.pattern
        components = [
            (f"{COMPONENT_NAMES[name]} component", name) for name in (pattern.components if pattern else [])
        ]
        self.component.offer([("Total power", "total"), *components])
        planes: list[Plane] = [*pattern.planes_deg, *pattern.az_el] if pattern else []
        self.plane.offer((plane_name(plane), plane) for plane in planes)
        if file is not self._last_file and pattern and len(self.plane.values) == 1:
            of_beam = pattern.cut_of_beam(index)
            if of_beam is not None:
                self.plane.choose_all([of_beam])
        self._last_file = file
        self._take_restored()

    def fit(self, tab: Tab, layers: list[Layer]) -> None:
        """Show the controls that this view heeds."""
        has_pattern = bool(layers) and layers[0].data.pattern is not None
        is_of_cuts = tab in _OF_CUTS and has_pattern
        is_of_sphere = tab in (Tab.MAP, Tab.SURFACE) and has_pattern
        has_choice = has_pattern and tab in (Tab.CUTS, Tab.MAP, Tab.TIME_GATE, Tab.SWEEP)
        if has_choice:
            self.shows.offer(_OVER_FREQUENCY if tab is Tab.SWEEP else _OVER_ANGLE)
        self.shows.setVisible(has_choice)
        is_axial_ratio = has_choice and self.shows.value == "axial ratio"
        self.setEnabled(bool(layers))
        self._first.setVisible(tab not in (Tab.SWEEP, Tab.IMAGE))
        self._second.setVisible(tab is not Tab.RESULT)
        self._more_part.setVisible(is_of_cuts and self._frequency_hz.size > 1)
        self.component.setVisible(is_of_cuts or is_of_sphere)
        self.component.setEnabled(not is_axial_ratio)
        has_both = all(any(name in each.data.curves for each in layers) for name in ("axis_db", "s11_db"))
        self.with_s11.setVisible(tab is Tab.SWEEP and has_both)
        self.plane.setVisible(is_of_cuts and self.plane.count() > 0)
        self.projection.setVisible(tab is Tab.MAP and has_pattern)
        has_scale = is_of_cuts or tab in (Tab.MAP, Tab.SURFACE)
        self.span.setVisible(has_scale or tab is Tab.IMAGE)
        is_mixed = tab in (Tab.CUTS, Tab.POLAR, Tab.COMPARISON) and levels_differ_in_meaning(layers)
        self.normalised.setVisible(has_scale)
        self.normalised.setEnabled(not (is_mixed or is_axial_ratio))
        self.normalised.setChecked(is_mixed or self._normalises)
        self.normalised.setToolTip(tooltip(_MUST_NORMALISE if is_mixed else _NORMALISE))

    def scene(self, layers: list[Layer]) -> Scene:
        more = (self._index_of(hz) for hz in self._more_hz)
        return Scene(
            layers=layers,
            indices=list(
                dict.fromkeys([self.slider.value(), *(index for index in more if index is not None)])
            ),
            components=self.component.values,
            planes=self.plane.values,
            span_db=self.span.value,
            normalised=self.normalised.isChecked(),
            projection=self.projection.value,
            shows="level" if self.shows.isHidden() else self.shows.value,
            with_s11=self.with_s11.isHidden() or self.with_s11.isChecked(),
        )

    def state(self) -> dict[str, Any]:
        """As JSON values."""
        return self._restored or {
            "frequency_hz": self._wanted_hz,
            "more_hz": self._more_hz,
            "shows": self.shows.value,
            "components": self.component.values,
            "planes": self.plane.values,
            "projection": self.projection.value,
            "span_db": self.span.value,
            "normalised": self._normalises if self._last_quantity else None,  # until then, the file decides
            "with_s11": self.with_s11.isChecked(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take a `state` once a file is shown. What makes no sense in it is ignored."""
        self._restored = dict(state)
        self._wanted_hz = next(iter(_numbers([state.get("frequency_hz")])), None)
        self._more_hz = _numbers(state.get("more_hz"))

    def _take_restored(self) -> None:
        state, self._restored = self._restored, {}
        if not state:
            return
        self.shows.offer([*_OVER_ANGLE, *_OVER_FREQUENCY])
        for choice, key in ((self.shows, "shows"), (self.projection, "projection"), (self.span, "span_db")):
            choice.choose(state.get(key))
        for several, key in ((self.component, "components"), (self.plane, "planes")):
            if isinstance(state.get(key), list):
                several.choose_all(state[key])
        self.with_s11.setChecked(state.get("with_s11") is not False)
        if isinstance(state.get("normalised"), bool):
            self._normalises = state["normalised"]

    def _index_to_show(self, are_tones: bool, is_other: bool) -> int:
        """The frequency nearest to the one that was shown last, or else the middle one, or a fundamental."""
        size = self._frequency_hz.size
        if self._wanted_hz is not None and np.isfinite(self._frequency_hz).all():
            return int(np.abs(self._frequency_hz - self._wanted_hz).argmin())
        if not is_other and self.slider.value() < size:
            return self.slider.value()
        return 0 if are_tones else size // 2

    def _index_of(self, frequency_hz: float) -> int | None:
        """That of the nearest measured frequency, or None outside the band."""
        measured = self._frequency_hz
        if not measured.size or not measured.min() * (1 - _ROUNDING) <= frequency_hz <= measured.max() * (
            1 + _ROUNDING
        ):
            return None
        return int(np.abs(measured - frequency_hz).argmin())

    def _typed_indices(self, field: Field) -> list[int] | None:
        """Those of the frequencies in a field, or None if the field refuses one."""
        indices = []
        try:
            for text in filter(str.strip, re.split("[,;]", field.line.text())):
                index = self._index_of(parse_option("The frequency", with_unit(text, "GHz"), "Hz"))
                if index is None:
                    raise InputError(
                        f"{with_unit(text, 'GHz')} is outside this file's band",
                        remedy=f"it has {format_frequencies(self._frequency_hz)}",
                    )
                indices.append(index)
        except InputError as error:
            self._problems.show(self.problem, message_of(error), field)
            return None
        return indices

    def _frequency_typed(self) -> None:
        indices = self._typed_indices(self.frequency)
        if indices is not None:
            self._more_hz += [float(self._frequency_hz[index]) for index in indices[1:]]
            self.slider.setValue(indices[0] if indices else self.slider.value())
            self._slid()

    def _more_typed(self) -> None:
        indices = self._typed_indices(self.more)
        if indices is not None:
            self._more_hz = [float(self._frequency_hz[index]) for index in indices]
            self._slid()

    def _slid(self) -> None:
        if self._frequency_hz.size:
            hz = float(self._frequency_hz[self.slider.value()])
            self._wanted_hz = hz if np.isfinite(hz) else None
            self._show_frequencies()
            self.changed.emit()

    def _show_frequencies(self) -> None:
        """The fields hold the measured frequencies that are drawn, and not those that were typed."""
        self._problems.clear()
        is_known = bool(np.isfinite(self._frequency_hz).all())
        more = dict.fromkeys(index for hz in self._more_hz if (index := self._index_of(hz)) is not None)
        for field, indices in ((self.frequency, [self.slider.value()]), (self.more, more)):
            field.setEnabled(is_known)
            field.line.setText(", ".join(f"{self._frequency_hz[i] / 1e9:.9g}" for i in indices if is_known))

    def _normalise_clicked(self) -> None:
        self._normalises = self.normalised.isChecked()
        self.changed.emit()


def _numbers(values: object) -> list[float]:
    listed = values if isinstance(values, list) else []
    return [float(value) for value in listed if isinstance(value, int | float) and 0 < value < 1e15]
