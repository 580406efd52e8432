"""The Anritsu VectorStar network analyser."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from mmrange.data._errors import InstrumentFault, SetupFault
from mmrange.data._units import format_duration
from mmrange.drivers._base import Converter, DriverContext, SweepSetup
from mmrange.drivers._connection import Connection
from mmrange.drivers._scpi import ESR_ERRORS, QueuedError, Scpi
from mmrange.drivers._scpi_analyzer import PortPower, PortwiseAnalyzer

_LOWEST_HZ = 10e6
_HIGHEST_HZ = {"MS4642": 20e9, "MS4644": 40e9, "MS4645": 50e9, "MS4647": 70e9}
_FORWARD = ("S21", "S11")
_REVERSE = ("S12", "S22")
_TRIGGER = ":TRIG:SING;*ESR?"
_PATIENCE_S = 1.0
"""How long a call waits for a sweep that was stopped. Stop cannot interrupt this."""
_POLL_S = 0.02
_UNNUMBERED = 1
"""Stands for the code of an error that has none."""


class _Dialogue(Scpi):
    """SCPI whose errors may come without a code, and which calls `before_asking` ahead of each query."""

    def __init__(self, connection: Connection, before_asking: Callable[[], None]) -> None:
        super().__init__(connection)
        self._before_asking = before_asking

    def _ask(self, line: str) -> str:
        self._before_asking()
        return super()._ask(line)

    def _next_error(self) -> QueuedError:
        reply = self._ask(":SYST:ERR?")
        code, _, _ = reply.partition(",")
        if code.lstrip("+-").isdigit():
            return QueuedError(int(code), reply)
        return QueuedError(0 if reply.casefold() == "no error" else _UNNUMBERED, reply)


class VectorStar(PortwiseAnalyzer):
    """Driver of an MS464xA or MS464xB, on its raw socket.

    The analyser reads no further command until a sweep has ended. So the trigger goes out with a query behind it, and
    the sweep is done when that reply has come. Unlike a VISA resource, a plain socket can be polled for it.
    """

    transport = "serial"
    drives_extenders = False
    unwatched_drive = "a power slope, a power calibration, and the power of any millimetre-wave modules"

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self._scpi = _Dialogue(context.connection, self._wait_for_a_stopped_sweep)
        self._highest_hz = 0.0
        self._sweep = SweepSetup((), 0.0)
        self._traces: tuple[str, ...] = _FORWARD
        self._expected: dict[str, str] = {}
        self._sweeps_under_way = 0
        self._ends_at_s = 0.0

    def connect(self) -> str:
        if self.connection.is_open and self.context.now() < self._ends_at_s:
            self._wait_for_a_stopped_sweep()
        self._sweeps_under_way = 0
        identity = self._scpi.identify()
        _, _, from_the_model_on = identity.partition(",")
        model = from_the_model_on.strip().upper()[:6]
        if model not in _HIGHEST_HZ:
            self.connection.close()
            raise InstrumentFault(
                f"{self.connection.label} identifies itself as {identity[:80]!r}, not as a VectorStar",
                remedy="correct the address or `vna.model`",
            )
        self._highest_hz = _HIGHEST_HZ[model]
        self._scpi.write("*CLS")
        return identity

    def advice(self) -> list[str]:
        advice = [
            "A VectorStar's extender set-up is not read, nor the drive of its extenders; check both on its screen.",
            "Its sweeps cannot be aborted. Stop acts at once, but the analyser answers again only after its sweep.",
        ]
        if not self._scpi.is_on(":SYST:HOLD:RF?"):
            advice.append("Its RF is off between sweeps, so what it drives may drift; turn on RF in hold.")
        return advice

    def converter(self) -> Converter:
        return Converter()

    def frequency_limits_hz(self) -> tuple[float, float]:
        return _LOWEST_HZ, self._highest_hz

    def port_power(self, port: int) -> PortPower:
        query = f":SOUR1:POW:PORT{port}?"
        return PortPower(self._scpi.number(query), queries=(query,))

    def set_port_power(self, port: int, level_dbm: float) -> None:
        self._scpi.write(f":SOUR1:POW:PORT{port} {level_dbm:.12g}")
        self._scpi.raise_queued_errors("setting the drive level")

    def turn_rf_off(self) -> None:
        """Hold the sweep with the RF off. The analyser has no other switch for it, so a trigger still sends RF."""
        self._scpi.write(":SYST:HOLD:RF 0", ":SENS:HOLD:FUNC HOLD")
        if self._scpi.is_on(":SYST:HOLD:RF?") or self._scpi.query(":SENS:HOLD:FUNC?") != "HOLD":
            raise SetupFault(
                f"{self.connection.label} has not turned its RF off", remedy="turn it off at the analyser"
            )

    def calibration(self) -> str | None:
        return "" if self._scpi.is_on(":SENS1:CORR:STAT?") else None

    def configure(self, sweep: SweepSetup) -> SweepSetup:
        return self._configure(sweep, _FORWARD)

    def configure_two_port(self, sweep: SweepSetup) -> SweepSetup:
        return self._configure(sweep, _FORWARD + _REVERSE)

    def sweep_time_s(self) -> float:
        """Return the time that the IF bandwidth alone takes."""
        sweep = self._sweep
        directions = len(self._traces) // 2
        return directions * sweep.averages * len(sweep.frequency_hz) / sweep.if_bandwidth_hz

    def start_sweep(self) -> None:
        """Trigger a sweep. After one that was stopped, the analyser takes this up when that has ended."""
        self._scpi.write(_TRIGGER)
        waiting_since_s = self._ends_at_s if self._sweeps_under_way else 0.0
        self._ends_at_s = max(self.context.now(), waiting_since_s) + self.sweep_time_s()
        self._sweeps_under_way += 1

    def sweep_done(self) -> bool:
        status = self._take_replies()
        if status & ESR_ERRORS and not self._sweeps_under_way:
            self._scpi.raise_queued_errors("sweeping")
        return not self._sweeps_under_way

    def abort(self) -> None:
        """Leave the sweep to run out, since no command would be read before that."""

    def read_traces(self) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
        for query, expected in self._expected.items():
            if (reply := self._scpi.query(query)) != expected:
                raise InstrumentFault(
                    f"{self.connection.label} was changed during the run ({query} gives {reply[:40]}, not "
                    f"{expected[:40]})",
                    remedy="leave its front panel alone while mmrange measures",
                )
        return self._read_trace("S21"), self._read_trace("S11")

    def read_reverse_traces(self) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
        return self._read_trace("S12"), self._read_trace("S22")

    def _configure(self, sweep: SweepSetup, traces: tuple[str, ...]) -> SweepSetup:
        if self._scpi.number(":DISP:COUN?") != 1:
            raise SetupFault(
                f"{self.connection.label} has several channels, and would sweep each with a power of its own",
                remedy="leave only channel 1 on it",
            )
        self._traces = traces
        stated = _stated_settings(sweep, traces)
        figures = _figures(sweep, self._scpi.number(":SENS1:FREQ:STOP?"))
        self._scpi.write(
            ":SENS:HOLD:FUNC HOLD",
            *(f"{header} {value}" for header, value in stated.items()),
            *(f"{header} {value:.15g}" for header, value in figures.items()),
        )
        self._scpi.raise_queued_errors("setting up the sweep")
        powers = [query for port in (1, 2) for query in self.port_power(port).queries]
        headers = [*stated, *figures, ":SENS1:CORR:STAT", ":DISP:COUN"]
        queries = [*(f"{header}?" for header in headers), *powers]
        self._expected = {query: self._scpi.query(query) for query in queries}
        for header, value in stated.items():
            if (reply := self._expected[f"{header}?"]) != value:
                raise SetupFault(
                    f"{self.connection.label} keeps {header} at {reply[:40]}, in place of {value}",
                    remedy="look at its screen, and correct its set-up",
                )
        self._sweep = self._read_back(sweep)
        return self._sweep

    def _read_back(self, wanted: SweepSetup) -> SweepSetup:
        if len(wanted.frequency_hz) == 1:
            frequency_hz = [self._scpi.number(":SENS1:FREQ:CW?")]
        else:
            count = round(self._scpi.number(":SENS1:SWE:POIN?"))
            frequency_hz = self._scpi.doubles(":SENS1:FREQ:DATA?", count).tolist()
        averages = round(self._scpi.number(":SENS1:AVER:COUN?"))
        return SweepSetup(tuple(frequency_hz), self._scpi.number(":SENS1:BWID?"), averages)

    def _read_trace(self, parameter: str) -> NDArray[np.complex128]:
        self._scpi.query(f":CALC1:PAR{self._traces.index(parameter) + 1}:SEL;*OPC?")
        return self._scpi.doubles(":CALC1:DATA:SDAT?", 2 * len(self._sweep.frequency_hz)).view(np.complex128)

    def _take_replies(self) -> int:
        """Read the replies of the sweeps that have ended, without waiting. Return their event status."""
        status = 0
        while self._sweeps_under_way and self.connection.has_input():
            status |= round(self.connection.number(_TRIGGER, self.connection.read_line()))
            self._sweeps_under_way -= 1
        return status

    def _wait_for_a_stopped_sweep(self) -> None:
        """Take the reply of a sweep that nobody waited for, which would otherwise answer the next query."""
        deadline_s = self.context.now() + _PATIENCE_S
        self._take_replies()
        while self._sweeps_under_way:
            if self.context.now() > deadline_s:
                left = format_duration(max(self._ends_at_s - self.context.now(), 1))
                raise InstrumentFault(
                    f"{self.connection.label} cannot abort the sweep that was stopped, and is still making it",
                    remedy=f"try again in about {left}",
                )
            self.context.sleep(_POLL_S)
            self._take_replies()


def _stated_settings(sweep: SweepSetup, traces: tuple[str, ...]) -> dict[str, str]:
    """Return the settings that must read back letter for letter, by their headers."""
    is_one_frequency = len(sweep.frequency_hz) == 1
    return {
        ":SENS1:SWE:TYP": "LIN",  # a sweep of segments or of power has levels of its own
        ":SENS1:SWE:CW": str(int(is_one_frequency)),
        ":SENS1:AVER:TYP": "POIN",  # so one trigger makes the whole average, and nothing of the last point stays
        ":SENS1:AVER": str(int(sweep.averages > 1)),
        ":CALC1:PAR:COUN": str(len(traces)),
        **{f":CALC1:PAR{number}:DEF": parameter for number, parameter in enumerate(traces, 1)},
        ":FORM:DATA": "REAL",
        ":FORM:BORD": "SWAP",
    }


def _figures(sweep: SweepSetup, present_stop_hz: float) -> dict[str, float]:
    """Return the settings that the analyser may round, in an order in which the start never passes the stop."""
    first_hz = sweep.frequency_hz[0]
    start = {":SENS1:FREQ:STAR": first_hz}
    stop = {":SENS1:FREQ:STOP": sweep.frequency_hz[-1]}
    if len(sweep.frequency_hz) == 1:
        axis = {":SENS1:FREQ:CW": first_hz, ":SENS1:SWE:CW:POIN": 1}
    else:
        ends = start | stop if first_hz < present_stop_hz else stop | start
        axis = ends | {":SENS1:SWE:POIN": len(sweep.frequency_hz)}
    return axis | {":SENS1:BWID": sweep.if_bandwidth_hz, ":SENS1:AVER:COUN": sweep.averages}
