"""Asking one instrument who it is. Nothing moves, no setting changes, and no other address is contacted."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from mmrange.data._errors import InstrumentFault, key_error
from mmrange.data._settings.devices import DeviceSettings
from mmrange.data._settings.instruments import BY_HAND, SIMULATED, InstrumentSettings
from mmrange.drivers._attribution import attributed
from mmrange.drivers._base import Analyzer, Controller, Driver, DriverContext, Supply
from mmrange.drivers._bench import open_real_link
from mmrange.drivers._clock import RealClock
from mmrange.drivers._connection import Connection
from mmrange.drivers._devices.settable import Settable
from mmrange.drivers._galil import Galil
from mmrange.drivers._galil_link import REVISION
from mmrange.drivers._grbl import Grbl
from mmrange.drivers._receivers.base import Receiver
from mmrange.drivers._registry import driver_of_model
from mmrange.procedures._motion.addresses import names_of
from mmrange.procedures._motion.rig_record import locked_name

KINDS: dict[str, Any] = {
    "vna": Analyzer,
    "receiver": Receiver,
    "controllers": Controller,
    "bias": Supply,
    "devices": Settable,
}
"""What drives the instruments of each table of a range file."""

_NAMES_NO_INSTRUMENT = re.compile(r"(?i)\s*(hwgrep://|\w+://(:|/|\?|$)|TCPIP\d*(::::|(::)?$))")
"""A search among the serial ports, or a network address without its host."""
_GRBL_STATE = re.compile(r"<(\w+)[^|]*\|[MW]Pos:")
_GRBL_POLLS = 15
_GRBL_POLL_S = 0.2
_LONGEST_REVISION = 200


@dataclass(frozen=True)
class Identity:
    identity: str
    """What the instrument says of itself."""
    channels: list[str]
    """A controller's names for its axes, if it tells them."""


def identify_instrument(
    key: str, settings: InstrumentSettings, source: str, folder: Path | None, channels: Sequence[str] = ()
) -> Identity:
    """Connect to the instrument of a table like "controllers.stage", and let go of it again.

    A lab's own driver is sought in `folder` too, and must be trusted by now.
    """
    address = settings.address
    if address in (SIMULATED, BY_HAND) or _NAMES_NO_INSTRUMENT.match(address):
        raise key_error(source, f"{key}.address", "this names no one instrument", "give its host or its port")
    kind: type[Driver] = KINDS[key.partition(".")[0]]
    cls: type[Driver] = driver_of_model(settings.model, kind, source, key, folder)
    connection = Connection(
        f"The instrument at {address}", partial(open_real_link, source, key, settings, cls)
    )
    options = settings.options
    if isinstance(settings, DeviceSettings) and settings.commands:
        options = options | {"commands": settings.commands.model_dump()}
    context = DriverContext(
        connection=connection, clock=RealClock(), address=address, options=options, channels=tuple(channels)
    )
    with contextlib.ExitStack() as stack:
        for name in sorted({*names_of(address), address.casefold()}):
            stack.enter_context(locked_name(name, connection.label))
        stack.callback(connection.close)
        if issubclass(cls, Grbl):
            return _ask_grbl(context)
        if issubclass(cls, Galil):
            return _ask_galil(connection)
        driver = attributed(key, connection.label, kind, partial(cls, context))
        stack.callback(driver.close)
        identity = driver.connect()
        return Identity(identity, driver.channels() if isinstance(driver, Controller) else [])


def _ask_grbl(context: DriverContext) -> Identity:
    """Only ask for its status. Its driver would cancel a jog, and reset a board that is not at rest."""
    connection = context.connection
    connection.open()
    for _ in range(_GRBL_POLLS):
        connection.write(b"?")
        context.sleep(_GRBL_POLL_S)
        for _ in range(100):
            if not connection.has_input():
                break
            if status := _GRBL_STATE.match(connection.read_line().strip()):
                return Identity(f"GRBL 1.1, in the state {status[1]}", ["X", "Y", "Z"])
    raise InstrumentFault(
        f"{connection.label} did not report as a GRBL 1.1",
        remedy="check its power, address, model and baud rate",
    )


def _ask_galil(connection: Connection) -> Identity:
    """Only ask for its revision. Its driver would turn the echo off."""
    connection.open()
    reply = ""
    for _ in range(2):  # half a command that is left on a serial line spoils the first
        connection.write(f"{REVISION}\r".encode())
        reply = ""
        while not reply.endswith((":", "?")) and len(reply) < _LONGEST_REVISION:
            reply += connection.read_exactly(1).decode("latin-1")
        if revision := re.search(r"DMC[ -9;-~]*", reply):
            return Identity(f"Galil {revision[0].strip()}", [])
    raise connection.garbled("the question for its revision", reply)
