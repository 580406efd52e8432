"""The page of a range's set-up on which its keep-out zones are drawn and typed."""

from collections.abc import Container
from functools import partial
from typing import Any

from PySide6.QtWidgets import QLayout, QListWidget

from mmrange.app._api.setup.draft import Table
from mmrange.app._window.forms.setup.inputs import Options, Span, Text, in_field_unit, quantity_value
from mmrange.app._window.forms.setup.range_sheets import RangeSheet
from mmrange.app._window.forms.setup.sheet import hint, rows
from mmrange.app._window.forms.setup.zone_picture import Box, Coordinate, Limits, Spans, ZonePicture
from mmrange.app._window.widgets.basic import button, column, holder, row
from mmrange.data._errors import InputError, MmrangeError
from mmrange.data._geometries import GEOMETRIES
from mmrange.data._settings.axes import ANTENNA_STAGE, POSITIONER

_Plane = tuple[str, ...]
"""The coordinates across and up."""
_DIRECTIONS = ("phi", "theta")
_TITLES = {"theta": "θ", "phi": "φ"} | {name: name.capitalize() for name in POSITIONER}
_COORDINATES = ("theta", "phi", *POSITIONER, *ANTENNA_STAGE)
_BEYOND_THE_TRAVEL = 0.08
"""The share that is shown beyond each end, so that a zone can be drawn past it."""


def _unit(name: str) -> str:
    return "mm" if name in ANTENNA_STAGE else "°"


def _limits(value: object, name: str) -> Limits | None:
    ends = [in_field_unit(end, _unit(name)) for end in value] if isinstance(value, list) else []
    low, high = ends if len(ends) == 2 else (None, None)
    return None if low is None or high is None or low >= high else (low, high)


def _spans(zone: Table) -> Spans:
    return {name: limits for name in _COORDINATES if (limits := _limits(zone.get(name), name))}


def _family(names: Container[str]) -> tuple[str, ...]:
    """The coordinates that can stand in one zone with the given ones."""
    families = (("theta", "phi"), POSITIONER, ANTENNA_STAGE)
    return next((family for family in families if any(name in names for name in family)), ())


