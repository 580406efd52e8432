"""The form for one limit of a mask."""

import itertools
from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGridLayout, QWidget

from mmrange.app._window.widgets.basic import (
    Choice,
    Field,
    Problems,
    button,
    check_box,
    column,
    form,
    holder,
    label,
    row,
    scrolling,
    with_unit,
)
from mmrange.data._mask import FIGURES, LEVELS, PATTERN, MaskLimit, Points

_SUBJECTS = [("Pattern over angle", PATTERN), *((kind.label, key) for key, kind in FIGURES.items())]
_LEVELS = [(f"{kind.label} ({kind.unit})", key) for key, kind in LEVELS.items()]
_CUTS = [("θ, in the planes φ =", "theta"), ("Azimuth", "azimuth"), ("Elevation", "elevation")]
_COMPONENTS = [("Total", "total"), ("Co-polar", "co"), ("Cross-polar", "cross")]
_ABOUT_CORNERS = (
    "Straight lines join the corners. Two at one place make a step. Leave a limit empty to have none."
)


class LimitForm(QWidget):
    changed = Signal()

    def __init__(self, limit: MaskLimit | None = None) -> None:
        super().__init__()
        self.name = Field("It names the limit in verdicts", hint="optional")
        self.subject = Choice(_SUBJECTS, "A figure is limited over frequency", self._adapt)
        self.level = Choice(
            _LEVELS, "What the limits mean. A pattern on another scale is not judged", self._adapt
        )
        self.over = Choice(_CUTS, "The angle along the cut", self._adapt)
        self.planes = Field("One plane or several, with commas between", "°", text="0, 90")
        self.component = Choice(_COMPONENTS, "", self.changed.emit)
        self.band_from = Field("The data must cover this band", "GHz", hint="all")
        self.band_to = Field("The data must cover this band", "GHz", hint="all")
        self.both_sides = check_box("The same at negative angles", "", self.changed.emit)
        self.both_sides.setChecked(True)
        self.corners: list[tuple[Field, Field, Field]] = []
        """Each one's place, upper limit and lower limit."""
        self._headings = [label(bold=True) for _ in range(3)]
        self._grid = QGridLayout()
        for i, heading in enumerate(self._headings):
            self._grid.addWidget(heading, 0, i)
        self.add_corner = button("Add a corner", _ABOUT_CORNERS, self._add_corner)
        self._places = {key: Problems.place() for key in ("name", "phi", "band", "corners")}
        self._of_pattern = holder(
            form(
                ("Level", self.level),
                ("Along", column(row(self.over, self.planes), self._places["phi"])),
                ("Component", row(self.component, self.both_sides)),
                ("Band", column(row(self.band_from, "to", self.band_to), self._places["band"])),
            )
        )
        corners = scrolling(holder(column(self._grid, row(self.add_corner, None), None)))
        head = form(("Limit on", self.subject), ("Name", column(self.name, self._places["name"])))
        hint = label(_ABOUT_CORNERS, "hint", wrap=True)
        self.setLayout(
            column(head, self._of_pattern, hint, corners, self._places["corners"], margin=8, grow=corners)
        )
        for field in (self.name, self.planes, self.band_from, self.band_to):
            field.edited.connect(self.changed)
        if limit:
            self._fill(limit)
        while len(self.corners) < 3:
            self._add_corner()
        self._adapt()

    @property
    def is_of_pattern(self) -> bool:
        return bool(self.subject.value == PATTERN)

    def table(self) -> dict[str, Any]:
        """Its keys, as a file would have them."""
        table: dict[str, Any] = {"name": self.name.value} if self.name.value else {}
        table["figure"] = self.subject.value
        if self.is_of_pattern:
            table |= self._pattern_keys()
        for key, i in ("upper", 1), ("lower", 2):
            points = [[self._place_of(corner), corner[i].value] for corner in self.corners if corner[i].value]
            if points:
                table[key] = points
        return table

    def show_problem(self, problems: Problems, key: str, text: str) -> None:
        fields: Mapping[str, list[Field]] = {
            "name": [self.name],
            "phi": [self.planes],
            "band": [self.band_from, self.band_to],
            "upper": [field for corner in self.corners if corner[1].value for field in corner[:2]],
            "lower": [field for corner in self.corners if corner[2].value for field in corner[::2]],
        }
        problems.show(self._places.get(key, self._places["corners"]), text, *fields.get(key, []))

    def _place_of(self, corner: tuple[Field, Field, Field]) -> str:
        return with_unit(corner[0].value, "" if self.is_of_pattern else "GHz")

    def _pattern_keys(self) -> dict[str, Any]:
        keys = {"level": self.level.value, "over": self.over.value, "component": self.component.value}
        if self.over.value == "theta":
            keys["phi"] = self.planes.line.text().replace(";", ",").replace(",", " ").split()
        if self.band_from.value or self.band_to.value:
            keys["band"] = [self.band_from.value, self.band_to.value]
        return keys | {"both_sides": self.both_sides.isChecked()}

    def _add_corner(self, *texts: str) -> None:
        place, upper, lower = (Field("", text=text) for text in texts or ("", "", ""))
        self.corners.append((place, upper, lower))
        for i, field in enumerate(self.corners[-1]):
            self._grid.addWidget(field, len(self.corners), i)
            field.edited.connect(self.changed)

    def _adapt(self) -> None:
        kind = LEVELS[self.level.value] if self.is_of_pattern else FIGURES[self.subject.value]
        unit = f" ({kind.shown_unit})" if kind.shown_unit else ""
        texts = "Angle (°)" if self.is_of_pattern else "Frequency (GHz)", f"At most{unit}", f"At least{unit}"
        for heading, text in zip(self._headings, texts, strict=True):
            heading.setText(text)
        self._of_pattern.setVisible(self.is_of_pattern)
        self.planes.setEnabled(self.over.value == "theta")
        self.changed.emit()

    def _fill(self, limit: MaskLimit) -> None:
        self.name.line.setText(limit.name or "")
        self.subject.choose(limit.figure)
        self.level.choose(limit.level)
        self.over.choose(limit.over)
        self.planes.line.setText(", ".join(f"{phi:.12g}" for phi in limit.phi))
        self.component.choose(limit.component)
        self.both_sides.setChecked(limit.is_mirrored or not limit.is_of_pattern)
        for field, hz in zip((self.band_from, self.band_to), limit.band or (), strict=False):
            field.line.setText(f"{hz / 1e9:.12g}")
        for x, *values in _merged(limit.upper, limit.lower):
            place = x if limit.is_of_pattern else x / 1e9
            self._add_corner(f"{place:.12g}", *("" if value is None else f"{value:.12g}" for value in values))


def _merged(upper: Points, lower: Points) -> list[tuple[float, float | None, float | None]]:
    """The corners of both lines in one list, sharing a row where they share a place."""
    rows: list[tuple[float, float | None, float | None]] = []
    for place in sorted({x for x, _ in upper + lower}):
        values = ([y for x, y in points if x == place] for points in (upper, lower))
        rows += [(place, high, low) for high, low in itertools.zip_longest(*values)]
    return rows
