"""Rohde & Schwarz ZVA and ZNA network analysers."""

import numpy as np
from numpy.typing import NDArray

from mmrange.drivers._base import Converter, SweepSetup
from mmrange.drivers._scpi import quoted
from mmrange.drivers._scpi_analyzer import (
    BASE_POWER,
    PortPower,
    ScpiAnalyzer,
    check_power_slope,
    drive_not_reported,
)

_ONLY_BASE_POWER = drive_not_reported(
    "The analyser does not tell its ports' power offsets, so only the channel's base power is set, recorded and "
    "compared with `drive_limit`; read the ports' own power on its screen."
)
_SLOPES_NOT_REPORTED = drive_not_reported(
    "The analyser does not tell its ports' power slopes, so they are not watched."
)


class _RohdeSchwarz(ScpiAnalyzer):
    """What the drivers of the ZVA and the ZNA share.

    A port's power is the channel's base power plus an offset (CPAD), or a constant of its own (ONLY).
    The LO ports may follow the base power too, so it is the port's own figure that is written.
    """

    unwatched_drive = (
        "the LO's power, a source power calibration, and any level in the converter's own definition"
    )
    _calibration_query = "MMEM:LOAD:CORR? 1"
    _clear_segments = "SENS1:SEGM:CLE"
    _limit_queries = ("SYST:FREQ? MIN", "SYST:FREQ? MAX")
    _complete = False

    def converter(self) -> Converter | None:
        name = self._scpi.text(self._converter_query)
        return None if name.upper() in ("", "NONE") else Converter(name)

    def port_power(self, port: int) -> PortPower:
        base_dbm = self._scpi.number(BASE_POWER)
        offset = self._offset(port)
        if offset is None:
            return PortPower(base_dbm, queries=(BASE_POWER,), findings=(_ONLY_BASE_POWER,))
        value, form = offset
        level_dbm = base_dbm + value if form == "CPAD" else value
        queries = (BASE_POWER, f"{_port_level(port)}:OFFS?")
        slope_query = f"{_port_level(port)}:SLOP?"
        slope = self._scpi.query_if_known(slope_query)
        if slope is None:
            return PortPower(level_dbm, queries=queries, findings=(_SLOPES_NOT_REPORTED,))
        findings = check_power_slope(f"Port {port}", self.connection.number(slope_query, slope))
        return PortPower(level_dbm, queries=(*queries, slope_query), findings=findings)

    def load_calibration(self, name: str) -> None:
        self._scpi.write(f"MMEM:LOAD:CORR 1,{quoted(name)}")
        self._scpi.raise_queued_errors("loading `vna.calibration`")

    def sweep_done(self) -> bool:
        self._complete = self._complete or bool(self._event_status("*ESR?") & 1)
        return self._complete

    def abort(self) -> None:
        self._scpi.write("ABOR")

    def _offset(self, port: int) -> tuple[float, str] | None:
        """Return the port's figure with CPAD or ONLY, or None if the analyser does not tell."""
        query = f"{_port_level(port)}:OFFS?"
        reply = self._scpi.query_if_known(query)
        if reply is None:
            return None
        value, _, form = reply.upper().replace(" ", "").partition(",")
        if form[:4] not in ("CPAD", "ONLY"):
            raise self.connection.garbled(query, reply)
        return self.connection.number(query, value), form[:4]

    def _power_lines(self, port: int, level_dbm: float) -> list[str]:
        offset = self._offset(port)
        if offset is None:
            return [f"SOUR1:POW {level_dbm:.12g}"]
        _, form = offset
        value = level_dbm - self._scpi.number(BASE_POWER) if form == "CPAD" else level_dbm
        return [f"{_port_level(port)}:OFFS {value:.12g},{form}"]

    def _set_up(self, sweep: SweepSetup) -> list[str]:
        count = len(sweep.frequency_hz)
        if count == 1:  # POIN is the mode with one frequency; CW is a sweep over time
            axis = ["SENS1:SWE:TYPE POIN", f"SENS1:FREQ:CW {sweep.frequency_hz[0]:.15g}"]
        else:
            axis = [
                "SENS1:SWE:TYPE LIN",
                f"SENS1:FREQ:STAR {sweep.frequency_hz[0]:.15g}",
                f"SENS1:FREQ:STOP {sweep.frequency_hz[-1]:.15g}",
            ]
        existing = self._scpi.text("CALC1:PAR:CAT?").lower().split(",")[::2]
        return [
            "INIT1:CONT OFF",
            "INIT:SCOP SING",  # or else each trigger may sweep every channel
            "ABOR",  # a killed program may have left a sweep running
            "TRIG1:SOUR IMM",
            *axis,
            f"SENS1:SWE:POIN {count}",
            f"SENS1:BAND {sweep.if_bandwidth_hz:.15g}",
            f"SENS1:AVER:COUN {sweep.averages}",
            f"SENS1:AVER {'ON' if sweep.averages > 1 else 'OFF'}",
            f"SENS1:SWE:COUN {sweep.averages}",  # one INIT then makes every sweep of the average
            *self._delete_leftovers(existing),
            *(
                f"CALC1:PAR:{'MEAS' if name in existing else 'SDEF'} '{name}','{parameter}'"
                for name, parameter in self._traces.items()
            ),
        ]

    def _segments_time_s(self) -> float:
        return self._scpi.number("SENS1:SEGM:SWE:TIME:SUM?")

    def _stimulus_hz(self, count: int) -> tuple[float, ...]:
        return tuple(self._scpi.doubles("CALC1:DATA:STIM?", count).tolist())

    def _read_back(self, count: int) -> tuple[SweepSetup, list[str]]:
        sweep = SweepSetup(
            frequency_hz=self._stimulus_hz(count),
            if_bandwidth_hz=self._scpi.number("SENS1:BAND?"),
            averages=round(self._scpi.number("SENS1:SWE:COUN?")),
        )
        axis = ["SENS1:FREQ:CW?"] if count == 1 else ["SENS1:FREQ:STAR?", "SENS1:FREQ:STOP?"]
        return sweep, [*axis, "SENS1:BAND?", "SENS1:SWE:COUN?", "CALC1:PAR:CAT?"]

    def _trigger(self) -> None:
        self._complete = False
        self._complete = bool(self._event_status("*CLS;:INIT1:IMM;*OPC;*ESR?") & 1)


def _port_level(port: int) -> str:
    return f"SOUR1:POW{port}:LEV:IMM"


class Zva(_RohdeSchwarz):
    """Driver of a ZVA."""

    _family = "ZVA"
    _models = ("ZVA",)
    _converter_query = "SENS1:FREQ:CONV:DEV:NAME?"


class Zna(_RohdeSchwarz):
    """Driver of a ZNA."""

    _family = "ZNA"
    _models = ("ZNA",)
    _converter_query = "SENS:FREQ:CONV:DEV1:NAME?"

    def _read_trace(self, name: str, count: int) -> NDArray[np.float64]:
        return self._scpi.doubles(f"CALC:DATA:TRAC? '{name}',SDAT", count)
