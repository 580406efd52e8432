"""What the SCPI network analysers of every maker share. All work on channel 1."""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmrange.data._errors import InstrumentFault, SetupFault
from mmrange.data._findings import Finding, note
from mmrange.data._settings.segments import linear_segments
from mmrange.drivers._base import Analyzer, DriverContext, SweepSetup
from mmrange.drivers._scpi import ESR_ERRORS, Scpi

_FORWARD = {"mmrange_s21": "S21", "mmrange_s11": "S11"}
_REVERSE = {"mmrange_s12": "S12", "mmrange_s22": "S22"}

_SEGMENT_QUERIES = ("SENS1:SEGM:COUN?", "SENS1:SEGM:POW:LEV:CONT?", "SENS1:SEGM:BWID:RES:CONT?")
_SEGMENTS_IN_ONE_WRITE = 50

BASE_POWER = "SOUR1:POW?"
"""The query for the channel's power, before any port's offset."""


class PortPower(NamedTuple):
    """What one port drives."""

    level_dbm: float
    rise_db: float = 0.0
    """What a power slope adds at the top of the band."""
    queries: tuple[str, ...] = ()
    """Those whose replies settle the power, so that they must not change during a run."""
    findings: tuple[Finding, ...] = ()
    """One for each setting whose effect is not in these figures."""


def check_power_slope(owner: str, slope_db_per_ghz: float) -> tuple[Finding, ...]:
    """Report a slope of which it is not documented to which frequency it applies with converters."""
    if not slope_db_per_ghz:
        return ()
    message = (
        f"{owner} has a power slope of {slope_db_per_ghz:g} dB/GHz, which is neither in the recorded drive level nor "
        "compared with `drive_limit`; allow for it in that limit, or set it to 0."
    )
    return (note("power-slope", message),)


def drive_not_reported(message: str) -> Finding:
    """Return the finding that the analyser does not tell a setting which adds to the drive."""
    return note("drive-not-reported", message)


class PortwiseAnalyzer(Analyzer):
    """Base of the drivers that read and set the power of each port."""

    unwatched_drive: ClassVar[str]
    """What else drives the converters, for the check of the range."""
    drives_extenders: ClassVar[bool] = True
    """Whether the ports' power is known to be what reaches frequency extenders."""

    def drive_level_dbm(self) -> float:
        return self.port_power(1).level_dbm

    def set_drive_level(self, level_dbm: float) -> None:
        self.set_port_power(1, level_dbm)

    @abstractmethod
    def port_power(self, port: int) -> PortPower:
        """Return what a port drives, with every offset that the analyser tells."""

    @abstractmethod
    def set_port_power(self, port: int, level_dbm: float) -> None:
        """Give a port this power, and leave the LO as it is."""


