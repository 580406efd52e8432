"""How an analysis declares the panels of its figure. They are data here, and `mmrange.app._figures` draws them."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class OverFrequency:
    """A row of axes with figures of the result over frequency. Figures without a value are left out."""

    name: str
    caption: str
    axes: Mapping[str, tuple[str, ...]]
    """Each y axis's label, with its variables. A * stands for an angle, and an empty label for the variable's own."""
    needs_sweep: bool = False
    """The panel is left out at a single frequency."""
    with_truth: bool = False
    """The simulator's true values are drawn too, where they are known."""
    most_curves: int | None = None


@dataclass(frozen=True)
class Curves:
    """Variables `y` of the result over its variable `x`, with a curve for each of a few frequencies if they vary."""

    name: str
    caption: str
    x: str
    y: tuple[str, ...]


@dataclass(frozen=True)
class Special:
    """Panels that need drawing code of their own, by its name in `mmrange.app._figures.result_plots.DRAWERS`."""

    drawer: str


PanelDescription = OverFrequency | Curves | Special
