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
    connection : Connection
        The link to the instrument, not yet open.
    clock
        The range's clock. Use it through `now` and `sleep`.
    address : str
        As in the range file, for a driver that uses a vendor's library in place of `connection`.
    options : mapping
        The instrument's `options` table in the range file.
    channels : tuple of str
        The controller's axes that the range file uses.
    needs : mapping
        By channel, the `name`, `tolerance`, `speed`, `acceleration` and `homing_direction` that the range file asks
        for, in the controller's units. `advice` may compare them with the controller's own settings. It may be empty.
    """

    connection: Connection
    clock: Clock
    address: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    channels: tuple[str, ...] = ()
    needs: Mapping[str, AxisNeeds] = field(default_factory=dict)

    def now(self) -> float:
        """Return the seconds on the range's clock, which runs fast on a simulated range."""
        return self.clock.now()

    def sleep(self, seconds: float) -> None:
        """Wait on the range's clock. Stop cannot interrupt this, so keep it short.

        Parameters
        ----------
        seconds : float
            How long to wait.
        """
        self.clock.wait(seconds, threading.Event())


class Driver(ABC):
    """What the drivers of all instruments share.

    Parameters
    ----------
    context : DriverContext
        It is kept as `self.context`, and its connection as `self.connection`. Send nothing before `connect`.

    Attributes
    ----------
    transport : {"visa", "serial", "either"}
        Whether the range file's `address` is a VISA resource, or else a serial port or ``socket://host:port``.
        With "either", an address with ``::`` is a VISA resource.
    baud_rate : int or None
        The default, if every instrument of this model has the same one.
    """

    transport: ClassVar[Literal["visa", "serial", "either"]] = "visa"
    baud_rate: ClassVar[int | None] = None

    def __init__(self, context: DriverContext) -> None:
        self.context = context
        self.connection = context.connection

    @abstractmethod
    def connect(self) -> str:
        """Open the link afresh, and return the instrument's identity.

        It is called again after a fault. It must refuse an instrument of another kind, and must neither move an axis,
        change the drive level nor turn an output on.

        Returns
        -------
        str
            "maker,model,serial number,firmware". A run is resumed only on the same instrument.
        """

    def close(self) -> None:
        """Close the link. It may be called more than once. Override it to release a vendor's library."""
        self.connection.close()

    def advice(self) -> list[str]:
        """Return warnings about the instrument's own settings, as plain sentences, for the check of the range."""
        return []


@dataclass(frozen=True)
class SweepSetup:
    """A sweep, as it is asked for and as the analyser reports it.

    Attributes
    ----------
    frequency_hz : tuple of float
        Every frequency at the converters' flanges, ascending. There may be only one. The steps are even, unless the
        driver has raised `Analyzer.max_segments`.
    if_bandwidth_hz : float
        The IF bandwidth.
    averages : int
        How many sweeps are averaged for one point.
    """

    frequency_hz: tuple[float, ...]
    if_bandwidth_hz: float
    averages: int = 1


@dataclass(frozen=True)
class Converter:
    """The analyser's active converter set-up. None is what the analyser cannot tell.

    Attributes
    ----------
    name : str or None
        It is compared with `extender.converter` of the range file.
    rf_multiplier, lo_multiplier : float or None
        They are compared with the keys of the same names.
    """

    name: str | None = None
    rf_multiplier: float | None = None
    lo_multiplier: float | None = None


class CalibrationDoesNotFit(SetupFault):
    """The analyser has the calibration, but refuses it for the sweep that is set."""


