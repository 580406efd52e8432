"""Frequency extenders, or coaxial ports in their place. They have no link of their own: the analyser drives them."""

from typing import TypeGuard

from mmrange.data._errors import SetupFault, at_key, key_error
from mmrange.data._findings import Finding, distinct
from mmrange.data._settings.ports import CoaxSettings
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._units import format_frequency
from mmrange.drivers._attribution import driver_behind
from mmrange.drivers._base import Analyzer, Converter
from mmrange.drivers._scpi_analyzer import PortPower, PortwiseAnalyzer


class Extender:
    """The range file's frequency extenders, or its coaxial ports: their band, converter set-up and drive."""

    def __init__(self, range_file: RangeFile) -> None:
        self._settings = range_file.settings.ports
        self._source = range_file.source
        self._loads_calibration = range_file.settings.stored_calibration is not None

    @property
    def limits_key(self) -> str:
        """The key of the range file that states which frequencies may be swept."""
        by_band = self._settings.limits_hz and not self._settings.frequency_limits
        return f"{self._settings.table}.{'band' if by_band else 'frequency_limits'}"

    @property
    def remedy_for_another_sweep(self) -> str:
        """What to do if the analyser sweeps other frequencies than it was given."""
        if isinstance(self._settings, CoaxSettings):
            return "keep the sweep within the analyser's own limits"
        return f"check its converter set-up and `{self.limits_key}`"

    def limits_hz(self, analyzer: Analyzer) -> tuple[float, float]:
        """Return the frequencies that may be swept: the range file's, or else the analyser's own."""
        limits_hz = self._settings.limits_hz or analyzer.frequency_limits_hz()
        if limits_hz is None:
            raise self._fault(
                "frequency_limits",
                "the analyser does not tell its own limits, and this sweeps the whole band",
                'add them, like frequency_limits = ["24 GHz", "40 GHz"]',
            )
        return limits_hz

    def check_sweep(self, scan: ScanFile) -> None:
        """Refuse a scan that sweeps outside the range file's band."""
        settings = self._settings
        if settings.limits_hz:
            band = f"`{self.limits_key}`" if settings.frequency_limits else f"the {settings.band_name} band"
            _check_within(scan, settings.limits_hz, f"{band} of {self._source}")

    def check_own_limits(self, scan: ScanFile, analyzer: Analyzer) -> None:
        """Refuse a scan on coax that sweeps outside what the analyser says that it can."""
        if isinstance(self._settings, CoaxSettings):
            self._check_no_converter(analyzer)  # one would explain the sweep better than the limits do
            if limits_hz := analyzer.frequency_limits_hz():
                _check_within(
                    scan, limits_hz, f"the analyser's own limits, and {self._source} has no extender"
                )

    def prepare(self, analyzer: Analyzer, two_port: bool) -> Converter:
        """Check the converter set-up, and set any stated drive. Too much destroys a converter, so none is guessed."""
        settings = self._settings
        self._check_drive_is_known(analyzer)
        to_set = self._ports_to_set(analyzer, two_port)
        if settings.drive_level is not None:  # lower it first, whatever else is wrong
            for port, power in to_set.items():
                if power.level_dbm > settings.drive_level:
                    _set_power(analyzer, port, settings.drive_level)
        self.checked_drive_dbm(analyzer, two_port)
        active = self._checked_converter(analyzer)
        if settings.drive_level is not None:
            self._set_drive(analyzer, to_set, settings.drive_level)
        return active

    def checked_drive_dbm(self, analyzer: Analyzer, two_port: bool) -> float:
        """Return port 1's drive level. If a port that may be driven is above the limit, turn the RF off and fail."""
        powers = self._port_powers(analyzer, two_port)
        for port, power in powers.items():
            if self._is_too_much(power.level_dbm + power.rise_db):
                analyzer.turn_rf_off()
                raise self._fault(
                    "drive_limit",
                    f"port {port} of the analyser was set to drive {power.level_dbm + power.rise_db:g} dBm, above "
                    f"this limit of {self._settings.drive_limit:g} dBm, so its RF is now off",
                    "lower its power, and turn the RF on again",
                )
        return powers[1].level_dbm

    def check_drive(self, analyzer: Analyzer, two_port: bool) -> list[Finding]:
        """Return why the converters may be driven harder than the level that is recorded and compared."""
        powers = self._port_powers(analyzer, two_port)
        return distinct(finding for power in powers.values() for finding in power.findings)

    def what_is_watched(self, analyzer: Analyzer, two_port: bool) -> str:
        """Say which powers are compared with `drive_limit`, and which are not."""
        if self._settings.drive_limit is None:
            return "No `drive_limit` is stated, so the drive is neither set nor compared with a limit."
        if not _tells_each_port(analyzer):
            return (
                "`drive_limit` is compared with the one level that the driver reports, and with nothing else."
            )
        if two_port:
            ports = "ports 1 and 2"
        elif 2 in self._port_powers(analyzer, two_port):
            ports = "port 1, and of port 2, which a full two-port calibration also drives"
        else:
            ports = "port 1"
        return (
            f"`drive_limit` is compared with the power of {ports}. Not watched: {analyzer.unwatched_drive}."
        )

    def _checked_converter(self, analyzer: Analyzer) -> Converter:
        """Return the analyser's converter set-up, unless it contradicts the range file."""
        settings = self._settings
        if isinstance(settings, CoaxSettings):
            self._check_no_converter(analyzer)
            return Converter()
        active = analyzer.converter()
        wanted = settings.converter
        if active is None or (wanted and active.name and active.name.casefold() != wanted.casefold()):
            found = "no converter active" if active is None else f"the converter {active.name!r} active"
            raise self._fault(
                "converter",
                f"the analyser has {found}",
                f"set up {wanted or settings.band or 'the converters'} on the analyser before you connect the RF and "
                "LO cables, or correct this key",
            )
        for key, stated, reported in (
            ("rf_multiplier", settings.rf_multiplier, active.rf_multiplier),
            ("lo_multiplier", settings.lo_multiplier, active.lo_multiplier),
        ):
            if stated is not None and reported is not None and stated != reported:
                raise self._fault(
                    key, f"the analyser is set to {reported:g} and not {stated}", "correct one of them"
                )
        return active

    def _check_no_converter(self, analyzer: Analyzer) -> None:
        """Refuse converters on a coax range. Nothing would hold their drive to its limit."""
        active = analyzer.converter()
        if active is not None and active != Converter():  # that is an analyser which tells nothing
            name = f"the converter {active.name!r}" if active.name else "a converter set-up"
            fault = SetupFault(
                f"there is no such table, so this range is on coax, but the analyser has {name} active",
                remedy="add the table, or disconnect the converters and then end their set-up on the analyser",
                instrument="vna",
            )
            raise at_key(fault, self._source, "extender")

    def _check_drive_is_known(self, analyzer: Analyzer) -> None:
        """Refuse a limit that would be compared with another power than the extenders get."""
        if isinstance(self._settings, CoaxSettings) or self._settings.drive_limit is None:
            return
        if _tells_each_port(analyzer) and not analyzer.drives_extenders:
            raise self._fault(
                "drive_limit",
                "the drive that this analyser gives its extenders cannot be read, so no limit can be kept",
                "set the drive at the analyser, and remove this key and `drive_level`",
            )

    def _port_powers(self, analyzer: Analyzer, two_port: bool) -> dict[int, PortPower]:
        """Return the power of each port that a sweep may drive."""
        if not _tells_each_port(analyzer):
            return {1: PortPower(analyzer.drive_level_dbm())}
        # A full two-port calibration sweeps backwards too, and no query is known that tells it from another.
        reverse = two_port or self._loads_calibration or analyzer.calibration() is not None
        ports = (1, 2) if reverse else (1,)
        return {port: analyzer.port_power(port) for port in ports}

    def _ports_to_set(self, analyzer: Analyzer, two_port: bool) -> dict[int, PortPower]:
        """Return the ports that are to get `drive_level`.

        On a one-way set-up, a port 2 with a power of its own may carry the LO, and is left alone.
        """
        powers = self._port_powers(analyzer, two_port)
        return {
            port: power
            for port, power in powers.items()
            if two_port or abs(power.level_dbm - powers[1].level_dbm) < 1e-6
        }

    def _set_drive(self, analyzer: Analyzer, ports: dict[int, PortPower], level_dbm: float) -> None:
        for port, power in ports.items():
            if self._is_too_much(level_dbm + power.rise_db):
                raise self._fault(
                    "drive_level",
                    f"the analyser's power slope adds {power.rise_db:.3g} dB to this at the top of the band, which "
                    "passes `drive_limit`",
                    "lower it",
                )
            _set_power(analyzer, port, level_dbm)

    def _is_too_much(self, level_dbm: float) -> bool:
        return self._settings.drive_limit is not None and level_dbm > self._settings.drive_limit + 1e-6

    def _fault(self, key: str, problem: str, remedy: str) -> SetupFault:
        fault = SetupFault(problem, remedy=remedy, instrument="vna")
        return at_key(fault, self._source, f"{self._settings.table}.{key}")


