"""The description of a plot. It needs neither Qt nor matplotlib, so what is on the screen is what is exported.

All texts are plain, and may be a user's. All numbers are in the units of their axes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from mmrange.analysis._limits.judging import Meaning
from mmrange.analysis._result import Real

Line = Literal["solid", "dashed", "dotted", "dash-dot", "none"]
LINES: tuple[Line, ...] = ("solid", "dashed", "dotted", "dash-dot")
COLOURS = ("#2b8cd6", "#e06c1a", "#1fa97a", "#cc79a7", "#b8960c", "#8f7fe8")
"""After Okabe and Ito. They show on a light ground and on a dark one."""
INK = "ink"
"""In place of a colour: that of the text, whichever the ground."""
_RING_STEPS_DB = (1, 2, 5, 10, 20, 50)
_MOST_RINGS = 6


class Axis(NamedTuple):
    """What an axis measures, and how far it reaches."""

    name: str
    unit: str = ""
    limits: tuple[float, float] | None = None
    """None fits the curves."""

    @property
    def title(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def with_unit(self, number: str) -> str:
        return f"{number}{self.unit}" if self.unit in ("", "°") else f"{number} {self.unit}"


class Sample(NamedTuple):
    x: float
    y: float


class Curve(NamedTuple):
    """A curve, which is broken where it has NaN. One without points stands in the legend, whose name says why."""

    name: str
    """If it is empty, the legend leaves the curve out."""
    x: Real
    y: Real
    colour: str = COLOURS[0]
    line: Line = "solid"
    thin: bool = False
    dots: bool = False
    on_right: bool = False
    """It belongs to the chart's `right` axis."""
    mark: str = ""
    """What follows each reading of it, if a warning puts it in doubt."""
    ceiling: float = math.inf
    """A value that reaches it is only known to be higher, like the axial ratio of a linear polarisation."""
    meaning: Meaning | None = None
    """What it is, if a mask can have limits for it."""
    source: str = ""
    """The path of its file."""

    def sample_near(self, x: float) -> Sample | None:
        """The sample that a marker reads, which is never a value between two."""
        known = np.flatnonzero(np.isfinite(self.x + self.y))
        if not known.size:
            return None
        i = known[np.abs(self.x[known] - x).argmin()]
        return Sample(float(self.x[i]), float(self.y[i]))


class Marker(NamedTuple):
    """A named place on the x axis, where every curve is read."""

    name: str
    x: float


class Limit(NamedTuple):
    """One line of a mask, on the chart's `y` axis. It is broken where it has NaN."""

    name: str
    x: Real
    y: Real
    is_upper: bool
    """Whether the curves must stay below it."""
    colour: str = ""
    """That of its curve, where each has a limit of its own."""


class Verdict(NamedTuple):
    """How one curve fares against a mask."""

    passed: bool | None
    """None if it cannot be judged."""
    text: str
    """A sentence with the curve's name, the outcome, and the margin or the reason."""


class Band(NamedTuple):
    """The area between two curves on the `y` axis, like an uncertainty."""

    name: str
    x: Real
    low: Real
    high: Real
    colour: str = COLOURS[0]


class Span(NamedTuple):
    """A stretch of the x axis. Without a colour it is hatched, as where something shadows the antenna."""

    start: float
    end: float
    name: str = ""
    colour: str = ""


class Image(NamedTuple):
    """Colours on a regular grid. NaN is left blank."""

    values: Real
    """Over [y, x], both rising."""
    extent: tuple[float, float, float, float]
    """The outer edges: left, right, bottom and top."""
    scale: Axis
    colour_map: str = "viridis"


@dataclass(frozen=True, eq=False)
class Chart:
    """One plot.

    In a polar one, x is the angle in degrees, clockwise from the top, and y runs outwards between its limits.
    A map has an `image` and equal scales, and its curves are outlines on it.
    """

    kind: Literal["cartesian", "polar", "map"]
    x: Axis
    y: Axis
    curves: Sequence[Curve] = ()
    right: Axis | None = None
    title: str = ""
    """What all the curves share, like their frequency."""
    markers: Sequence[Marker] = ()
    limits: Sequence[Limit] = ()
    verdicts: Sequence[Verdict] = ()
    bands: Sequence[Band] = ()
    spans: Sequence[Span] = ()
    image: Image | None = None
    simulated: bool = False
    doubts: str = ""
    """The causes of the warnings about what it shows. Like `simulated`, they go with every copy of it."""

    def axis_of(self, curve: Curve) -> Axis:
        return self.right if curve.on_right and self.right else self.y


def ring_levels(floor: float, top: float) -> list[float]:
    """The round levels of a polar plot's rings, from the outermost inwards."""
    step = next((step for step in _RING_STEPS_DB if top - floor <= _MOST_RINGS * step), 100)
    return [float(step * i) for i in range(math.floor(top / step), math.floor(floor / step), -1)]


def in_two_lines(title: str) -> list[str]:
    """An axis's title, broken at the space that is nearest to its middle. A single word stays whole."""
    spaces = [place for place, letter in enumerate(title) if letter == " "]
    if not spaces:
        return [title]
    middle = min(spaces, key=lambda place: abs(2 * place - len(title)))
    return [title[:middle], title[middle + 1 :]]
