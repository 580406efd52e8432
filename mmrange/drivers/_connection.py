"""An instrument's connection, and the rule that a link which failed once is never read again."""

import contextlib
import math
from collections.abc import Callable, Iterator

from mmrange.data._errors import InstrumentFault
from mmrange.drivers._transport import Link

_CHECK_THE_LINK = "check its power, cable, address and model, and that no other program is using it"


class NoAnswer(InstrumentFault):
    """An instrument did not answer before its time-out."""


class Connection:
    """The link to one instrument: its serial port, socket or VISA resource.

    Any failure raises InstrumentFault and closes the link, so that a late reply cannot answer a later question.
    Reads keep to the range file's `timeout`.

    Parameters
    ----------
    label : str
        Names the instrument and its key in the range file. Start a fault's message with this attribute.
    open_link : callable
        Opens the link, and raises OSError if it cannot.
    """

    def __init__(self, label: str, open_link: Callable[[], Link]) -> None:
        self.label = label
        self._open_link = open_link
        self._link: Link | None = None

    @property
    def is_open(self) -> bool:
        """Whether the link has been opened, and has neither failed nor been closed since."""
        return self._link is not None

    def open(self) -> None:
        """Open the link afresh, closing it first if it is open."""
        self.close()
        try:
            self._link = self._open_link()
        except OSError as error:
            raise self._lost(error) from None

    def close(self) -> None:
        """Close the link. It does no harm if the link is closed already."""
        link = self._link
        self._link = None
        if link is not None:
            with contextlib.suppress(OSError):
                link.close()

    def write(self, data: bytes) -> None:
        """Send bytes to the instrument.

        Parameters
        ----------
        data : bytes
            They are sent as they are, so they must include the line ending.
        """
        with self._using() as link:
            link.write(data)

    def read_line(self) -> str:
        """Read up to the next line feed, and return the line as Latin-1 text without its ending."""
        with self._using() as link:
            return link.read_line().decode("latin-1").rstrip("\r\n")

    def read_exactly(self, count: int) -> bytes:
        """Read a fixed number of bytes.

        Parameters
        ----------
        count : int
            How many. If fewer arrive in time, that is a fault.
        """
        with self._using() as link:
            return link.read_exactly(count)

    def read_block(self, count: int) -> bytes:
        """Read the rest of a reply: binary data, and what ends them.

        Parameters
        ----------
        count : int
            The length of the data, in which any byte may occur. Check what is returned, since a reply may end short.
        """
        with self._using() as link:
            return link.read_block(count)

    def has_input(self) -> bool:
        """Tell whether a read would find something at once. Only a serial link can be polled."""
        with self._using() as link:
            return link.has_input()

    def number(self, question: str, reply: str) -> float:
        """Convert a reply to a finite number, and raise the fault from `garbled` if it is none.

        Parameters
        ----------
        question : str
            What was asked, for the fault's message.
        reply : str
            What the instrument answered.
        """
        with contextlib.suppress(ValueError):
            value = float(reply)
            if math.isfinite(value):
                return value
        raise self.garbled(question, reply)

    def garbled(self, question: str, reply: object) -> InstrumentFault:
        """Close the link, whose replies are out of step, and return a fault for the caller to raise.

        Parameters
        ----------
        question : str
            What was asked.
        reply : object
            What the instrument answered. The message quotes its first 80 characters.
        """
        self.close()
        return InstrumentFault(
            f"{self.label} answered {question} with {str(reply)[:80]!r}",
            remedy="check that the address and model are this instrument's, and that no other program is "
            "using it",
        )

    def unanswered(self, question: str = "") -> NoAnswer:
        """Return the fault for a time-out, for the caller to raise.

        Parameters
        ----------
        question : str, optional
            What was asked.
        """
        what = f" {question}" if question else ""
        return NoAnswer(f"{self.label} did not answer{what} in time", remedy=_CHECK_THE_LINK)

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
        if isinstance(error, TimeoutError):
            return self.unanswered()
        reason = " ".join(str(error).split())
        return InstrumentFault(f"{self.label} cannot be reached ({reason})", remedy=_CHECK_THE_LINK)
