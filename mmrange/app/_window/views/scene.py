"""What every view of the Analyse page shows: these files, at these frequencies, in these components and planes."""

from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mmrange.analysis._catalogue.choices import COMPONENT_NAMES
from mmrange.analysis._result import Real
from mmrange.app._figures.charts.chart import Axis
from mmrange.app._window.services.projections import Projection
from mmrange.app._window.views.analyse.plotted import Plane, Shows
from mmrange.data._findings import causes
from mmrange.data._mask import LimitMask
from mmrange.data._units import format_frequency

if TYPE_CHECKING:
    from mmrange.app._window.views.viewed import Viewed

NO_PATTERN = "This file holds no pattern. See Sweep, or Map for a near field, or Image for a SAR scan."


class Tab(StrEnum):
    """The views of the Analyse page with their titles. One of them shows the result of whichever analysis."""

    CUTS = "Cuts"
    POLAR = "Polar"
    MAP = "Map"
    SURFACE = "3D"
    IMAGE = "Image"
    SWEEP = "Sweep"
    TIME_GATE = "Time gate"
    COMPARISON = "Comparison"
    RESULT = "Result"


class Layer(NamedTuple):
    """A file in a view, with its name and colour in the legend."""

    name: str
    data: "Viewed"
    colour: str
    source: str = ""
    """The file's path."""


@dataclass(frozen=True)
class Scene:
    """The files to show, and the state of the controls that all views share.

    In each list the chosen one comes first. A view that has room for only one shows that.
    """

    layers: list[Layer]
    indices: list[int]
    """Those of the frequencies, in the chosen file."""
    components: list[str]
    planes: list[Plane]
    span_db: float
    normalised: bool
    projection: Projection
    shows: Shows = "level"
    mask: LimitMask | None = None
    with_s11: bool = True
    """Whether S11 is drawn beside a level over frequency."""

    @property
    def data(self) -> "Viewed":
        return self.layers[0].data

    @property
    def index(self) -> int:
        return self.indices[0]

    @property
    def component(self) -> str:
        return self.components[0]

    @property
    def phi_deg(self) -> float | None:
        return next((plane for plane in self.planes[:1] if not isinstance(plane, str)), None)

    @property
    def along(self) -> str | None:
        return next((plane for plane in self.planes[:1] if isinstance(plane, str)), None)

    @property
    def simulated(self) -> bool:
        return any(layer.data.simulated for layer in self.layers)

    @property
    def doubts(self) -> str:
        """The causes of the warnings about what is shown of any file, in words."""
        patterns = [layer.data.pattern for layer in self.layers if layer.data.pattern]
        return causes(
            warning
            for pattern in patterns
            for component in self.components
            for warning in pattern.doubts_about(self.shows, component)
        )

    @property
    def frequency(self) -> str:
        return self.frequency_at(self.index)

    def frequency_at(self, index: int) -> str:
        hz = self.data.frequency_hz[index]
        return f"Pattern {index + 1}" if np.isnan(hz) else format_frequency(hz)

    @property
    def axis(self) -> Axis:
        """That of the values, without its limits."""
        if self.shows == "axial ratio":
            return Axis("Axial ratio", "dB")
        if self.shows == "phase":
            return Axis("Phase against the peak's" if self.normalised else "Phase", "°")
        if self.normalised:
            return Axis("Level against the peak", "dB")
        quantities = {layer.data.quantity for layer in self.layers if layer.data.pattern}
        return Axis(*self.data.quantity) if len(quantities) < 2 else Axis("Gain or directivity", "dBi")

    @property
    def title(self) -> str:
        """That of the values in the chosen component."""
        if self.component == "total" or self.shows == "axial ratio":
            return self.axis.title
        return self.axis._replace(name=f"{self.axis.name}, {COMPONENT_NAMES.get(self.component)}").title

    @property
    def unit(self) -> str:
        return self.axis.unit

    @property
    def limits_db(self) -> tuple[float, float]:
        top = 0.0 if self.normalised else float(np.ceil(peak_db(self.data, self.index)))
        return top - self.span_db, top

    def level_db(self) -> Real:
        assert self.data.pattern
        return self.data.pattern.level_db(self.component, self.index) - self.offset_db(self.data, self.index)

    def index_in(self, data: "Viewed", index: int) -> int | None:
        """Where a file has one of the chosen file's frequencies, if it does."""
        if data is self.data:
            return index
        same = np.flatnonzero(np.isclose(data.frequency_hz, self.data.frequency_hz[index], rtol=1e-6, atol=0))
        return int(same[0]) if same.size else None

    def offset_db(self, data: "Viewed", index: int) -> float:
        return peak_db(data, index) if self.normalised else 0.0


def peak_db(data: "Viewed", index: int) -> float:
    return float(data.pattern.level_db("total", index).max()) if data.pattern else 0.0


def levels_differ_in_meaning(layers: list[Layer]) -> bool:
    """Whether the patterns can share no absolute scale. All kinds of gain can."""
    quantities = {layer.data.quantity for layer in layers if layer.data.pattern}
    return len(quantities) > 1 and not all(quantity.is_gain for quantity in quantities)
