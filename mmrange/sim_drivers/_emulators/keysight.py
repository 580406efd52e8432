"""A PNA-X whose heads are set up both on a test set and in frequency-offset mode."""

from collections.abc import Callable
from functools import partial

from mmrange.drivers._bench import EMULATOR_SERIAL
from mmrange.sim_drivers._emulators.analyzer import VnaEmulator, VnaState
from mmrange.sim_drivers._emulators.scpi import (
    ILLEGAL_PARAMETER_VALUE,
    SETTINGS_CONFLICT,
    ScpiError,
    keyword,
    number,
    string,
    switch,
    within,
)
from mmrange.sim_drivers._world import World

_OFFSET_RANGES = {"primary": 1, "source": 2, "receivers": 3, "source2": 4}


class PnaEmulator(VnaEmulator):
    """A PNA-X. Set-ups differ, and so can this.

    Attributes
    ----------
    calibrated_hz
        The frequencies that its cal set covers.
    test_set_levels
        Whether the test set levels the heads' RF input. If not, `test_set_offset_db` and its slope are added.
    """

    max_points = 100_001
    quote = '"'
    own_limits_hz = (10e6, 67e9)
    no_converter = "Standard PNA"

    def __init__(self, world: World) -> None:
        super().__init__(world, f"Keysight Technologies,N5247B,{EMULATOR_SERIAL},A.13.95.06")
        extender = world.settings.extender
        self.multipliers = {"RF": 6, "LO": 8}  # those of Keysight's WR10
        if extender:
            self.multipliers = {"RF": extender.rf_multiplier or 6, "LO": extender.lo_multiplier or 8}
        self.frequency_offset = extender is not None
        self.calibrated_hz = self.low_hz, self.high_hz
        self.test_set_levels = True
        self.test_set_offset_db = 0.0
        self.test_set_slope_db_per_ghz = 0.113
        self._serve_power()
        self.setting("[SENSe#:]SWEep:TYPE", "sweep_type", self.sweep_type)
        self.serve("[SENSe#:]SEGMent:DELete:ALL", self.clear_segments)
        self.serve("[SENSe#:]SEGMent:SWEep:TIME:TOTal?", lambda _: f"{self.reported_sweep_time_s():.9g}")
        self.setting("[SENSe#:]SWEep:GROups:COUNt", "sweep_count", lambda a: int(within(number(a), 1, 2e6)))
        self.setting("[SENSe#:]AVERage:MODE", "average_mode", lambda a: "POIN" if a[:1] in "Pp" else "SWE")
        self.serve("[SENSe#:]SWEep:MODE", self._set_mode)
        self.serve("[SENSe#:]SWEep:MODE?", lambda _: self._mode())
        self.serve("INITiate#[:IMMediate]", lambda _: self.sweep(1))
        self.serve("CALCulate#:PARameter[:DEFine]:EXTended", self.define_new_trace)
        self.serve("CALCulate#:PARameter:CATalog:EXTended?", lambda _: self.text(self.catalogue()))
        for header in ("CALCulate#:X?", "SENSe#:X?"):
            self.serve(header, lambda _: self.block(self.stimulus()))
        self.serve("[SENSe#:]CORRection:CSET:ACTivate", self._activate_cal_set)
        self.serve(
            "[SENSe#:]CORRection:CSET:CATalog?", lambda _: self.text(world.settings.stored_calibration or "")
        )
        self.serve("[SENSe#:]CORRection:CSET:ACTivate?", lambda _: self.text(self.state.calibration))
        self.serve("SYSTem:ACTive:CHANnel?", lambda _: "1")
        self.serve("SYSTem:CAPability:FREQuency:MINimum?", lambda _: f"{self.own_limits_hz[0]:+.11E}")
        self.serve("SYSTem:CAPability:FREQuency:MAXimum?", lambda _: f"{self.own_limits_hz[1]:+.11E}")
        self.serve("SYSTem:CAPability:HARDware:PORTs:COUNt?", lambda _: "4")
        self.serve("SYSTem:CONFigure:MWAVe:CONF:ACTive?", lambda _: self.text(self.converter))
        self.serve(
            "SYSTem:CONFigure:MWAVe:FREQuency:RF:MULTiplier?", lambda args: self._multiplier("RF", args[0])
        )
        self.serve(
            "SYSTem:CONFigure:MWAVe:FREQuency:LO:MULTiplier?", lambda args: self._multiplier("LO", args[0])
        )
        self.serve("[SENSe#:]FOM[:STATe]", lambda args: setattr(self, "frequency_offset", switch(args[0])))
        self.serve("[SENSe#:]FOM[:STATe]?", lambda _: str(int(self.frequency_offset)))
        self.serve("[SENSe#:]FOM:RNUM?", lambda args: str(self._offset_range(args[0])))
        self.serve("[SENSe#:]FOM:DISPlay:SELect", self._select_range)
        self.serve("[SENSe#:]FOM:RANGe2:FREQuency:DIVisor?", lambda _: f"{self.multipliers['RF']:+.11E}")
        self.serve("[SENSe#:]FOM:RANGe4:FREQuency:DIVisor?", lambda _: f"{self.multipliers['LO']:+.11E}")

    def preset_state(self) -> VnaState:
        low = self.low_hz
        high = self.high_hz
        return VnaState(low, high, low, byte_order="NORM", selected="CH1_S11_1", traces={"CH1_S11_1": "S11"})

    def preset(self) -> None:
        super().preset()
        self.frequency_offset = False  # a test set's configuration survives a preset, but this does not

    def port_power_dbm(self, port: int) -> float:
        if self.test_set_levels:
            return self._port_setting_dbm(port)
        rise_db = self.test_set_slope_db_per_ghz * self._top_of_rf_hz() / 1e9
        return self._port_setting_dbm(port) + self.test_set_offset_db + rise_db

    def _serve_power(self) -> None:
        for port, suffix in ((1, "#"), (2, "2"), (3, "3"), (4, "4")):
            self.serve(f"SOURce#:POWer{suffix}", partial(self._set_power, port))
            self.serve(f"SOURce#:POWer{suffix}?", partial(self._tell_power, port))
        self.serve("SOURce#:POWer#:COUPle", self._set_coupling)
        self.serve("SOURce#:POWer:COUPle?", lambda _: str(int(self.state.uncoupled_dbm is None)))
        self.serve("SOURce#:POWer[:LEVel]:SLOPe?", lambda _: f"{self.state.slope_db_per_ghz:.15g}")
        self.serve("SOURce#:POWer[:LEVel]:SLOPe:STATe?", lambda _: str(int(self.state.slope_db_per_ghz != 0)))
        test_set: dict[str, Callable[[], float]] = {
            "TSET:ALC?": lambda: self.test_set_levels,
            "TSET:POWer:OFFSet?": lambda: self.test_set_offset_db,
            "TSET:POWer:SLOPe?": lambda: self.test_set_slope_db_per_ghz,
            "FREQuency:RF:STOP?": self._top_of_rf_hz,
        }
        for header, figure in test_set.items():
            self.serve(f"SYSTem:CONFigure:MWAVe:{header}", partial(self._tell_of_test_set, figure))

    def _top_of_rf_hz(self) -> float:
        return self.high_hz / self.multipliers["RF"]

    def _tell_of_test_set(self, figure: Callable[[], float], args: list[str]) -> str:
        if string(args[0]) != self.converter:
            raise ScpiError(ILLEGAL_PARAMETER_VALUE)
        return f"{figure():.15g}"

    def _port_setting_dbm(self, port: int) -> float:
        return (self.state.uncoupled_dbm or {}).get(port, self.state.power_dbm)

    def _tell_power(self, port: int, _: list[str]) -> str:
        return f"{self._port_setting_dbm(port):.15g}"

    def _set_power(self, port: int, args: list[str]) -> None:
        if port == 1 or self.state.uncoupled_dbm is None:
            self.state.power_dbm = number(args[0], "dBm")
        else:
            self.state.uncoupled_dbm[port] = number(args[0], "dBm")
        self.check_drive(port)

    def _set_coupling(self, args: list[str]) -> None:
        others = {port: self._port_setting_dbm(port) for port in (2, 3, 4)}
        self.state.uncoupled_dbm = None if switch(args[0]) else others

    def _activate_cal_set(self, args: list[str]) -> None:
        low_hz, high_hz = self.calibrated_hz
        if string(args[0]) == self.world.settings.stored_calibration:
            if switch(args[1]):
                self.state.start_hz = low_hz
                self.state.stop_hz = high_hz
            elif self.stimulus().min() < low_hz or self.stimulus().max() > high_hz:
                raise ScpiError(
                    SETTINGS_CONFLICT
                )  # Keysight's Help says that it fails, but not with which code
        self.load_calibration(args[0])

    def _set_mode(self, args: list[str]) -> None:
        mode = keyword(args[0], "HOLD", "CONTinuous", "SINGle", "GROups")
        self.abort([])
        self.state.continuous = mode == "CONT"
        if mode in ("SING", "GRO"):
            self.sweep(self.state.sweep_count if mode == "GRO" else 1)

    def _mode(self) -> str:
        if self.busy:
            return "GRO" if self.state.sweep_count > 1 else "SING"
        return "CONT" if self.state.continuous else "HOLD"

    def _multiplier(self, path: str, configuration: str) -> str:
        if string(configuration) != self.converter:
            raise ScpiError(ILLEGAL_PARAMETER_VALUE)
        return f"{self.multipliers[path]:+d}"

    def _select_range(self, args: list[str]) -> None:
        self._offset_range(args[0])

    @staticmethod
    def _offset_range(argument: str) -> int:
        if (name := string(argument).lower()) not in _OFFSET_RANGES:
            raise ScpiError(ILLEGAL_PARAMETER_VALUE)
        return _OFFSET_RANGES[name]
