"""Keysight PNA and PNA-X network analysers, with OML or VDI heads."""

from mmrange.drivers._base import Converter, SweepSetup
from mmrange.drivers._scpi import quoted
from mmrange.drivers._scpi_analyzer import ScpiAnalyzer


class Pna(ScpiAnalyzer):
    """The heads are on a millimetre-wave test set."""

    _family, _models = "PNA", ("N52", "E836")
    _converter_query = "SYST:CONF:MWAV:CONF:ACT?"
    _calibration_query = "SENS1:CORR:CSET:ACT? NAME"

    def converter(self) -> Converter | None:
        name = self._scpi.text(self._converter_query)
        if name.lower() in ("", "standard pna"):
            return None
        argument = quoted(name, '"')
        rf, lo = (self._scpi.number(f"SYST:CONF:MWAV:FREQ:{path}:MULT? {argument}") for path in ("RF", "LO"))
        return Converter(name, rf, lo)

    def load_calibration(self, name: str) -> None:
        argument = quoted(name, '"')
        self._scpi.write(f"SENS1:CORR:CSET:ACT {argument},0")  # 0 keeps our sweep
        self._scpi.raise_queued_errors("loading `vna.calibration`")

    def sweep_done(self) -> bool:
        if self._scpi.query("SENS1:SWE:MODE?") != "HOLD":
            return False
        self._event_status("*ESR?")
        return True

    def abort(self) -> None:
        self._scpi.write("SENS1:SWE:MODE HOLD")

    def _set_up(self, sweep: SweepSetup) -> list[str]:
        existing = self._scpi.text("CALC1:PAR:CAT:EXT?").split(",")[::2]
        return [
            "SENS1:SWE:MODE HOLD",
            "TRIG:SOUR IMM",
            "SENS1:SWE:TYPE LIN",
            f"SENS1:FREQ:STAR {sweep.frequency_hz[0]:.15g}",
            f"SENS1:FREQ:STOP {sweep.frequency_hz[-1]:.15g}",
            f"SENS1:SWE:POIN {len(sweep.frequency_hz)}",
            f"SENS1:BWID {sweep.if_bandwidth_hz:.15g}",
            "SENS1:AVER:MODE SWEEP",
            f"SENS1:AVER:COUN {sweep.averages}",
            f"SENS1:AVER {'ON' if sweep.averages > 1 else 'OFF'}",
            f"SENS1:SWE:GRO:COUN {sweep.averages}",
            *self._without_leftovers(existing),
            *(
                line
                for name, parameter in self._traces.items()
                for line in [f"CALC1:PAR:DEL '{name}'"] * (name in existing)
                + [f"CALC1:PAR:EXT '{name}','{parameter}'"]
            ),
            "CALC1:PAR:SEL 'mmrange_s21'",  # CALC1:X? needs a selected trace
        ]

    def _read_back(self, count: int) -> tuple[SweepSetup, list[str]]:
        sweep = SweepSetup(
            frequency_hz=tuple(self._scpi.doubles("CALC1:X?", count).tolist()),
            if_bandwidth_hz=self._scpi.number("SENS1:BWID?"),
            averages=round(self._scpi.number("SENS1:SWE:GRO:COUN?")),
        )
        return sweep, [
            "SENS1:FREQ:STAR?",
            "SENS1:FREQ:STOP?",
            "SENS1:BWID?",
            "SENS1:SWE:GRO:COUN?",
            "CALC1:PAR:CAT:EXT?",
        ]

    def _trigger(self) -> None:
        self._event_status(f"*CLS;:SENS1:SWE:MODE {'GRO' if self._sweep.averages > 1 else 'SING'};*ESR?")


class PnaWithoutTestSet(Pna):
    """The heads are driven from the front panel in frequency-offset mode, with the LO on the second source."""

    _converter_query = "SENS1:FOM:STAT?"

    def converter(self) -> Converter | None:
        if not self._scpi.number(self._converter_query):
            return None
        return Converter(None, self._divisor("Source"), self._divisor("Source2"))

    def _divisor(self, name: str) -> float:
        number = round(self._scpi.number(f'SENS1:FOM:RNUM? "{name}"'))
        return self._scpi.number(f"SENS1:FOM:RANG{number}:FREQ:DIV?")

    def _set_up(self, sweep: SweepSetup) -> list[str]:
        # By default the x axis shows the receivers' frequency, which is the IF.
        return [*super()._set_up(sweep), 'SENS1:FOM:DISP:SEL "Primary"']
