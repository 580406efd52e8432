"""What mmrange needs from an analyser, a motion controller and a bias supply.

No method waits for a sweep or a move: the engine polls, so that Stop can interrupt either. Every method raises
InstrumentFault on failure. A method added in a later release will have a default.
"""

import threading
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from mmrange.data._errors import SetupFault
from mmrange.drivers._clock import Clock
from mmrange.drivers._connection import Connection


@dataclass(frozen=True, kw_only=True)
class AxisNeeds:
    """What the range file asks of one axis, in the controller's units and sense."""

    name: str
    tolerance: float
    speed: float
    acceleration: float
    homing_direction: int


@dataclass(frozen=True, kw_only=True)
class DriverContext:
    """What a driver is built from.

    Attributes
    ----------
    connection
        The link to the instrument, not yet open.
    address, options
        As in the range file, for a driver that uses a vendor's library in place of `connection`.
    channels
        The controller's axes that the range file uses.
    needs
        By channel, for `advice` to compare with the controller's own settings. It may be empty.
    """

    connection: Connection
    clock: Clock
    address: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    channels: tuple[str, ...] = ()
    needs: Mapping[str, AxisNeeds] = field(default_factory=dict)

    def now(self) -> float:
        """Seconds on the range's clock, which runs fast on a simulated range."""
        return self.clock.now()

    def sleep(self, seconds: float) -> None:
        self.clock.wait(seconds, threading.Event())


class Driver(ABC):
    transport: ClassVar[Literal["visa", "serial"]] = "visa"
    baud_rate: ClassVar[int | None] = None
    """The default, if every instrument of this model has the same one."""

    def __init__(self, context: DriverContext) -> None:
        self.context = context
        self.connection = context.connection

    @abstractmethod
    def connect(self) -> str:
        """Open the link afresh and return "maker,model,serial number,firmware". Refuse another instrument."""

    def close(self) -> None:
        self.connection.close()

    def advice(self) -> list[str]:
        """Warnings about the instrument's own settings, for `mmrange check`."""
        return []


@dataclass(frozen=True)
class SweepSetup:
    """A linear sweep, as it is asked for and as the analyser reports it."""

    frequency_hz: tuple[float, ...]
    if_bandwidth_hz: float
    averages: int = 1


@dataclass(frozen=True)
class Converter:
    """The analyser's active converter set-up. None is what the analyser cannot tell."""

    name: str | None = None
    rf_multiplier: float | None = None
    lo_multiplier: float | None = None


class CalibrationDoesNotFit(SetupFault):
    """The analyser has the calibration, but refuses it for the sweep that is set."""


class Analyzer(Driver):
    @abstractmethod
    def converter(self) -> Converter | None:
        """None if no frequency converter is set up."""

    @abstractmethod
    def drive_level_dbm(self) -> float:
        """Port 1's own power, with any offset from the channel's."""

    @abstractmethod
    def set_drive_level(self, level_dbm: float) -> None: ...

    @abstractmethod
    def turn_rf_off(self) -> None: ...

    def calibration(self) -> str | None:
        """None if correction is off, and otherwise the calibration's name, which may be empty."""
        return None

    def load_calibration(self, name: str) -> None:
        """Apply a calibration that is stored on the analyser. `configure` is called before this, and again after."""
        raise SetupFault(
            f"{self.connection.label} has a driver that loads no calibration",
            remedy="remove `vna.calibration`",
        )

    @abstractmethod
    def configure(self, sweep: SweepSetup) -> SweepSetup:
        """Set up S21 and S11, and return the settings as read back. Never preset."""

    def configure_two_port(self, sweep: SweepSetup) -> SweepSetup:
        """As `configure`, with S12 and S22 too. Optional; a later `configure` must stop driving port 2."""
        raise SetupFault(
            f"{self.connection.label} has a driver that measures no S12 and S22",
            remedy="remove `two_port` from the set-up, and calibrate with a thru",
        )

    def read_reverse_traces(self) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
        """S12 and S22 of the finished sweep. It is called only after `configure_two_port` and `read_traces`."""
        raise SetupFault(
            f"{self.connection.label} has a driver without `read_reverse_traces`", remedy="add that method"
        )

    @abstractmethod
    def sweep_time_s(self) -> float:
        """How long one point's sweeps take at least, averages included. Polling starts then."""

    @abstractmethod
    def start_sweep(self) -> None: ...

    @abstractmethod
    def sweep_done(self) -> bool: ...

    @abstractmethod
    def read_traces(self) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
        """S21 and S11 of the finished sweep. Fails if a setting has changed since `configure`."""

    @abstractmethod
    def abort(self) -> None: ...


class Controller(Driver):
    """Positions and speeds are in the controller's own units; a channel is its name for an axis."""

    transport = "serial"
    knows_if_homed: ClassVar[bool] = True
    """False if `is_homed` can be true of an axis that was never homed. mmrange then keeps its own record."""
    homes_together: ClassVar[bool] = False
    """True if homing one axis homes them all."""

    @abstractmethod
    def channels(self) -> list[str]: ...

    @abstractmethod
    def limits(self, channel: str) -> tuple[float, float]: ...

    def homing_overrun(self, channel: str) -> float:
        """How far beyond `limits` the switch lies that homing runs to."""
        return 0.0

    @abstractmethod
    def is_homed(self, channel: str) -> bool:
        """Whether the axis knows where it is and can be moved."""

    @abstractmethod
    def position(self, channel: str) -> float: ...

    def positions(self, channels: Sequence[str]) -> list[float]:
        """Override this if one question can read several axes."""
        return [self.position(channel) for channel in channels]

    @abstractmethod
    def start_move(self, targets: Mapping[str, float], speeds: Mapping[str, float]) -> None:
        """Absolute targets. A move that the controller refuses raises MotionFault."""

    @abstractmethod
    def is_moving(self, channel: str) -> bool: ...

    @abstractmethod
    def start_homing(self, directions: Mapping[str, int]) -> None:
        """Seek the limit switch on the side -1 or +1, or with 0 the reference switch.

        One channel is given at a time, unless the controller `homes_together`.
        """

    @abstractmethod
    def is_homing(self, channel: str) -> bool: ...

    @abstractmethod
    def stop(self) -> None:
        """Halt every axis, reopening the link if need be. Waits for no reply, so as to delay no other stop."""


class Supply(Driver):
    """One DC output. mmrange checks the range file's limits before it calls `turn_on`."""

    @abstractmethod
    def turn_on(self, voltage_v: float, current_limit_a: float) -> None:
        """Set both values before the output comes on."""

    @abstractmethod
    def turn_off(self) -> None:
        """Return only once the output is off."""

    @abstractmethod
    def read(self) -> tuple[float, float]:
        """The measured volts and amperes."""
