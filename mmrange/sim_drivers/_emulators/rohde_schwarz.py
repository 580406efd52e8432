"""The ZVA and the ZNA, each with only the headers that its own firmware lists."""

from functools import partial

from mmrange.drivers._bench import EMULATOR_SERIAL
from mmrange.sim_drivers._emulators.analyzer import VnaEmulator, VnaState
from mmrange.sim_drivers._emulators.scpi import keyword, number, string, within
from mmrange.sim_drivers._world import World


class _RohdeSchwarzEmulator(VnaEmulator):
    """What the ZVA and the ZNA share. `other_channels_s` is how long the sweeps of a colleague's channels take."""

    quote = "'"
    own_limits_hz = (10e6, 67e9)
    no_converter = "NONE"

    def __init__(self, world: World, identity: str) -> None:
        super().__init__(world, identity)
        self.setting("[SENSe#:]SWEep:TYPE", "sweep_type", lambda a: self.sweep_type(a, "POINt"))
        self.serve("[SENSe#:]SEGMent:CLEar", self.clear_segments)
        self.serve("[SENSe#:]SEGMent:SWEep:TIME:SUM?", lambda _: f"{self.reported_sweep_time_s():.9g}")
        self.setting("[SENSe#:]FREQuency:CW", "cw_hz", self.in_band)
        self.setting("[SENSe#:]SWEep:COUNt", "sweep_count", lambda a: int(within(number(a), 1, 1000)))
        self.serve("INITiate#[:IMMediate]", lambda _: self.sweep(self.state.sweep_count))
        self.other_channels_s = 0.0
        self.serve("INITiate#[:IMMediate]:SCOPe", self._set_scope)
        self.serve("SOURce#:POWer", self._set_base_power)
        self.serve("SOURce#:POWer?", lambda _: f"{self.state.power_dbm:.15g}")
        for port, suffix in ((1, "#"), (2, "2"), (3, "3"), (4, "4")):
            level = f"SOURce#:POWer{suffix}[:LEVel][:IMMediate]"
            self.serve(f"{level}:OFFSet", partial(self._set_offset, port))
            self.serve(f"{level}:OFFSet?", partial(self._tell_offset, port))
            self.serve(f"{level}:SLOPe?", lambda _: f"{self.state.slope_db_per_ghz:.15g}")
        self.serve("ABORt", self.abort)
        self.serve("CALCulate#:PARameter:SDEFine", self._define_and_select)
        self.serve("CALCulate#:PARameter:MEASure", self._redefine)
        self.serve("CALCulate#:PARameter:CATalog?", lambda _: f"'{self.catalogue()}'")
        self.serve("MMEMory:LOAD:CORRection", lambda args: self.load_calibration(args[1]))
        self.serve("MMEMory:LOAD:CORRection?", lambda _: self.text(self.state.calibration))
        self.serve("SYSTem:FREQuency?", self._tell_limit)
        self.serve("INSTrument:NSELect?", lambda _: "1")
        self.serve("INSTrument:PORT:COUNt?", lambda _: "4")
        self.serve("DISPlay[:WINDow#]:TRACe:EFEed", lambda _: None)
        self.serve("CALCulate#:DATA:STIMulus?", lambda _: self.block(self.stimulus()))

    def preset_state(self) -> VnaState:
        low = self.low_hz
        high = self.high_hz
        return VnaState(low, high, low, byte_order="SWAP", selected="Trc1", traces={"Trc1": "S21"})

    def port_power_dbm(self, port: int) -> float:
        value, form = self._offset(port)
        return self.state.power_dbm + value if form == "CPAD" else value

    def reported_sweep_time_s(self) -> float:
        """Return the sweep time that the analyser tells, which counts every partial measurement."""
        return super().reported_sweep_time_s() * self.directions()

    def duration_s(self, count: int) -> float:
        return super().duration_s(count) + (self.other_channels_s if self.state.sweeps_all_channels else 0.0)

    def _tell_limit(self, args: list[str]) -> str:
        low_hz, high_hz = self.own_limits_hz
        return f"{low_hz if keyword(args[0], 'MINimum', 'MAXimum') == 'MIN' else high_hz:.15g}"

    def _offset(self, port: int) -> tuple[float, str]:
        return self.state.port_offsets.get(port, (0.0, "CPAD"))

    def _tell_offset(self, port: int, _: list[str]) -> str:
        value, form = self._offset(port)
        return f"{value:.15g},{form}"

    def _set_offset(self, port: int, args: list[str]) -> None:
        self.state.port_offsets[port] = number(args[0], "dB"), keyword(args[1], "ONLY", "CPADd")
        self.check_drive(port)

    def _set_base_power(self, args: list[str]) -> None:
        self.state.power_dbm = number(args[0], "dBm")
        self.check_drive(1)

    def _set_scope(self, args: list[str]) -> None:
        self.state.sweeps_all_channels = keyword(args[0], "ALL", "SINGle") == "ALL"

    def _define_and_select(self, args: list[str]) -> None:
        self.define_new_trace(args)
        self.state.selected = string(args[0])

    def _redefine(self, args: list[str]) -> None:
        self.known_trace(args[0])
        self.define_trace(args)


class ZvaEmulator(_RohdeSchwarzEmulator):
    max_points = 60_001

    def __init__(self, world: World) -> None:
        super().__init__(world, f"Rohde&Schwarz,ZVA67-4Port,{EMULATOR_SERIAL},3.80")
        self.serve("[SENSe#:]FREQuency:CONVersion:DEVice:NAME?", lambda _: f"'{self.converter}'")


class ZnaEmulator(_RohdeSchwarzEmulator):
    max_points = 100_001

    def __init__(self, world: World) -> None:
        model = "ZNA26" if world.settings.extender else "ZNA67"
        super().__init__(world, f"Rohde-Schwarz,{model}-4Port,{EMULATOR_SERIAL},1.91")
        self.serve("[SENSe#:]FREQuency:CONVersion:DEVice#:NAME?", lambda _: f"'{self.converter}'")
        self.serve("CALCulate#:DATA:TRACe?", lambda args: self.trace_data(self.known_trace(args[0]), args[1]))