class Analyzer(Driver):
    """Base of the driver of a vector network analyser.

    For each point mmrange calls `start_sweep`, polls `sweep_done`, and calls `read_traces`. No method waits for a
    sweep, so that Stop can interrupt it. Every method raises InstrumentFault on failure; mmrange then calls `connect`
    and `configure`, and tries the sweep again.

    Parameters
    ----------
    context : DriverContext
        It is kept as `self.context`, and its connection as `self.connection`.

    Attributes
    ----------
    max_segments : int
        How many stretches of even steps `configure` can set up as one sweep. With the default of 1 it is given only
        linear sweeps, and a scan's list of frequencies is measured as several of them at each point.
    """

    max_segments: ClassVar[int] = 1

    @abstractmethod
    def converter(self) -> Converter | None:
        """Return the active converter set-up, or None if no frequency converter is set up."""

    def frequency_limits_hz(self) -> tuple[float, float] | None:
        """Return the lowest and highest frequency of the analyser's own ports, or None if it does not tell.

        It is asked only on a range without extenders.
        """
        return None

    @abstractmethod
    def drive_level_dbm(self) -> float:
        """Return port 1's own power, with any offset from the channel's. `drive_limit` is compared with it."""

    @abstractmethod
    def set_drive_level(self, level_dbm: float) -> None:
        """Set port 1's own power, and leave that of the LO as it is.

        Parameters
        ----------
        level_dbm : float
            What `drive_level_dbm` is to return afterwards.
        """

    @abstractmethod
    def turn_rf_off(self) -> None:
        """Turn the RF output off, as when the drive is found above its limit."""

    def calibration(self) -> str | None:
        """Return the name of the analyser's active calibration, which may be empty, or None if correction is off."""
        return None

    def load_calibration(self, name: str) -> None:
        """Apply a calibration that is stored on the analyser. A driver need not have this.

        `configure` is called before this, and again after.

        Parameters
        ----------
        name : str
            `vna.calibration` of the range file.
        """
        raise SetupFault(
            f"{self.connection.label} has a driver that loads no calibration",
            remedy="remove `vna.calibration`",
        )

    @abstractmethod
    def configure(self, sweep: SweepSetup) -> SweepSetup:
        """Set up a sweep of S21 and S11. Never preset the analyser, and leave its drive alone.

        Parameters
        ----------
        sweep : SweepSetup
            The sweep that is wanted.

        Returns
        -------
        SweepSetup
            The settings as they are read back from the analyser.
        """

    def configure_two_port(self, sweep: SweepSetup) -> SweepSetup:
        """Set up a sweep of all four S-parameters. A driver need not have this.

        A later `configure` must stop driving port 2.

        Parameters
        ----------
        sweep : SweepSetup
            The sweep that is wanted.

        Returns
        -------
        SweepSetup
            The settings as they are read back from the analyser.
        """
        raise SetupFault(
            f"{self.connection.label} has a driver that measures no S12 and S22",
            remedy="remove `two_port` from the set-up, and calibrate with a thru",
        )

    def read_reverse_traces(self) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
        """Return S12 and S22 of the finished sweep. It follows `configure_two_port` and `read_traces`."""
        raise SetupFault(
            f"{self.connection.label} has a driver without `read_reverse_traces`", remedy="add that method"
        )

    @abstractmethod
    def sweep_time_s(self) -> float:
        """Return how long one point's sweeps take at least, averages included. Polling starts then."""

    @abstractmethod
    def start_sweep(self) -> None:
        """Clear any average, start the sweeps of one point, and return at once."""

    @abstractmethod
    def sweep_done(self) -> bool:
        """Tell, without waiting, whether all the sweeps that `start_sweep` began have ended."""

    @abstractmethod
    def read_traces(self) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
        """Return S21 and S11 of the finished sweep, each with one complex value for each frequency.

        It must fail if a setting has changed since `configure`.
        """

    @abstractmethod
    def abort(self) -> None:
        """End any sweep that is running. `start_sweep` must work afterwards."""


