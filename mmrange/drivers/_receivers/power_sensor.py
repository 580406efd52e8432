"""Power sensors that speak SCPI themselves: the R&S NRP family and Keysight's U2000 X series."""

import re

from mmrange.data._errors import InstrumentFault, SetupFault
from mmrange.drivers._base import DriverContext
from mmrange.drivers._receivers.base import Level, Tone
from mmrange.drivers._receivers.scpi_receiver import ScpiReceiver

_NRP = re.compile(r"[^,]*,\s*NRP-?\d+[AST]", re.IGNORECASE)
_KEYSIGHT = re.compile(r"[^,]*,\s*[UL]20\d\dX", re.IGNORECASE)
_KEYSIGHT_READING_S = 0.05
_MOST_AVERAGES = 1024
_ZEROING_S = 30.0
"""A sensor may answer nothing while it zeroes, so it is not asked for this long."""
_CORRUPT = 0b10
_PLEASE_ZERO = 0b100000
"""Bits of an NRP's STATus:QUEStionable:POWer."""

_FIXED_SETTINGS = {
    "INIT:CONT": "OFF",
    "TRIG:SOUR": "IMM",
    "TRIG:DEL:AUTO": "ON",  # a reading waits until the sensor has settled
    "UNIT:POW": "W",  # in a null, noise makes the power negative, which dBm cannot hold
    "SENS:CORR:DCYC:STAT": "OFF",
    "SENS:AVER:COUN:AUTO": "OFF",
    "SENS:AVER:STAT": "ON",
}
_NRP_SETTINGS = {"SENS:CORR:OFFS:STAT": "OFF", "SENS:AVER:TCON": "REP"}
_KEYSIGHT_SETTINGS = {"SENS:CORR:GAIN2:STAT": "OFF"}
_S_PARAMETERS = "SENS:CORR:SPD:STAT?"


class ScpiPowerSensor(ScpiReceiver):
    """Driver of a power sensor. It resets the sensor, so that nothing that was left set counts in a level."""

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self._is_nrp = False
        self._dwell_s = 0.0

    def connect(self) -> str:
        identity = self._scpi.identify()
        self._is_nrp = bool(_NRP.match(identity))
        if not (self._is_nrp or _KEYSIGHT.match(identity)):
            raise self._refuse_identity(identity, "an R&S NRP or a Keysight U2000 X power sensor")
        self._scpi.write("*CLS")
        return identity

    def advice(self) -> list[str]:
        unknown = (
            "its frequency range nor its overload"
            if self._is_nrp
            else "its frequency range, overload nor zero"
        )
        return [f"mmrange reads neither {unknown}; keep the sensor within its data sheet."]

    def configure(self, tone: Tone) -> Tone:
        settings = _FIXED_SETTINGS | (_NRP_SETTINGS if self._is_nrp else _KEYSIGHT_SETTINGS)
        self._scpi.query("*RST;*OPC?")
        # An NRP chops, so one reading has two apertures.
        one_s = 2 * self._scpi.number("SENS:POW:AVG:APER?") if self._is_nrp else _KEYSIGHT_READING_S
        count = min(max(round(tone.dwell_s / one_s), 1), _MOST_AVERAGES)
        self._scpi.write(
            *(f"{header} {value}" for header, value in settings.items()),
            f"SENS:AVER:COUN {count}",
            f"SENS:FREQ {tone.frequency_hz:.15g}",
        )
        self._scpi.raise_queued_errors("being set up")
        watched = ["SENS:FREQ?", "SENS:AVER:COUN?", *(f"{header}?" for header in settings)]
        self._watch([*watched, _S_PARAMETERS] if self._is_nrp else watched)
        self._dwell_s = one_s * self._scpi.number("SENS:AVER:COUN?")
        return Tone(self._scpi.number("SENS:FREQ?"), tone.span_hz, self._dwell_s)

    def corrections(self) -> str:
        is_corrected = self._is_nrp and self._scpi.is_on(_S_PARAMETERS)
        return "the S-parameters of a part before the sensor" if is_corrected else ""

    def reading_time_s(self) -> float:
        return self._dwell_s

    def read_level(self) -> Level:
        self._check_settings()
        power_w = self._scpi.number("FETC?")
        if self._is_nrp:
            self._check_status()
        return Level(1e3 * power_w)

    def start_zeroing(self) -> float:
        self._is_done = False
        self._scpi.write("*CLS;:CAL:ZERO:AUTO ONCE;*OPC")
        return _ZEROING_S

    def _check_status(self) -> None:
        status = round(self._scpi.number("STAT:QUES:POW:COND?"))
        if status & _PLEASE_ZERO:
            raise SetupFault(
                f"{self.connection.label} says that its zero is no longer right",
                remedy="zero it with the transmitter off; `transmitter.zero` in a scan does that at each start",
            )
        if status & _CORRUPT:
            raise InstrumentFault(
                f"{self.connection.label} says that its reading is corrupt", remedy="look for an overload"
            )
