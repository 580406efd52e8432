"""The ``[sweep]`` table of a scan file: the frequencies, and how the analyser measures them."""

from typing import Annotated, Any, Self, cast

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from mmrange.data._settings.base import (
    Count,
    Frequencies,
    Frequency,
    KeyProblem,
    Settings,
    Steps,
)
from mmrange.data._units import ValueProblem
from mmrange.data._wording import in_file_or_form

MAX_FREQUENCIES = 100_001
_HIGHEST_HZ = 1e16


def _ascending(listed_hz: tuple[float, ...]) -> tuple[float, ...]:
    """Each frequency of a list once, from the lowest up."""
    distinct_hz = tuple(sorted(set(listed_hz)))
    for hz in (distinct_hz[0], distinct_hz[-1]):
        if not 0 < hz <= _HIGHEST_HZ:
            raise ValueProblem(f"{hz:g} Hz is no radio frequency", remedy='write each like "220 GHz"')
    if len(distinct_hz) > MAX_FREQUENCIES:
        raise ValueProblem(f"these are more than {MAX_FREQUENCIES:,} frequencies", remedy="use fewer")
    return distinct_hz


class Sweep(Settings):
    """Either even steps from `start` to `stop`, or the list `frequencies`."""

    start: Frequency | None = None
    stop: Annotated[Frequency, Field(le=_HIGHEST_HZ)] | None = None
    step: Frequency | None = None
    points: Count | None = None
    frequencies: Annotated[Frequencies, AfterValidator(_ascending)] | None = None
    if_bandwidth: Annotated[Frequency, Field(ge=1e-3, le=1e8)]
    averages: Annotated[Count, Field(le=1000)] = 1

    @property
    def count(self) -> int:
        if self.frequencies:
            return len(self.frequencies)
        if self.step is None:
            return self.points or 1
        return len(Steps(self.first_hz, self.top_hz, self.step))

    @property
    def first_hz(self) -> float:
        return self.frequencies[0] if self.frequencies else cast(float, self.start)

    @property
    def top_hz(self) -> float:
        """The frequency that it never passes, and for which rings are thinned."""
        return self.frequencies[-1] if self.frequencies else cast(float, self.stop)

    @property
    def last_hz(self) -> float:
        """The highest frequency: `top_hz`, unless the steps end short of it."""
        if self.step is None:
            return self.top_hz
        return min(self.first_hz + (self.count - 1) * self.step, self.top_hz)

    @property
    def duration_s(self) -> float:
        return self.averages * self.count / self.if_bandwidth

    def frequencies_hz(self) -> tuple[float, ...]:
        return self.frequencies or tuple(np.linspace(self.first_hz, self.last_hz, self.count).tolist())

    @model_serializer(mode="wrap")
    def _without_an_absent_list(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A campaign compares this text with the one that it has stored, perhaps in an earlier release."""
        table: dict[str, Any] = serialize(self)
        if self.frequencies is None:
            table.pop("frequencies", None)
        return table

    @model_validator(mode="after")
    def _spacing_is_clear(self) -> Self:
        if self.frequencies:
            for key in ("start", "stop", "step", "points"):
                if getattr(self, key) is not None:
                    raise KeyProblem(
                        key, "there is a list of frequencies too", remedy="remove this, or the list"
                    )
            return self
        if self.start is None or self.stop is None:
            remedy = in_file_or_form("add it, or give `frequencies`", "fill it in, or give a list")
            raise KeyProblem("start" if self.start is None else "stop", "missing", remedy)
        if self.stop < self.start:
            raise KeyProblem("stop", "the stop is below the start", remedy="swap them")
        if self.step is not None and self.points is not None:
            raise KeyProblem("points", "there is a step too", remedy="give either step or points, not both")
        if self.step is None and (self.count == 1) != (self.start == self.stop):
            raise KeyProblem(
                "step",
                "the spacing does not suit start and stop",
                remedy="give a step or at least 2 points; for one frequency, only start = stop",
            )
        if self.count == 1 and self.start != self.stop:
            raise KeyProblem(
                "step", "the step is wider than the sweep", remedy="for one frequency, write start = stop"
            )
        if self.count > MAX_FREQUENCIES:
            key = "points" if self.step is None else "step"
            raise KeyProblem(key, f"this gives more than {MAX_FREQUENCIES:,} frequencies", remedy="use fewer")
        return self
