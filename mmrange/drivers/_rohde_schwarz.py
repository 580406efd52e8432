"""Rohde & Schwarz ZVA and ZNA network analysers, on channel 1."""

import numpy as np
from numpy.typing import NDArray

from mmrange.data._errors import InstrumentFault
from mmrange.drivers._protocols import SweepSetup
from mmrange.drivers._scpi import Scpi
from mmrange.drivers._transport import Connection

_TRACES = {"mmrange_s21": "S21", "mmrange_s11": "S11"}
_ESR_COMPLETE = 0b000001
_ESR_ERRORS = 0b111100


class _RohdeSchwarz:
    """Sends no *RST: whether the converter set-up survives it is not documented."""

    _model: str
    _converter_query: str

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._scpi = Scpi(connection)
        self._sweep = SweepSetup((), 0.0, 1)
        self._settings: dict[str, str] = {}
        self._complete = False

    def connect(self) -> str:
        self._connection.open()
        identity = self._scpi.query("*IDN?")
        # The maker is spelt differently from model to model, so only the second field counts.
        if not identity.partition(",")[2].strip().upper().startswith(self._model):
            self._connection.close()
            raise InstrumentFault(
                f"{self._connection.label} identifies itself as {identity[:80]!r}, not as a {self._model}; "
                "correct the address or `vna.model`."
            )
        self._scpi.write("*CLS")
        return identity

    def close(self) -> None:
        self._connection.close()

    def converter(self) -> str | None:
        name = self._scpi.text(self._converter_query)
        return None if name.upper() in ("", "NONE") else name

    def set_drive_level(self, level_dbm: float) -> None:
        self._scpi.write(f"SOUR1:POW {level_dbm:.6g}")
        self._scpi.raise_queued_errors("setting the drive level")

    def configure(self, sweep: SweepSetup) -> SweepSetup:
        scpi, count = self._scpi, len(sweep.frequency_hz)
        if scpi.number("OUTP?") == 0:
            raise InstrumentFault(
                f"{self._connection.label} has its RF output off; turn it on at the analyser."
            )
        if count == 1:  # POIN is the mode with one frequency; CW is a sweep over time
            axis = ["SENS1:SWE:TYPE POIN", f"SENS1:FREQ:CW {sweep.frequency_hz[0]:.15g}"]
            axis_queries = ["SENS1:FREQ:CW?"]
        else:
            axis = [
                "SENS1:SWE:TYPE LIN",
                f"SENS1:FREQ:STAR {sweep.frequency_hz[0]:.15g}",
                f"SENS1:FREQ:STOP {sweep.frequency_hz[-1]:.15g}",
            ]
            axis_queries = ["SENS1:FREQ:STAR?", "SENS1:FREQ:STOP?"]
        existing = scpi.text("CALC1:PAR:CAT?").lower().split(",")[::2]
        scpi.write(
            "INIT1:CONT OFF",
            "ABOR",  # a killed program may have left a sweep running
            "TRIG1:SOUR IMM",
            *axis,
            f"SENS1:SWE:POIN {count}",
            f"SENS1:BAND {sweep.if_bandwidth_hz:.15g}",
            f"SENS1:AVER:COUN {sweep.averages}",
            f"SENS1:AVER {'ON' if sweep.averages > 1 else 'OFF'}",
            f"SENS1:SWE:COUN {sweep.averages}",  # one INIT then makes every sweep of the average
            *(
                f"CALC1:PAR:{'MEAS' if name in existing else 'SDEF'} '{name}','{parameter}'"
                for name, parameter in _TRACES.items()
            ),
            "FORM REAL,64",  # single precision steps by 32768 Hz at 300 GHz
            "FORM:BORD SWAP",
        )
        scpi.raise_queued_errors("setting up the sweep")
        self._sweep = SweepSetup(
            frequency_hz=tuple(scpi.doubles("CALC1:DATA:STIM?", count).tolist()),
            if_bandwidth_hz=scpi.number("SENS1:BAND?"),
            averages=round(scpi.number("SENS1:SWE:COUN?")),
        )
        watched = [*axis_queries, "SENS1:SWE:POIN?", "SENS1:BAND?", "FORM?", "OUTP?"]
        self._settings = {query: scpi.query(query) for query in watched}
        return self._sweep

    def sweep_time_s(self) -> float:
        return self._scpi.number("SENS1:SWE:TIME?") * self._sweep.averages

    # Each line of the per-point loop ends in a query: over TCP, a bare write followed by a query
    # waits about 40 ms for a delayed acknowledgement.

    def start_sweep(self) -> None:
        if self._sweep.averages > 1:
            self._scpi.query("SENS1:AVER:CLE;*OPC?")
        self._complete = False
        self._read_status("*CLS;:INIT1:IMM;*OPC;*ESR?")

    def sweep_done(self) -> bool:
        if not self._complete:
            self._read_status("*ESR?")
        return self._complete

    def read_traces(self) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
        for query, expected in self._settings.items():
            if (reply := self._scpi.query(query)) != expected:
                raise InstrumentFault(
                    f"{self._connection.label} was changed during the run ({query} gives {reply[:40]}, not "
                    f"{expected}); leave its front panel alone while mmrange measures."
                )
        s21, s11 = (self._read_trace(name).view(np.complex128) for name in _TRACES)
        return s21, s11

    def abort(self) -> None:
        self._scpi.write("ABOR")

    def _read_trace(self, name: str) -> NDArray[np.float64]:
        raise NotImplementedError

    def _read_status(self, line: str) -> None:
        status = round(self._scpi.number(line))
        if status & _ESR_ERRORS:
            self._scpi.raise_queued_errors("sweeping")
        self._complete = bool(status & _ESR_COMPLETE)


class Zva(_RohdeSchwarz):
    _model = "ZVA"
    _converter_query = "SENS1:FREQ:CONV:DEV:NAME?"

    def _read_trace(self, name: str) -> NDArray[np.float64]:
        self._scpi.query(f"CALC1:PAR:SEL '{name}';*OPC?")
        return self._scpi.doubles("CALC1:DATA? SDAT", 2 * len(self._sweep.frequency_hz))


class Zna(_RohdeSchwarz):
    _model = "ZNA"
    _converter_query = "SENS:FREQ:CONV:DEV1:NAME?"

    def _read_trace(self, name: str) -> NDArray[np.float64]:
        return self._scpi.doubles(f"CALC:DATA:TRAC? '{name}',SDAT", 2 * len(self._sweep.frequency_hz))
