"""Frequency extenders. They have no link of their own: the analyser drives them."""

from mmrange.data._bands import BANDS
from mmrange.data._errors import InputError, SetupFault
from mmrange.data._range_file import RangeFile
from mmrange.data._scan_file import ScanFile
from mmrange.data._settings import key_message
from mmrange.data._units import format_frequency
from mmrange.drivers._base import Analyzer, Converter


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

    def prepare(self, analyzer: Analyzer) -> Converter:
        """Check the analyser's converter set-up. Too much drive destroys a converter, so none is guessed."""
        settings = self._settings
        if settings.drive_level is None:
            self.checked_drive_dbm(analyzer)
        elif analyzer.drive_level_dbm() > settings.drive_level:  # lower it first, whatever else is wrong
            analyzer.set_drive_level(settings.drive_level)
        active, wanted = analyzer.converter(), settings.converter
        if active is None or (wanted and active.name and active.name.casefold() != wanted.casefold()):
            found = "no converter active" if active is None else f"the converter {active.name!r} active"
            raise self._fault(
                "converter",
                f"the analyser has {found}; set up {wanted or settings.band} on the analyser before you connect "
                "the RF and LO cables, or correct this key",
            )
        for key in ("rf_multiplier", "lo_multiplier"):
            stated, reported = getattr(settings, key), getattr(active, key)
            if None not in (stated, reported) and stated != reported:
                raise self._fault(
                    key, f"the analyser is set to {reported:g} and not {stated}; correct one of them"
                )
        if settings.drive_level is not None:
            analyzer.set_drive_level(settings.drive_level)
        return active

    def checked_drive_dbm(self, analyzer: Analyzer) -> float:
        """The analyser's drive level. If it is above the stated limit, the RF is turned off."""
        level_dbm, limit_dbm = analyzer.drive_level_dbm(), self._settings.drive_limit
        if limit_dbm is not None and level_dbm > limit_dbm + 1e-6:
            analyzer.turn_rf_off()
            raise self._fault(
                "drive_limit",
                f"the analyser was driving {level_dbm:g} dBm, above this limit of {limit_dbm:g} dBm, so its RF is "
                "now off; lower its power, and turn the RF on again",
            )
        return level_dbm

    def _fault(self, key: str, problem: str) -> SetupFault:
        return SetupFault(key_message(self._source, f"extender.{key}", problem))
