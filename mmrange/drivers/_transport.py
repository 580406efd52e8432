"""Byte links to instruments: VISA resources, serial ports and TCP sockets."""

import contextlib
import sys
import time
from collections.abc import Iterator
from typing import Any, Protocol


class Link(Protocol):
    """Every method raises OSError on failure, and TimeoutError rather than return less than was asked."""

    def write(self, data: bytes) -> None: ...

    def read_line(self) -> bytes:
        """Up to and including the next LF."""

    def read_exactly(self, count: int) -> bytes: ...

    def has_input(self) -> bool: ...

    def close(self) -> None: ...


class NoVisaLibrary(OSError):
    pass


class VisaLink:
    """Any VISA resource: through `library`, or else a vendor's if one is installed, or else pyvisa-py."""

    def __init__(self, address: str, timeout_s: float, library: str | None = None) -> None:
        import pyvisa

        try:
            manager: Any = pyvisa.ResourceManager(library or "")
        except Exception as error:  # each back end raises its own types
            raise NoVisaLibrary(str(error)) from error
        with _as_os_error():
            self._resource = manager.open_resource(address, open_timeout=round(timeout_s * 1e3))
            self._resource.timeout = timeout_s * 1e3
            self._resource.read_termination = "\n"
            self._resource.chunk_size = 2**20

    def write(self, data: bytes) -> None:
        with _as_os_error():
            self._resource.write_raw(data)

    def read_line(self) -> bytes:
        with _as_os_error():
            return bytes(self._resource.read_raw())

    def read_exactly(self, count: int) -> bytes:
        with _as_os_error():
            return bytes(self._resource.read_bytes(count))

    def has_input(self) -> bool:
        raise OSError("a VISA link cannot be polled")

    def close(self) -> None:
        # Never clear(): on a socket it does not return once the peer has gone.
        with _as_os_error():
            self._resource.close()


class SerialLink:
    """A serial port at 8N1, or TCP as ``socket://host:port``.

    An edge on DTR resets an Arduino, and with it a GRBL's position, so the line is left as it is.
    """

    def __init__(self, address: str, timeout_s: float, baud_rate: int, rts_cts: bool = False) -> None:
        import serial

        self._timeout_s = timeout_s
        self._is_socket = address.lower().startswith("socket://")
        self._received = b""
        with _as_os_error():
            self._port = serial.serial_for_url(
                address,
                baudrate=baud_rate,
                rtscts=rts_cts,
                timeout=timeout_s,
                write_timeout=timeout_s,
                exclusive=True,
                do_not_open=True,
            )
            if sys.platform == "win32":
                self._port.dtr = False
            self._port.open()
        if sys.platform != "win32" and "://" not in address:
            import termios

            with contextlib.suppress(termios.error):  # keep DTR up when the port is closed
                settings = termios.tcgetattr(self._port.fileno())
                settings[2] &= ~termios.HUPCL
                termios.tcsetattr(self._port.fileno(), termios.TCSANOW, settings)

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def read_line(self) -> bytes:
        deadline = time.monotonic() + self._timeout_s
        while b"\n" not in self._received:
            if time.monotonic() > deadline:  # something talks, but never ends its line
                raise TimeoutError
            self._receive()
        return self.read_exactly(self._received.index(b"\n") + 1)

    def read_exactly(self, count: int) -> bytes:
        while len(self._received) < count:
            self._receive()
        data, self._received = self._received[:count], self._received[count:]
        return data

    def has_input(self) -> bool:
        return bool(self._received) or self._port.in_waiting > 0

    def _receive(self) -> None:
        """Wait for one byte, and take all that came with it. pyserial's own readline makes two calls a byte."""
        if not (first := self._port.read(1)):  # on a time-out pyserial raises nothing
            raise TimeoutError
        if self._is_socket:  # whose in_waiting is only ever 0 or 1
            self._port.timeout = 0
            self._received += first + self._port.read(4096)
            self._port.timeout = self._timeout_s
        else:
            self._received += first + self._port.read(self._port.in_waiting)

    def close(self) -> None:
        self._port.close()


@contextlib.contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except OSError:
        raise
    except Exception as error:  # the back ends raise ValueError and plain Exception too
        if getattr(error, "abbreviation", "") == "VI_ERROR_TMO":
            raise TimeoutError from error
        raise OSError(str(error)) from error
