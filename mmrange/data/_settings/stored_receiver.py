"""The receiving antenna as a run stores it: whole, so that a transform needs neither the range file nor a pattern's."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from mmrange.data._findings import Finding, from_json
from mmrange.data._settings.base import KeyProblem, Settings
from mmrange.data._settings.receiving_antenna import ReceivingAntenna

RECEIVER_ENTRY = "receiving_antenna"
"""Its key in a run's `info` table."""
RECEIVER_ATTRIBUTE = "receiving_antenna_json"
"""And in a measurement's attributes."""

LEFT_OUT_STEP_DEG = 5.0

_Series = Annotated[tuple[tuple[float, float, float, float], ...], Field(min_length=1, max_length=1000)]


class PatternModes(Settings):
    """All of a pattern that a transform uses: its spherical waves of the order 1."""

    frequency_hz: Annotated[tuple[float, ...], Field(min_length=1)]
    series: tuple[_Series, ...]
    """For each frequency and each degree from 1, the real and imaginary part of the TM and then of the TE mode."""
    reach_deg: Annotated[float, Field(ge=1, le=180)]
    """The pattern's largest θ."""
    left_out: tuple[Annotated[float, Field(ge=0)], ...] = ()
    """The rms of its orders 3 and 5 against the axis, in steps of `LEFT_OUT_STEP_DEG` from there to 90°."""
    findings: tuple[dict[str, Any], ...] = ()
    """Each with its neutral message."""

    def stored_findings(self) -> list[Finding]:
        found = (from_json(record, " ".join(str(record.get("message")).split())) for record in self.findings)
        return [finding for finding in found if finding]

    @model_validator(mode="after")
    def _has_a_series_for_each_frequency(self) -> Self:
        if len(self.series) != len(self.frequency_hz) or list(self.frequency_hz) != sorted(self.frequency_hz):
            raise KeyProblem("series", "they do not match the rising frequencies")
        return self


class StoredReceiver(ReceivingAntenna):
    modes: PatternModes | None = None
    """Those of a pattern, unless a file had no room for them."""

    @classmethod
    def of(cls, antenna: ReceivingAntenna, **changes: Any) -> Self:
        return cls(**antenna.model_dump(exclude_none=True) | changes)

    @property
    def record(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)