class ScpiAnalyzer(PortwiseAnalyzer):
    """Base of the drivers of R&S and Keysight network analysers.

    It sends no *RST: whether a converter set-up survives that is not documented for every model.

    Each line of the per-point loop ends in a query: over TCP, a bare write followed by a query waits about
    40 ms for a delayed acknowledgement.
    """

    max_segments = 1000  # R&S analysers slow down badly at a few thousand
    _family: ClassVar[str]
    _models: ClassVar[tuple[str, ...]]
    _converter_query: ClassVar[str]
    _calibration_query: ClassVar[str]
    _clear_segments: ClassVar[str]
    _limit_queries: ClassVar[tuple[str, str]]

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self._scpi = Scpi(context.connection)
        self._sweep = SweepSetup((), 0.0)
        self._is_segmented = False
        self._traces = _FORWARD
        self._watched: list[str] = []
        self._expected = ""

    def connect(self) -> str:
        identity = self._scpi.identify()
        # The maker is spelt differently from model to model, so only the second field counts.
        _, _, from_the_model_on = identity.partition(",")
        if not from_the_model_on.strip().upper().startswith(self._models):
            self.connection.close()
            raise InstrumentFault(
                f"{self.connection.label} identifies itself as {identity[:80]!r}, not as a {self._family}",
                remedy="correct the address or `vna.model`",
            )
        self._scpi.write("*CLS")
        return identity

    def frequency_limits_hz(self) -> tuple[float, float] | None:
        low_hz, high_hz = map(self._scpi.number, self._limit_queries)
        return low_hz, high_hz

    def base_power_dbm(self) -> float:
        """Return the channel's power, before any port's offset. Runs before version 5 recorded it as their drive."""
        return self._scpi.number(BASE_POWER)

    def set_port_power(self, port: int, level_dbm: float) -> None:
        self._scpi.write(*self._power_lines(port, level_dbm))
        self._scpi.raise_queued_errors("setting the drive level")

    def calibration(self) -> str | None:
        if not self._scpi.number("SENS1:CORR:STAT?"):
            return None
        return self._scpi.text(self._calibration_query)

    def turn_rf_off(self) -> None:
        self._scpi.query("OUTP OFF;*OPC?")

    def configure(self, sweep: SweepSetup) -> SweepSetup:
        return self._configure(sweep, _FORWARD)

    def configure_two_port(self, sweep: SweepSetup) -> SweepSetup:
        return self._configure(sweep, _FORWARD | _REVERSE)

    def _configure(self, sweep: SweepSetup, traces: dict[str, str]) -> SweepSetup:
        self._traces = traces
        if self._scpi.number("OUTP?") == 0:
            raise SetupFault(
                f"{self.connection.label} has its RF output off", remedy="turn it on at the analyser"
            )
        segments = linear_segments(sweep.frequency_hz)
        self._is_segmented = len(segments) > 1
        # A list starts as a linear sweep, so that no segment is swept before its power is known to be the channel's.
        linear = replace(sweep, frequency_hz=segments[0])
        # Single precision steps by 32768 Hz at 300 GHz, and the makers differ in their default byte order.
        self._scpi.write(*self._set_up(linear), "FORM REAL,64", "FORM:BORD SWAP")
        self._scpi.raise_queued_errors("setting up the sweep")
        if self._is_segmented:
            self._set_up_segments(segments)
        self._sweep, watched = self._read_back(len(sweep.frequency_hz))
        if self._is_segmented:
            watched += _SEGMENT_QUERIES
        powers = dict.fromkeys(query for port in (1, 2) for query in self.port_power(port).queries)
        self._watched = [
            *watched,
            "SENS1:SWE:POIN?",
            "SENS1:AVER?",
            "SENS1:CORR:STAT?",
            *powers,
            "OUTP?",
            "FORM?",
            "FORM:BORD?",
            "SENS1:SWE:TYPE?",
            "SENS1:AVER:COUN?",
            self._converter_query,
        ]
        if self.calibration() is not None:
            self._watched.append(self._calibration_query)
        self._expected = self._settings_now()
        # Among several queries, an unknown one is only left out of the reply, and would go unwatched.
        self._scpi.raise_queued_errors("reading its settings back")
        return self._sweep

    def _set_up_segments(self, segments: list[tuple[float, ...]]) -> None:
        """Replace the table of segments, and sweep it with the channel's own power and bandwidth."""
        self._scpi.write(self._clear_segments)
        for number, segment in enumerate(segments, 1):
            node = f"SENS1:SEGM{number}"
            self._scpi.write(
                f"{node}:ADD",
                f"{node}:SWE:POIN {len(segment)}",
                f"{node}:FREQ:STAR {segment[0]:.15g}",
                f"{node}:FREQ:STOP {segment[-1]:.15g}",
                f"{node}:STAT ON",
            )
            if number % _SEGMENTS_IN_ONE_WRITE == 0:  # so that no reply has to wait for a long table
                self._scpi.raise_queued_errors("setting up the segments")
        self._scpi.write("SENS1:SEGM:POW:LEV:CONT OFF", "SENS1:SEGM:BWID:RES:CONT OFF")
        self._scpi.raise_queued_errors("setting up the segments")
        if self._scpi.is_on("SENS1:SEGM:POW:LEV:CONT?"):
            raise SetupFault(
                f"{self.connection.label} keeps a power for each segment, which `drive_limit` does not watch",
                remedy="turn that off in its table of segments",
            )
        self._scpi.write("SENS1:SWE:TYPE SEGM")
        self._scpi.raise_queued_errors("setting up the segments")

    def sweep_time_s(self) -> float:
        one_s = self._segments_time_s() if self._is_segmented else self._scpi.number("SENS1:SWE:TIME?")
        return one_s * self._sweep.averages

    def start_sweep(self) -> None:
        if self._sweep.averages > 1:
            self._scpi.query("SENS1:AVER:CLE;*OPC?")
        self._trigger()

    def read_traces(self) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
        if change := self._change():
            raise InstrumentFault(
                f"{self.connection.label} was changed during the run ({change})",
                remedy="leave its front panel alone while mmrange measures",
            )
        return self._read_pair(_FORWARD)

    def read_reverse_traces(self) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
        return self._read_pair(_REVERSE)

    def _read_pair(self, names: dict[str, str]) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
        count = 2 * len(self._sweep.frequency_hz)
        transmission, reflection = (self._read_trace(name, count).view(np.complex128) for name in names)
        return transmission, reflection

    def _delete_leftovers(self, existing: list[str]) -> list[str]:
        """Return the lines that delete an earlier measurement's reverse traces, which would go on driving port 2."""
        return [
            f"CALC1:PAR:DEL '{name}'" for name in _REVERSE if name in existing and name not in self._traces
        ]

    def _settings_now(self) -> str:
        return self._scpi.query(";:".join(self._watched))

    def _change(self) -> str | None:
        """Describe what has changed since `configure`, if anything has."""
        settings = self._settings_now()
        if settings != self._expected:
            return self._first_change(settings)
        frequency_hz = self._sweep.frequency_hz
        if self._is_segmented and self._stimulus_hz(len(frequency_hz)) != frequency_hz:
            return "a segment has other frequencies"
        return None

    def _first_change(self, settings: str) -> str:
        """Describe the first watched setting that differs from what `configure` read back."""
        replies = zip(self._watched, settings.split(";"), self._expected.split(";"), strict=False)
        for query, reply, expected in replies:
            if reply != expected:
                return f"{query} gives {reply[:40]}, not {expected[:40]}"
        return settings[:40]

    def _event_status(self, line: str) -> int:
        """Return the reply to a line that ends in *ESR?, and raise the errors that it flags."""
        status = round(self._scpi.number(line))
        if status & ESR_ERRORS:
            self._scpi.raise_queued_errors("sweeping")
        return status

    def _read_trace(self, name: str, count: int) -> NDArray[np.float64]:
        self._scpi.query(f"CALC1:PAR:SEL '{name}';*OPC?")
        return self._scpi.doubles("CALC1:DATA? SDATA", count)

    @abstractmethod
    def _power_lines(self, port: int, level_dbm: float) -> list[str]:
        """Return the lines that give a port this power and leave the LO as it is."""

    @abstractmethod
    def _set_up(self, sweep: SweepSetup) -> list[str]:
        """Return the lines that hold a linear sweep, set it up and define the traces."""

    @abstractmethod
    def _segments_time_s(self) -> float:
        """Return how long one sweep of all segments takes."""

    @abstractmethod
    def _stimulus_hz(self, count: int) -> tuple[float, ...]:
        """Return the frequencies that are swept."""

    @abstractmethod
    def _read_back(self, count: int) -> tuple[SweepSetup, list[str]]:
        """Return the sweep as it is set, and the queries whose replies must not change."""

    @abstractmethod
    def _trigger(self) -> None:
        """Start the sweeps of one point."""
