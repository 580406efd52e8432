"""Byte links to instruments, and the rule that a link which failed once is never read again."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, Protocol

from mmrange.data._errors import InstrumentFault


class Link(Protocol):
    """Every method raises OSError on failure, and TimeoutError rather than return less than was asked."""

    def write(self, data: bytes) -> None: ...

    def read_line(self) -> bytes:
        """Up to and including the next LF."""

    def read_exactly(self, count: int) -> bytes: ...

    def close(self) -> None: ...


class VisaLink:
    """Any VISA resource, through a vendor's library if one is installed and pyvisa-py otherwise."""

    def __init__(self, address: str, timeout_s: float) -> None:
        import pyvisa

        with _as_os_error():
            manager: Any = pyvisa.ResourceManager()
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

    def close(self) -> None:
        # Never clear(): on a socket it does not return once the peer has gone.
        with _as_os_error():
            self._resource.close()


class SerialLink:
    """A serial port, or TCP as ``socket://host:port``."""

    def __init__(self, address: str, timeout_s: float, baud_rate: int) -> None:
        import serial

        with _as_os_error():
            self._port = serial.serial_for_url(
                address, baudrate=baud_rate, timeout=timeout_s, write_timeout=timeout_s, exclusive=True
            )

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


class Connection:
    """One instrument's link. Any failure closes it, so a late reply cannot answer a later question."""

    def __init__(self, label: str, open_link: Callable[[], Link]) -> None:
        self.label = label
        self._open_link = open_link
        self._link: Link | None = None

    @property
    def is_open(self) -> bool:
        return self._link is not None

    def open(self) -> None:
        self.close()
        try:
            self._link = self._open_link()
        except OSError as error:
            raise self._lost(error) from None

    def close(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            with contextlib.suppress(OSError):
                link.close()

    def write(self, data: bytes) -> None:
        with self._using() as link:
            link.write(data)

    def read_line(self) -> str:
        """The next line, without its ending."""
        with self._using() as link:
            return link.read_line().decode("latin-1").rstrip("\r\n")

    def read_exactly(self, count: int) -> bytes:
        with self._using() as link:
            return link.read_exactly(count)

    def garbled(self, question: str, reply: object) -> InstrumentFault:
        """Close the link, whose replies are out of step, and describe why."""
        self.close()
        return InstrumentFault(
            f"{self.label} answered {question} with {str(reply)[:80]!r}; check that the address and model "
            "are this instrument's, and that no other program is using it."
        )

    @contextlib.contextmanager
    def _using(self) -> Iterator[Link]:
        if self._link is None:
            raise self._lost(OSError("the link is closed"))
        try:
            yield self._link
        except BaseException as error:  # Ctrl-C too leaves a reply unread
            self.close()
            if isinstance(error, OSError):
                raise self._lost(error) from None
            raise

    def _lost(self, error: OSError) -> InstrumentFault:
        cause = (
            "did not answer in time" if isinstance(error, TimeoutError) else f"cannot be reached ({error})"
        )
        return InstrumentFault(
            f"{self.label} {cause}; check its power, cable and address, and that no other program is using it."
        )
