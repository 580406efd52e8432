"""Keysight PNA and PNA-X network analysers, with OML or VDI heads."""

from mmrange.data._errors import InstrumentFault, explanation_of
from mmrange.drivers._base import CalibrationDoesNotFit, Converter, SweepSetup
from mmrange.drivers._scpi import UnknownQuery, quoted
from mmrange.drivers._scpi_analyzer import PortPower, ScpiAnalyzer, check_power_slope, drive_not_reported

_TEST_SET = "SYST:CONF:MWAV"
_TEST_SET_NOT_REPORTED = drive_not_reported(
    "The analyser does not tell its test set's power offset and slope, so they are neither in the "
    "recorded drive level nor compared with `drive_limit`; allow for them in that limit."
)


class Pna(ScpiAnalyzer):
    """Driver of a PNA whose heads are on a millimetre-wave test set."""

    unwatched_drive = "the LO's power, and a source power calibration"
    _family = "PNA"
    _models = ("N52", "E836")
    _converter_query = "SYST:CONF:MWAV:CONF:ACT?"
    _calibration_query = "SENS1:CORR:CSET:ACT? NAME"
    _clear_segments = "SENS1:SEGM:DEL:ALL"
    _limit_queries = ("SYST:CAP:FREQ:MIN?", "SYST:CAP:FREQ:MAX?")
    _stimulus_query = "CALC1:X?"

    def converter(self) -> Converter | None:
        name = self._configuration()
        if name is None:
            return None
        argument = quoted(name, '"')
        rf, lo = (self._scpi.number(f"{_TEST_SET}:FREQ:{path}:MULT? {argument}") for path in ("RF", "LO"))
        return Converter(name, rf, lo)

    def port_power(self, port: int) -> PortPower:
        queries = (f"SOUR1:POW{port}?", "SOUR1:POW:SLOP:STAT?", "SOUR1:POW:SLOP?")
        level_dbm, slope_is_on, slope = map(self._scpi.number, queries)
        added = self._added_by_test_set()
        return PortPower(
            level_dbm + added.level_dbm,
            added.rise_db,
            queries + added.queries,
            check_power_slope("The channel", slope if slope_is_on else 0) + added.findings,
        )

    def load_calibration(self, name: str) -> None:
        argument = quoted(name, '"')
        self._scpi.write(f"SENS1:CORR:CSET:ACT {argument},0")  # 0 keeps our sweep, which must fit the cal set
        try:
            self._scpi.raise_queued_errors("loading `vna.calibration`")
        except InstrumentFault as fault:
            if self.connection.is_open and self._has_cal_set(name):
                refusal = explanation_of(fault)
                raise CalibrationDoesNotFit(
                    refusal.problem,
                    remedy=f"{refusal.remedy}. It does have that cal set, so keep the sweep within the cal set's "
                    "frequencies, and turn interpolation on",
                ) from None
            raise

    def sweep_time_s(self) -> float:
        """Return the time of all directions, of which a PNA tells one.

        A full two-port calibration may add the other direction unasked.
        """
        directions = len(self._traces) // 2
        return super().sweep_time_s() * directions

    def sweep_done(self) -> bool:
        if self._scpi.query("SENS1:SWE:MODE?") != "HOLD":
            return False
        self._event_status("*ESR?")
        return True

    def abort(self) -> None:
        self._scpi.write("SENS1:SWE:MODE HOLD")

    def _configuration(self) -> str | None:
        """Return the name of the test set's active configuration, if there is one."""
        name = self._scpi.text(self._converter_query)
        return None if name.lower() in ("", "standard pna") else name

    def _added_by_test_set(self) -> PortPower:
        """Return the test set's offset and slope, which apply unless it levels the power at the heads itself."""
        name = self._configuration()
        if name is None:
            return PortPower(0.0)
        argument = quoted(name, '"')
        levelling_query = f"{_TEST_SET}:TSET:ALC? {argument}"
        levelling = self._scpi.query_if_known(levelling_query)  # only the N5261A and N5262A can level
        watched = () if levelling is None else (levelling_query,)
        if levelling is not None and self.connection.number(levelling_query, levelling):
            return PortPower(0.0, queries=watched)
        queries = tuple(
            f"{_TEST_SET}:{node}? {argument}" for node in ("TSET:POW:OFFS", "TSET:POW:SLOP", "FREQ:RF:STOP")
        )
        figures = []
        for query in queries:
            reply = self._scpi.query_if_known(query)
            if reply is None:
                return PortPower(0.0, queries=watched, findings=(_TEST_SET_NOT_REPORTED,))
            figures.append(self.connection.number(query, reply))
        offset_db, slope_db_per_ghz, top_hz = figures
        # The slope starts at 0 Hz, and goes by the frequency at the heads' RF input.
        return PortPower(offset_db, max(slope_db_per_ghz, 0) * top_hz / 1e9, watched + queries)

    def _power_lines(self, port: int, level_dbm: float) -> list[str]:
        return [f"SOUR1:POW{port} {level_dbm - self._added_by_test_set().level_dbm:.12g}"]

    def _has_cal_set(self, name: str) -> bool:
        lists = (self._scpi.query_if_known(f"SENS:CORR:CSET:CAT? {form}") or "" for form in ("NAME", "GUID"))
        return any(name in listed.strip('"').split(",") for listed in lists)

    def _segments_time_s(self) -> float:
        query = "SENS1:SEGM:SWE:TIME:TOT? ACT"
        reply = self._scpi.query_if_known(query)
        return self._scpi.number("SENS1:SWE:TIME?") if reply is None else self.connection.number(query, reply)

    def _stimulus_hz(self, count: int) -> tuple[float, ...]:
        try:
            values = self._scpi.doubles(self._stimulus_query, count)
        except UnknownQuery:  # older firmware has only the query that this one superseded
            self._stimulus_query = "SENS1:X?"
            self.connection.open()
            values = self._scpi.doubles(self._stimulus_query, count)
        return tuple(values.tolist())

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
            *self._delete_leftovers(existing),
            *self._define_traces(existing),
            "CALC1:PAR:SEL 'mmrange_s21'",  # CALC1:X? needs a selected trace
        ]

    def _define_traces(self, existing: list[str]) -> list[str]:
        """Return the lines that define our traces afresh."""
        lines = []
        for name, parameter in self._traces.items():
            if name in existing:
                lines.append(f"CALC1:PAR:DEL '{name}'")
            lines.append(f"CALC1:PAR:EXT '{name}','{parameter}'")
        return lines

    def _read_back(self, count: int) -> tuple[SweepSetup, list[str]]:
        sweep = SweepSetup(
            frequency_hz=self._stimulus_hz(count),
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
        mode = "GRO" if self._sweep.averages > 1 else "SING"
        self._event_status(f"*CLS;:SENS1:SWE:MODE {mode};*ESR?")


class PnaWithoutTestSet(Pna):
    """Driver of a PNA that drives its heads in frequency-offset mode, with the LO on the second source."""

    _converter_query = "SENS1:FOM:STAT?"

    def converter(self) -> Converter | None:
        if not self._scpi.number(self._converter_query):
            return None
        return Converter(None, self._divisor("Source"), self._divisor("Source2"))

    def _added_by_test_set(self) -> PortPower:
        return PortPower(0.0)

    def _power_lines(self, port: int, level_dbm: float) -> list[str]:
        # The ports are coupled by default, and one of them carries the LO.
        return ["SOUR1:POW:COUP OFF", *super()._power_lines(port, level_dbm)]

    def _divisor(self, name: str) -> float:
        number = round(self._scpi.number(f'SENS1:FOM:RNUM? "{name}"'))
        return self._scpi.number(f"SENS1:FOM:RANG{number}:FREQ:DIV?")

    def _set_up(self, sweep: SweepSetup) -> list[str]:
        # By default the x axis shows the receivers' frequency, which is the IF.
        return [*super()._set_up(sweep), 'SENS1:FOM:DISP:SEL "Primary"']
