"""The ``[offsets]`` table of a scan file: the positions at which a pattern is measured again."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import (
    Field,
    model_validator,
)

from mmrange.data._settings.axes import OFFSET_AXES
from mmrange.data._settings.base import (
    Angle,
    KeyProblem,
    Lengths,
    Settings,
)


class Offsets(Settings):
    """The positions at which a pattern is measured: those of a grid, or else two for a virtual array."""

    x: Lengths | None = None
    y: Lengths | None = None
    z: Lengths | None = None
    feed: Lengths | None = None
    virtual_array: Literal["x", "z"] | None = None
    still_within: Annotated[Angle, Field(gt=0, le=90)] = 2.0

    @property
    def axes(self) -> dict[str, tuple[float, ...]]:
        return {axis: values for axis in OFFSET_AXES if (values := getattr(self, axis))}

    @property
    def count(self) -> int:
        return 2 if self.virtual_array else math.prod(len(set(values)) for values in self.axes.values())

    @model_validator(mode="after")
    def _is_one_method(self) -> Self:
        if self.virtual_array and self.axes:
            raise KeyProblem(
                "virtual_array", "it chooses its own shifts", remedy="remove it, or the other offsets"
            )
        if self.feed and len(self.axes) > 1:
            raise KeyProblem(
                "feed", "the antenna has offsets too", remedy="move either the feed or the antenna, not both"
            )
        if self.still_within != 2 and not self.virtual_array:
            raise KeyProblem(
                "still_within", "it belongs to a virtual_array", remedy="add that, or remove this"
            )
        for axis, values in self.axes.items():
            if np.diff(np.unique(values)).min(initial=1) < 2e-5:
                raise KeyProblem(
                    axis,
                    "offsets under 20 µm apart count as one",
                    remedy='give them with their unit, like "0.4 mm"',
                )
        if self.count < 2:
            key = next(iter(self.axes), "x")
            raise KeyProblem(
                key, "one position leaves nothing to compare", remedy="give more, or remove [offsets]"
            )
        return self