class ZonesSheet(RangeSheet):
    title = "Keep-out zones"
    about = (
        "Drag on the picture to draw a zone, and drag a zone or its edge to change it. The range may reach an edge, "
        "so include your margin: the size of what moves, its backlash and its braking distance."
    )
    label_width = 0
    _chosen = 0
    _plane: _Plane = ()

    @property
    def _zones(self) -> list[Table]:
        return self.draft.get("keep_out") or []

    def validate(self) -> None:
        for number, zone in enumerate(self._zones, 1):
            if not _family(zone):
                raise InputError(
                    "the zone has no extent", remedy="give one, or remove it", key=f"keep_out[{number}]"
                )

    def place_of(self, key: str) -> str | None:
        return super().place_of(key) if key.startswith("keep_out") else None

    def show_refusal(self, error: MmrangeError | None, go_there: bool = False) -> bool:
        for place in range(len(self._zones)):
            is_its_own = error and f"{error.key}.".startswith(f"keep_out[{place + 1}].")
            if go_there and is_its_own and place != self._chosen:
                self._choose(place)
        return super().show_refusal(error, go_there)

    def build(self) -> QLayout:
        planes = self._planes()
        self._chosen = max(min(self._chosen, len(self._zones) - 1), 0)
        if self._plane not in planes.values():
            zone = self._zones[self._chosen] if self._zones else {}
            self._plane = max(planes.values(), key=lambda plane: len(zone.keys() & plane))
        across, *up = map(self._coordinate, self._plane)
        self.picture = ZonePicture(across, up[0] if up else None)
        self.picture.drawn.connect(lambda spans: self.restructure(partial(self._add, spans)))
        self.picture.reshaped.connect(
            lambda place, spans: self.restructure(partial(self._reshape, place, spans))
        )
        self.picture.picked.connect(self._choose)
        self.view = Options(list(planes.items()), "A new zone is one of the coordinates that are shown")
        self.view.show_value(self._plane)
        self.view.edited.connect(self._choose_plane)
        self.list = QListWidget()
        self.list.setFixedHeight(120)
        self.list.addItems([str(zone.get("name", "")) for zone in self._zones])
        self.list.setCurrentRow(self._chosen)
        self.list.currentRowChanged.connect(self._choose)
        remove = button(
            "Remove the zone", "Saving asks you to confirm it", partial(self.restructure, self._remove)
        )
        remove.setEnabled(bool(self._zones))
        add = button("Add a zone", "Add one, to type its limits", partial(self.restructure, self._add_usual))
        side = holder(column(self.list, row(add, remove), self._zone_rows(), None, spacing=8))
        side.setFixedWidth(320)
        self._show_zones()
        drawing = column(row("Show", self.view), self.picture, hint(self._legend()), grow=self.picture)
        return row(drawing, side, spacing=12, grow=drawing)

    def _planes(self) -> dict[str, _Plane]:
        geometry = GEOMETRIES[self.draft.geometry]
        directions = {"Directions of the receiver, θ and φ": _DIRECTIONS}
        if not geometry.axes:
            front: dict[str, _Plane] = {"The stage from the front": ("x", "y")}
            return {"The stage from the side": ("x", "z"), **front} if self.draft.get("axes", "z") else front
        axes = {"The positioner's own axes": tuple(sorted(geometry.axes))}
        return directions | axes if geometry.has_hook else axes | directions

    def _coordinate(self, name: str) -> Coordinate:
        title, unit = _TITLES.get(name, name), _unit(name)
        if name in _DIRECTIONS:
            is_phi = name == "phi"
            return Coordinate(
                name, title, unit, (0, 360 if is_phi else 180), repeats=is_phi, is_bounded=not is_phi
            )
        reach = _limits(self.draft.get("axes", name, "travel"), name)
        low, high = reach or (-180, 180)
        room = (high - low) * _BEYOND_THE_TRAVEL if reach else 0
        park = in_field_unit(self.draft.get("park" if unit == "°" else "origin", name) or 0, unit)
        return Coordinate(name, title, unit, (low - room, high + room), reach, park, repeats=unit == "°")

    def _is_in_view(self, zone: Table) -> bool:
        return any(name in zone for name in self._plane)

    def _legend(self) -> str:
        elsewhere = sum(not self._is_in_view(zone) for zone in self._zones)
        parts = ["Shaded is beyond the travel."] if self._plane != _DIRECTIONS else []
        if elsewhere:
            parts.append(f"Zones that the other view shows: {elsewhere}.")
        if self._of_the_setups():
            parts.append("Grey zones belong to a set-up, and stay as they are.")
        return " ".join(parts)

    def _of_the_setups(self) -> list[Table]:
        setups = self.draft.get("setups") or {}
        return [zone for setup in setups.values() for zone in setup.get("keep_out", ())]

    def _zone_rows(self) -> QLayout:
        form = rows()
        if not self._zones:
            form.addRow(hint("There is no zone, so only the travels limit a move."))
            return form
        key = ("keep_out", self._chosen)
        zone = self._zones[self._chosen]
        fields = [self.add(form, "Name", (*key, "name"), Text("Messages name the zone by it"))]
        for name in _family(zone) or _family(self._plane):
            if name in _DIRECTIONS or name in zone or self.draft.get("axes", name):
                field: Any = Span(_unit(name), "Left empty, the zone holds at any position", "any")
                fields.append(self.add(form, _TITLES.get(name, name), (*key, name), field))
        for each in fields:
            each.edited.connect(self._show_zones)
        self.catch(form, ("keep_out",))
        return form

    def _show_zones(self) -> None:
        numbered = [*enumerate(self._zones), *((None, zone) for zone in self._of_the_setups())]
        boxes = [
            Box(place, str(zone.get("name", "")), _spans(zone))
            for place, zone in numbered
            if self._is_in_view(zone) and _spans(zone)
        ]
        self.picture.show_boxes(boxes, self._chosen)
        for place, zone in enumerate(self._zones):
            self.list.item(place).setText(str(zone.get("name", "")))

    def _choose(self, place: int) -> None:
        self._chosen = place
        if not self._is_in_view(self._zones[place]):
            self._plane = ()
        self.restructure(lambda: None)

    def _choose_plane(self) -> None:
        self._plane = self.view.value
        self.restructure(lambda: None)

    def _add(self, spans: Spans) -> None:
        taken = {zone.get("name") for zone in self._zones}
        name = next(f"Zone {number}" for number in range(1, len(taken) + 2) if f"Zone {number}" not in taken)
        self._chosen = self.draft.append("keep_out", {"name": name})
        self._reshape(self._chosen, spans)

    def _add_usual(self) -> None:
        name = self._plane[-1] if self._plane in (_DIRECTIONS, ("x", "z")) else self._plane[0]
        coordinate = self._coordinate(name)
        low, high = coordinate.shown
        self._add({name: (coordinate.snapped(high - (high - low) / 6), coordinate.snapped(high))})

    def _reshape(self, place: int, spans: Spans) -> None:
        self._chosen = place
        before = _spans(self._zones[place])
        for name in _COORDINATES:
            if name in spans and spans[name] != before.get(name):
                ends = [quantity_value(f"{end:.10g}", _unit(name)) for end in spans[name]]
                self.draft.set(("keep_out", place, name), ends)

    def _remove(self) -> None:
        del self._zones[self._chosen]
        if not self._zones:
            self.draft.set(("keep_out",), None)
