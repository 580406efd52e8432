"""What the SCPI receivers share: single readings that are polled, and settings that must not change."""

from collections.abc import Sequence

from mmrange.data._errors import InstrumentFault
from mmrange.drivers._base import DriverContext
from mmrange.drivers._receivers.base import Receiver
from mmrange.drivers._scpi import Scpi

_ESR_COMPLETE = 0b1
_ESR_ERRORS = 0b111100


class ScpiReceiver(Receiver):
    """Base of the drivers of SCPI receivers. Each line of a reading ends in a query, as for the analysers."""

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self._scpi = Scpi(context.connection)
        self._watched: Sequence[str] = ()
        self._expected: list[str] = []
        self._is_done = False

    def start_reading(self) -> None:
        self._is_done = False
        self._take_status("*CLS;:INIT:IMM;*OPC;*ESR?")

    def reading_done(self) -> bool:
        if not self._is_done:
            self._take_status("*ESR?")
        return self._is_done

    def abort(self) -> None:
        self._scpi.query("ABOR;*OPC?")

    def _refuse_identity(self, identity: str, wanted: str) -> InstrumentFault:
        self.connection.close()
        return InstrumentFault(
            f"{self.connection.label} identifies itself as {identity[:80]!r}, not as {wanted}",
            remedy="correct the address or `receiver.model`",
        )

    def _take_status(self, line: str) -> None:
        """Send a line that ends in *ESR?. Reading clears that register, so what it says is kept."""
        status = round(self._scpi.number(line))
        if status & _ESR_ERRORS:
            self._scpi.raise_queued_errors("measuring")
        self._is_done = bool(status & _ESR_COMPLETE)

    def _watch(self, queries: Sequence[str]) -> None:
        """Take the present replies to these queries for those that every reading must find."""
        self._watched = queries
        self._expected = self._settings_now()
        # Among several queries, an unknown one is only left out of the reply, and would go unwatched.
        self._scpi.raise_queued_errors("reading its settings back")

    def _check_settings(self) -> None:
        replies = self._settings_now()
        if replies == self._expected:
            return
        pairs = zip(self._watched, replies, self._expected, strict=False)
        changes = [f"{query} gives {now[:40]}, not {then[:40]}" for query, now, then in pairs if now != then]
        raise InstrumentFault(
            f"{self.connection.label} was changed during the run ({next(iter(changes), 'a reply is missing')})",
            remedy="leave it alone while mmrange measures",
        )

    def _settings_now(self) -> list[str]:
        return self._scpi.query(";:".join(self._watched)).split(";")