def _check_within(scan: ScanFile, limits_hz: tuple[float, float], whose: str) -> None:
    low_hz, high_hz = limits_hz
    sweep = scan.settings.sweep
    for end, hz in (("start", sweep.first_hz), ("stop", sweep.last_hz)):
        if not low_hz <= hz <= high_hz:
            raise key_error(
                scan.source,
                "sweep.frequencies" if sweep.frequencies else f"sweep.{end}",
                f"{format_frequency(hz)} is outside {whose}",
                f'stay within "{format_frequency(low_hz)}" to "{format_frequency(high_hz)}"',
            )


def _tells_each_port(analyzer: Analyzer) -> TypeGuard[PortwiseAnalyzer]:
    """Tell whether a driver's drive level is that of the analyser's ports.

    A lab's subclass may have a drive level of its own, as behind an amplifier. That must not be passed over.
    """
    driver = driver_behind(analyzer)
    return isinstance(driver, PortwiseAnalyzer) and all(
        getattr(type(driver), name) is getattr(PortwiseAnalyzer, name)
        for name in ("drive_level_dbm", "set_drive_level")
    )


def _set_power(analyzer: Analyzer, port: int, level_dbm: float) -> None:
    if _tells_each_port(analyzer):
        analyzer.set_port_power(port, level_dbm)
    else:
        analyzer.set_drive_level(level_dbm)
