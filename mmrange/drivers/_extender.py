"""Frequency extenders. They have no link of their own: the analyser drives them."""

from mmrange.data._bands import BANDS
from mmrange.data._errors import InputError, InstrumentFault
from mmrange.data._range_file import RangeFile
from mmrange.data._scan_file import ScanFile
from mmrange.data._settings import key_message
from mmrange.data._units import format_frequency
from mmrange.drivers._protocols import Analyzer


class Extender:
    def __init__(self, range_file: RangeFile) -> None:
        self._settings = range_file.settings.extender
        self._source = range_file.source

    def check_sweep(self, scan: ScanFile) -> None:
        band, sweep = BANDS[self._settings.band], scan.settings.sweep
        for key, hz in (("sweep.start", sweep.start), ("sweep.stop", sweep.last_hz)):
            if not band.low_hz <= hz <= band.high_hz:
                problem = (
                    f"{format_frequency(hz)} is outside the {self._settings.band} band of {self._source}; "
                    f'stay within "{format_frequency(band.low_hz)}" to "{format_frequency(band.high_hz)}"'
                )
                raise InputError(key_message(scan.source, key, problem))

    def prepare(self, analyzer: Analyzer) -> None:
        """Check the analyser's converter set-up. Too much drive destroys a converter, so none is guessed."""
        active, wanted = analyzer.converter(), self._settings.converter
        if active is None or (wanted is not None and active.casefold() != wanted.casefold()):
            found = "no converter active" if active is None else f"the converter {active!r} active"
            problem = (
                f"the analyser has {found}; set up {wanted or self._settings.band} on the analyser before you "
                "connect the RF and LO cables, or correct this key"
            )
            raise InstrumentFault(key_message(self._source, "extender.converter", problem))
        if self._settings.drive_level is not None:
            analyzer.set_drive_level(self._settings.drive_level)
