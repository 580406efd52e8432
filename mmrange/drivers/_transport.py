"""Byte links to instruments: VISA resources, serial ports and TCP sockets."""

import contextlib
import sys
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
        line = self._port.read_until(b"\n")
        if not line.endswith(b"\n"):  # pyserial returns what it has, and raises nothing
            raise TimeoutError
        return line

    def read_exactly(self, count: int) -> bytes:
        data = self._port.read(count)
        if len(data) < count:
            raise TimeoutError
        return data

    def has_input(self) -> bool:
        return self._port.in_waiting > 0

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
