"""How a figure is set for print. This needs no matplotlib, so forms and commands can offer it at once."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

from mmrange.data._errors import InputError
from mmrange.data._wording import option

Preset = Literal["one-column", "two-column", "slide"]
Legend = Literal[
    "below", "above", "right", "inside", "upper-left", "upper-right", "lower-left", "lower-right", "none"
]
LEGENDS: tuple[Legend, ...] = get_args(Legend)
_SIZES_M = (0.03, 0.6)
_FONT_SIZES_PT = (4, 40)


@dataclass(frozen=True)
class Layout:
    """The keywords of `mmrange.figure` that say how it looks."""

    width_m: float
    height_m: float
    font: str = "serif"
    """"serif", "sans", or the name of an installed font."""
    font_size: float = 8.0
    """In points."""
    legend: Legend = "below"
    title: str | None = None
    """None keeps each chart's own."""
    x_limits: tuple[float, float] | None = None
    y_limits: tuple[float, float] | None = None
    """Like `x_limits`, in the axis's units. None keeps each chart's own."""
    grey: bool = False
    verdicts: bool = False
    """Whether a mask's verdicts are written below."""
    unmarked: bool = False
    """It does not say that its data is simulated or in doubt."""

    def __post_init__(self) -> None:
        for key in ("width_m", "height_m"):
            if not _SIZES_M[0] <= getattr(self, key) <= _SIZES_M[1]:
                remedy = "give {:g} to {:g} mm".format(*(1e3 * size for size in _SIZES_M))
                raise InputError(
                    f"{option(key)}: {1e3 * getattr(self, key):g} mm is no size of a figure",
                    remedy=remedy,
                    key=key,
                )
        if not _FONT_SIZES_PT[0] <= self.font_size <= _FONT_SIZES_PT[1]:
            remedy = "give {} to {} points".format(*_FONT_SIZES_PT)
            raise InputError(
                f"{option('font_size')}: {self.font_size:g} is no size of type",
                remedy=remedy,
                key="font_size",
            )
        for key in ("x_limits", "y_limits"):
            limits = getattr(self, key)
            if limits is not None and not (len(limits) == 2 and -1e6 < limits[0] < limits[1] < 1e6):
                remedy = "give two numbers in the unit that the axis shows, the lower first"
                raise InputError(f"{option(key)}: these are not the ends of an axis", remedy=remedy, key=key)


PRESETS: dict[Preset, Layout] = {
    "one-column": Layout(0.0889, 0.07),
    "two-column": Layout(0.182, 0.08),
    "slide": Layout(0.254, 0.143, "sans", 14),
}
"""The columns are 3.5 and 7.16 inches wide, as in the journals of the IEEE."""


def layout_of(preset: Preset, **changes: object) -> Layout:
    """A preset with those `changes` that are not None."""
    return replace(PRESETS[preset], **{key: value for key, value in changes.items() if value is not None})  # type: ignore[arg-type]
