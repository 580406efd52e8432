"""The one list of all that the Analyse page can show of a file: its views, and the results of the analyses."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtWidgets import QListWidget, QListWidgetItem

from mmrange.analysis._catalogue.description import Analysis
from mmrange.app._window.views.scene import Tab
from mmrange.app._window.widgets.basic import tooltip

if TYPE_CHECKING:
    from mmrange.app._window.views.viewed import Viewed

_VIEWS = {
    Tab.CUTS: "Level, phase or axial ratio along any planes, with the ticked files laid over the chosen one",
    Tab.POLAR: "The same cuts on a polar grid",
    Tab.MAP: "Every measured direction, or a near field's plane",
    Tab.SURFACE: "The pattern as a solid that can be turned",
    Tab.IMAGE: "A SAR scan's image, with the range's outline",
    Tab.SWEEP: "Gain or level, axial ratio and S11 over frequency",
    Tab.TIME_GATE: "The impulse response, with the gate to drag on it",
    Tab.COMPARISON: "The key figures and the curves of all ticked files, side by side",
}
_FIRST = (
    "pattern",
    "gain",
    "matching",
    "limits",
    "phase-center",
    "group-delay",
    "uncertainty",
    "states",
    "compare",
)
_TITLES = {"pattern": "Pattern figures", "compare": "Difference of two files"}
_WITHOUT_S21 = ("matching", "limits", "repeatability", "states", "compare")


class Entry(NamedTuple):
    """A view, or with `Tab.RESULT` an analysis."""

    title: str
    tab: Tab
    analysis: Analysis | None = None

    @property
    def name(self) -> str:
        """That under which it is remembered."""
        return self.analysis.name if self.analysis else self.tab.value

    def suits(self, data: "Viewed", has_states: bool) -> bool:
        """False if a file of this kind has nothing for it, whatever the options."""
        return (
            _view_suits(self.tab, data) if self.analysis is None else _suits(self.analysis, data, has_states)
        )


def _view_suits(tab: Tab, data: "Viewed") -> bool:
    has_pattern = data.pattern is not None
    has_curves = bool(data.curves.data_vars) and not data.is_aperture
    return {
        Tab.MAP: has_pattern or data.near_field is not None,
        Tab.IMAGE: data.is_aperture,
        Tab.SWEEP: has_pattern or has_curves,
        Tab.COMPARISON: has_pattern or has_curves,
        Tab.TIME_GATE: has_pattern or not isinstance(data.response, str),
    }.get(tab, has_pattern)


def _suits(analysis: Analysis, data: "Viewed", has_states: bool) -> bool:
    if analysis.file != "needed":
        return True
    if analysis.takes_states:
        return has_states
    if "s21" not in data.measurement:
        return analysis.name in _WITHOUT_S21
    if data.is_aperture or data.is_probed_field:
        return analysis.scan_kind == ("sar" if data.is_aperture else "quiet-zone")
    if analysis.name == "matching":
        return "s11" in data.measurement
    if data.near_field:
        return analysis.scan_kind in (None, "planar", "pattern")
    return analysis.scan_kind is None or (analysis.scan_kind == "pattern" and data.pattern is not None)


def first_for(data: "Viewed") -> str:
    """The name of the entry in which a file of this kind is best seen."""
    if data.pattern:
        return Tab.CUTS
    if data.is_aperture:
        return Tab.IMAGE
    if data.near_field:
        return Tab.MAP
    if data.is_probed_field:
        return "quiet-zone"
    return Tab.SWEEP if "s21" in data.measurement else "matching"


def _group_of(analysis: Analysis) -> str:
    if analysis.file != "needed":
        return "Radar"
    return "The range" if analysis.judges_range or analysis.scan_kind in ("sar", "quiet-zone") else "Results"


class Contents(QListWidget):
    """Entries under headings. Those that do not suit the chosen file are left out."""

    turned = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._entries: list[Entry | None] = []
        """One for each row. A heading has none."""
        self.setObjectName("contents")
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._add_group("Views", [(Entry(tab.value, tab), tip) for tab, tip in _VIEWS.items()])
        self.show_named(Tab.CUTS)
        self.currentRowChanged.connect(self.turned)

    @property
    def entry(self) -> Entry:
        return self._entries[self.currentRow()] or Entry(Tab.CUTS.value, Tab.CUTS)

    @property
    def titles(self) -> list[str]:
        """Those that are listed now."""
        return [entry.title for row, entry in enumerate(self._entries) if entry and not self.isRowHidden(row)]

    def add_analyses(self, analyses: Sequence[Analysis]) -> None:
        ranked = sorted(
            analyses, key=lambda each: _FIRST.index(each.name) if each.name in _FIRST else len(_FIRST)
        )
        for heading in ("Results", "The range", "Radar"):
            entries = [
                (Entry(_TITLES.get(each.name, each.title), Tab.RESULT, each), each.summary)
                for each in ranked
                if _group_of(each) == heading
            ]
            self._add_group(heading, entries)

    def show_named(self, name: object) -> None:
        """Turn to an entry, if there is one of this name."""
        for row, entry in enumerate(self._entries):
            if entry and entry.name == name:
                self.setCurrentRow(row)

    def fit(self, data: "Viewed | None", has_states: bool = False) -> None:
        """List what suits a file, or without one everything."""
        heading = 0
        for row, entry in enumerate(self._entries):
            if entry is None:
                heading = row
            is_listed = entry is not None and (data is None or entry.suits(data, has_states))
            self.setRowHidden(row, not is_listed)
            if is_listed:
                self.setRowHidden(heading, False)

    def _add_group(self, heading: str, entries: Sequence[tuple[Entry, str]]) -> None:
        height = self.fontMetrics().height()
        item = QListWidgetItem(heading)
        font = self.font()
        font.setBold(True)
        item.setFont(font)
        item.setFlags(Qt.ItemFlag.NoItemFlags)
        item.setTextAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignBottom)
        item.setSizeHint(QSize(0, height + (10 if self._entries else 5)))
        self.addItem(item)
        self._entries.append(None)
        for entry, tip in entries:
            item = QListWidgetItem(f"   {entry.title}")
            item.setToolTip(tooltip(tip))
            item.setSizeHint(QSize(0, height + 5))
            self.addItem(item)
            self._entries.append(entry)
