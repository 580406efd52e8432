"""What the engine needs from an analyser and from a motion controller.

No method waits for a sweep or a move: the engine polls, so that Stop can interrupt either.
Every method raises InstrumentFault on failure.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class SweepSetup:
    """A linear sweep, as it is asked for and as the analyser reports it."""

    frequency_hz: tuple[float, ...]
    if_bandwidth_hz: float
    averages: int


class Analyzer(Protocol):
    def connect(self) -> str:
        """Open the link afresh and return the identity: maker, model, serial number, firmware."""

    def close(self) -> None: ...

    def converter(self) -> str | None:
        """The name of the active frequency converter set-up, or None if there is none."""

    def set_drive_level(self, level_dbm: float) -> None: ...

    def configure(self, sweep: SweepSetup) -> SweepSetup:
        """Set up S21 and S11, and return the settings as read back. Never preset."""

    def sweep_time_s(self) -> float:
        """How long one point's sweeps take, averages included."""

    def start_sweep(self) -> None: ...

    def sweep_done(self) -> bool: ...

    def read_traces(self) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
        """S21 and S11 of the finished sweep. Fails if the settings have changed since `configure`."""

    def abort(self) -> None: ...


class Controller(Protocol):
    """Positions and speeds are in the controller's own units; a channel is its name for an axis."""

    def connect(self) -> str:
        """Open the link afresh and return the identity. Moves nothing."""

    def close(self) -> None: ...

    def channels(self) -> list[str]: ...

    def limits(self, channel: str) -> tuple[float, float]: ...

    def is_homed(self, channel: str) -> bool:
        """Whether the axis knows where it is and can be moved."""

    def position(self, channel: str) -> float: ...

    def start_move(self, targets: Mapping[str, float], speeds: Mapping[str, float]) -> None: ...

    def is_moving(self, channel: str) -> bool: ...

    def stop(self) -> None:
        """Halt every axis, reopening the link if need be. Waits for no reply, so as to delay no other stop."""
