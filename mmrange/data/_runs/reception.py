"""The entry of the `info` table that only the run of a transmitter has: its receiver's noise, and its path."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

RECEPTION = "reception"
EIRP = "eirp"
RECEIVED_POWER = "received_power"
PATH_CODE = "receive-path"
"""The code of the findings about a receive path."""


@dataclass(frozen=True)
class ReceivePath:
    """The gain from the horn's aperture to the receiver's input, at each tone."""

    source: str
    """The name of its table or reference run."""
    gain_db: list[float]
    doubts: list[str]
    """The neutral messages of its warnings."""
    receiver: str | None = None
    """A reference's receiver, with what that adds to its levels."""
    simulated: bool = False


@dataclass(frozen=True)
class Reception:
    """How a run's tones were received."""

    corrections: str
    """What the receiver added to its levels."""
    noise_mw: list[float] | None
    """The standard deviation of one reading of each tone. A recovered run may have lost it."""
    path: ReceivePath | None

    @classmethod
    def of(cls, info: Mapping[str, Any]) -> Self | None:
        """That of a run, or None if a network analyser has measured it."""
        if "transmitter" not in info["scan"]:
            return None
        if RECEPTION not in info:
            return cls("", None, None)
        stored = info[RECEPTION]
        path = ReceivePath(**stored["path"]) if stored["path"] else None
        return cls(stored["corrections"], stored["noise_mw"], path)

    def entry(self) -> dict[str, Any]:
        return {RECEPTION: dataclasses.asdict(self)}


def quantity_of_run(info: Mapping[str, Any]) -> str:
    """The quantity that a run with this `info` table loads with."""
    reception = Reception.of(info)
    if reception is None:
        return "transmission"
    return EIRP if reception.path else RECEIVED_POWER
