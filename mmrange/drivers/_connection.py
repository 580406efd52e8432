"""An instrument's connection, and the rule that a link which failed once is never read again."""

import contextlib
import math
from collections.abc import Callable, Iterator

from mmrange.data._errors import InstrumentFault
from mmrange.drivers._transport import Link

_CHECK_THE_LINK = "check its power, cable, address and model, and that no other program is using it."


class NoAnswer(InstrumentFault):
    """The time-out passed."""


class Connection:
    """One instrument's link. Any failure closes it, so a late reply cannot answer a later question.

    `label` names the instrument and its key in the range file, for the start of an error message.
    """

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

    def read_block(self, count: int) -> bytes:
        """The rest of a reply: `count` bytes of any value, and what ends them. A reply may end short of that."""
        with self._using() as link:
            return link.read_block(count)

    def has_input(self) -> bool:
        """Whether a read would find something at once. Serial links only."""
        with self._using() as link:
            return link.has_input()

    def number(self, question: str, reply: str) -> float:
        """`reply` as a finite number. Anything else is garbled."""
        with contextlib.suppress(ValueError):
            if math.isfinite(value := float(reply)):
                return value
        raise self.garbled(question, reply)

    def garbled(self, question: str, reply: object) -> InstrumentFault:
        """Close the link, whose replies are out of step, and describe why."""
        self.close()
        return InstrumentFault(
            f"{self.label} answered {question} with {str(reply)[:80]!r}",
            remedy="check that the address and model are this instrument's, and that no other program is "
            "using it",
        )

    def unanswered(self, question: str = "") -> NoAnswer:
        what = f" {question}" if question else ""
        return NoAnswer(f"{self.label} did not answer{what} in time; {_CHECK_THE_LINK}")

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
        return InstrumentFault(f"{self.label} cannot be reached ({reason}); {_CHECK_THE_LINK}")