class Controller(Driver):
    """Base of the driver of a motion controller.

    Positions and speeds are in the controller's own units, and a channel is its name for an axis. mmrange converts
    units, checks limits and zones, and compares the final position with the target. No method waits for a move:
    mmrange polls, so that Stop can interrupt it. Every method raises InstrumentFault on failure, and MotionFault if a
    move is refused or cut short.

    Parameters
    ----------
    context : DriverContext
        It is kept as `self.context`, and its connection as `self.connection`.

    Attributes
    ----------
    knows_if_homed : bool
        Set it to False if `is_homed` can be true of an axis that was never homed. mmrange then keeps its own record.
    homes_together : bool
        Set it to True if homing one axis homes them all.
    """

    transport = "serial"
    knows_if_homed: ClassVar[bool] = True
    homes_together: ClassVar[bool] = False

    @abstractmethod
    def channels(self) -> list[str]:
        """Return the controller's names for its axes, from which the range file's `channel` chooses."""

    @abstractmethod
    def limits(self, channel: str) -> tuple[float, float]:
        """Return the lowest and the highest position that the controller allows an axis.

        Parameters
        ----------
        channel : str
            One of `channels()`.
        """

    def homing_overrun(self, channel: str) -> float:
        """Return how far beyond `limits` the switch lies that homing runs to.

        Parameters
        ----------
        channel : str
            One of `channels()`.
        """
        return 0.0

    @abstractmethod
    def is_homed(self, channel: str) -> bool:
        """Tell whether an axis knows where it is and can be moved.

        Parameters
        ----------
        channel : str
            One of `channels()`.
        """

    @abstractmethod
    def position(self, channel: str) -> float:
        """Return where an axis is now, which need not be where it was sent.

        Parameters
        ----------
        channel : str
            One of `channels()`.
        """

    def positions(self, channels: Sequence[str]) -> list[float]:
        """Return the positions of several axes. Override this if one question can read them all.

        Parameters
        ----------
        channels : sequence of str
            The axes, in the order of the result.
        """
        return [self.position(channel) for channel in channels]

    def position_due_in_s(self) -> float:
        """Return the seconds until `position` asks the controller afresh. Override this if it keeps an answer."""
        return 0.0

    def set_speed(self, channel: str, speed: float) -> None:
        """Set the speed of an axis at rest after a slow move, if the controller keeps it for joystick or homing.

        Parameters
        ----------
        channel : str
            One of `channels()`.
        speed : float
            In the controller's units per second.
        """
        return

    @abstractmethod
    def start_move(self, targets: Mapping[str, float], speeds: Mapping[str, float]) -> None:
        """Start a move, and return at once. A move that the controller refuses raises MotionFault.

        Parameters
        ----------
        targets : mapping of str to float
            The absolute position for each channel that is to move.
        speeds : mapping of str to float
            The highest speed for each of those channels, in the controller's units per second.
        """

    def true_speed(self, channel: str, speed: float) -> float:
        """Return the speed that an axis takes when it moves alone. Override this if the controller rounds or limits it.

        Parameters
        ----------
        channel : str
            One of `channels()`.
        speed : float
            What `start_move` is given.
        """
        return speed

    @abstractmethod
    def is_moving(self, channel: str) -> bool:
        """Tell whether an axis is still under way. It must be true as soon as `start_move` has returned.

        Parameters
        ----------
        channel : str
            One of `channels()`.
        """

    @abstractmethod
    def start_homing(self, directions: Mapping[str, int]) -> None:
        """Start the search for a home switch, and return at once.

        Parameters
        ----------
        directions : mapping of str to int
            For each channel, -1 or +1 for the limit switch on that side, or 0 for the reference switch. One channel
            is given at a time, unless the controller `homes_together`.
        """

    @abstractmethod
    def is_homing(self, channel: str) -> bool:
        """Tell whether an axis is still homing. It must be true until the axis is at rest.

        Parameters
        ----------
        channel : str
            One of `channels()`.
        """

    @abstractmethod
    def stop(self) -> None:
        """Halt every axis, reopening the link if need be. Wait for no reply, so as to delay no other stop."""


class Supply(Driver):
    """Base of the driver of a bias supply with one DC output.

    mmrange checks the range file's limits before it calls `turn_on`, and no other method may turn the output on.
    Every method raises InstrumentFault on failure.

    Parameters
    ----------
    context : DriverContext
        It is kept as `self.context`, and its connection as `self.connection`.
    """

    @abstractmethod
    def turn_on(self, voltage_v: float, current_limit_a: float) -> None:
        """Set the voltage and the current limit, and only then turn the output on.

        Parameters
        ----------
        voltage_v : float
            The voltage, which may be negative.
        current_limit_a : float
            The most current that the supply may give.
        """

    @abstractmethod
    def turn_off(self) -> None:
        """Turn the output off, and return only once it is off."""

    @abstractmethod
    def read(self) -> tuple[float, float]:
        """Measure the output, and return its volts and amperes."""
