"""What every view of the Analyse page shows: these files, at this frequency, in this component and plane."""

from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mmrange.analysis._catalogue.choices import COMPONENT_NAMES
from mmrange.analysis._result import Real
from mmrange.app._window.services.projections import Projection
from mmrange.app._window.views.plots import Curve
from mmrange.data._findings import causes
from mmrange.data._units import format_frequency

if TYPE_CHECKING:
    from mmrange.app._window.views.viewed import Viewed

NO_PATTERN = (
    "This file holds no pattern. See the Sweep tab, or Map for a near field, or Image for a SAR scan."
)


class Tab(StrEnum):
    """The tabs of the Analyse page with their titles, from left to right."""

    CUTS = "Cuts"
    POLAR = "Polar"
    MAP = "Map"
    SURFACE = "3D"
    SWEEP = "Sweep"
    TIME_GATE = "Time gate"
    IMAGE = "Image"
    RESULT = "Result"


class Layer(NamedTuple):
    """A file in a view, with its name and colour in the key."""

    name: str
    data: "Viewed"
    colour: str


@dataclass(frozen=True)
class Scene:
    """The files to show, and the state of the controls that all views share."""

    layers: list[Layer]
    """The chosen file, and then those laid over it."""
    index: int
    """That of the frequency, in the chosen file."""
    component: str
    phi_deg: float | None
    span_db: float
    normalised: bool
    projection: Projection
    along: str | None = None
    """In place of a plane, "az" or "el" for the cut along azimuth or elevation."""

    @property
    def has_cut(self) -> bool:
        return self.phi_deg is not None or self.along is not None

    @property
    def data(self) -> "Viewed":
        return self.layers[0].data

    @property
    def simulated(self) -> bool:
        return any(layer.data.simulated for layer in self.layers)

    @property
    def doubts(self) -> str:
        """The causes of the warnings about the levels of any file that is shown, in words."""
        patterns = [layer.data.pattern for layer in self.layers if layer.data.pattern]
        return causes(warning for pattern in patterns for warning in pattern.doubts)

    @property
    def frequency(self) -> str:
        hz = self.data.frequency_hz[self.index]
        return f"Pattern {self.index + 1}" if np.isnan(hz) else format_frequency(hz)

    @property
    def title(self) -> str:
        name, unit = ("Level against the peak", "dB") if self.normalised else self.data.quantity
        if self.component != "total":
            name += f", {COMPONENT_NAMES.get(self.component)}"
        return f"{name} ({unit})"

    @property
    def unit(self) -> str:
        return "dB" if self.normalised else self.data.quantity.unit

    @property
    def limits_db(self) -> tuple[float, float]:
        top = 0.0 if self.normalised else float(np.ceil(_peak_db(self.data, self.index)))
        return top - self.span_db, top

    def level_db(self) -> Real:
        assert self.data.pattern
        return self.data.pattern.level_db(self.component, self.index) - self._offset_db(self.data, self.index)

    def cuts(self, layers: list[Layer] | None = None) -> list[Curve]:
        """Each file's cut. One that lacks the frequency, plane or component stays in the key, which says so."""
        return [self._cut(layer) for layer in layers or self.layers]

    def _cut(self, layer: Layer) -> Curve:
        pattern = layer.data.pattern
        if pattern is None or not self.has_cut:
            return _empty_curve(layer, "no cut")
        index = self._index_in(layer.data)
        if index is None:
            is_stated = np.isfinite(layer.data.frequency_hz).all()
            return _empty_curve(layer, "not at this frequency" if is_stated else "frequency not stated")
        if self.component not in ("total", *pattern.components):
            return _empty_curve(layer, "not this component")
        if self.phi_deg is None:
            cut = pattern.az_el_cut_db(self.component, index, str(self.along))
        else:
            cut = pattern.cut_db(self.component, index, self.phi_deg)
        if cut is None:
            return _empty_curve(layer, "not in this plane")
        name = layer.name
        if len(pattern.components) == 1:
            name += f" ({COMPONENT_NAMES[pattern.components[0]]} alone)"
        theta_deg, level_db = cut
        level_db = level_db - self._offset_db(layer.data, index)
        return Curve(name, theta_deg, level_db, layer.colour, mark=pattern.mark)

    def _index_in(self, data: "Viewed") -> int | None:
        """Where a file has the chosen frequency, if it does."""
        if data is self.data:
            return self.index
        same = np.flatnonzero(
            np.isclose(data.frequency_hz, self.data.frequency_hz[self.index], rtol=1e-6, atol=0)
        )
        return int(same[0]) if same.size else None

    def _offset_db(self, data: "Viewed", index: int) -> float:
        return _peak_db(data, index) if self.normalised else 0.0


def _empty_curve(layer: Layer, reason: str) -> Curve:
    return Curve(f"{layer.name} ({reason})", np.zeros(0), np.zeros(0), layer.colour)


def _peak_db(data: "Viewed", index: int) -> float:
    return float(data.pattern.level_db("total", index).max()) if data.pattern else 0.0
