"""What every view of the Analyse page shows: these files, at this frequency, in this component and plane."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mmrange.analysis._registry import COMPONENT_NAMES
from mmrange.analysis._result import Real
from mmrange.app._window.services.projections import Projection
from mmrange.app._window.views.plots import Curve
from mmrange.data._units import format_frequency

if TYPE_CHECKING:
    from mmrange.app._window.views.viewed import Viewed

NO_PATTERN = "This file holds no pattern. See the Sweep tab, or for a SAR scan the Image tab."


class Layer(NamedTuple):
    name: str
    data: "Viewed"
    colour: str


@dataclass(frozen=True)
class Scene:
    layers: list[Layer]
    """The chosen file, and then those laid over it."""
    index: int
    component: str
    phi_deg: float | None
    span_db: float
    normalised: bool
    projection: Projection

    @property
    def data(self) -> "Viewed":
        return self.layers[0].data

    @property
    def simulated(self) -> bool:
        return any(layer.data.simulated for layer in self.layers)

    @property
    def frequency(self) -> str:
        hz = self.data.frequency_hz[self.index]
        return f"Pattern {self.index + 1}" if np.isnan(hz) else format_frequency(hz)

    @property
    def title(self) -> str:
        name, unit = ("Level against the peak", "dB") if self.normalised else self.data.quantity
        return name + f", {COMPONENT_NAMES.get(self.component)}" * (self.component != "total") + f" ({unit})"

    @property
    def unit(self) -> str:
        return "dB" if self.normalised else self.data.quantity[1]

    @property
    def limits_db(self) -> tuple[float, float]:
        top = 0.0 if self.normalised else float(np.ceil(_peak_db(self.data, self.index)))
        return top - self.span_db, top

    def level_db(self) -> Real:
        assert self.data.pattern
        return self.data.pattern.level_db(self.component, self.index) - self._offset_db(self.data, self.index)

    def cuts(self, layers: list[Layer] | None = None) -> list[Curve]:
        """A file that lacks the frequency, plane or component stays in the key, which says so."""
        return [self._cut(layer) for layer in layers or self.layers]

    def _cut(self, layer: Layer) -> Curve:
        pattern, wanted_hz = layer.data.pattern, self.data.frequency_hz[self.index]
        same = np.flatnonzero(np.isclose(layer.data.frequency_hz, wanted_hz, rtol=1e-6, atol=0))
        index = self.index if layer.data is self.data else next(map(int, same), None)
        if pattern is None or self.phi_deg is None:
            lack = "no cut"
        elif index is None:
            lack = (
                "not at this frequency"
                if np.isfinite(layer.data.frequency_hz).all()
                else "frequency not stated"
            )
        elif self.component not in ("total", *pattern.components):
            lack = "not this component"
        elif cut := pattern.cut_db(self.component, index, self.phi_deg):
            alone = (
                f" ({COMPONENT_NAMES[pattern.components[0]]} alone)" if len(pattern.components) == 1 else ""
            )
            return Curve(
                layer.name + alone, cut[0], cut[1] - self._offset_db(layer.data, index), layer.colour
            )
        else:
            lack = "not in this plane"
        return Curve(f"{layer.name} ({lack})", np.zeros(0), np.zeros(0), layer.colour)

    def _offset_db(self, data: "Viewed", index: int) -> float:
        return _peak_db(data, index) if self.normalised else 0.0


def _peak_db(data: "Viewed", index: int) -> float:
    return float(data.pattern.level_db("total", index).max()) if data.pattern else 0.0
