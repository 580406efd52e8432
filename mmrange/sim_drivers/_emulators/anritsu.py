"""The VectorStar, which reads no command while it sweeps."""

from collections import deque

import numpy as np

from mmrange.drivers._bench import EMULATOR_SERIAL
from mmrange.sim_drivers._emulators.analyzer import VnaEmulator, VnaState
from mmrange.sim_drivers._emulators.scpi import (
    SUFFIX_OUT_OF_RANGE,
    ScpiError,
    keyword,
    number,
    switch,
    within,
)
from mmrange.sim_drivers._scene.antennas import Real
from mmrange.sim_drivers._world import World

_FORMATS = {"ASC": "ASC,0", "REAL": "REAL,64", "REAL32": "REAL,32"}
_BANDWIDTHS_HZ = [digit * 10**decade for decade in range(7) for digit in (1, 3)][:-1]


class VectorStarEmulator(VnaEmulator):
    """An MS4647B. Its traces go by their numbers.

    Attributes
    ----------
    channel_count
        How many channels it shows.
    rf_in_hold
        Whether its RF stays on between sweeps.
    """

    max_points = 25_000
    quote = "'"
    own_limits_hz = (10e6, 70e9)
    no_converter = ""
    no_error = "No Error"

    def __init__(self, world: World) -> None:
        super().__init__(world, f"ANRITSU,MS4647B,{EMULATOR_SERIAL},V2.3.2")
        self.channel_count = 1
        self.rf_in_hold = True
        self._unread: deque[bytes] = deque()
        self._held_reply = b""

    def serve_headers(self) -> None:
        self.serve_sweep()
        self.setting("SENSe#:SWEep:POINt", "points", lambda a: int(within(number(a), 2, self.max_points)))
        self.setting("SENSe#:SWEep:TYPe", "sweep_type", lambda a: keyword(a, "LINear", "POWer"))
        self.setting("SENSe#:SWEep:CW[:STATe]", "is_cw", switch)
        self.setting(
            "SENSe#:SWEep:CW:POINt", "cw_points", lambda a: int(within(number(a), 1, self.max_points))
        )
        self.setting("SENSe#:FREQuency:CW", "cw_hz", self.in_band)
        self.serve("SENSe#:FREQuency:DATA?", lambda _: self.block(self.stimulus()))
        self.setting("SENSe#:BWIDth", "bandwidth_hz", _nearest_bandwidth)
        self.setting(
            "SENSe#:AVERage:TYPe", "average_mode", lambda a: keyword(a, "POINtbypoint", "SWEepbysweep")
        )
        self.serve("SENSe#:HOLD:FUNCtion", self._set_hold)
        self.serve("SENSe#:HOLD:FUNCtion?", lambda _: "CONT" if self.state.continuous else "HOLD")
        self.serve("SYSTem:HOLD:RF", lambda args: setattr(self, "rf_in_hold", switch(args[0])))
        self.serve("SYSTem:HOLD:RF?", lambda _: str(int(self.rf_in_hold)))
        self.serve("SYSTem:PORT:COUNt?", lambda _: "2")
        self.serve("DISPlay:COUNt?", lambda _: str(self.channel_count))
        self.serve("TRIGger[:SEQuence]:SINGle", self._trigger)
        self.serve("SOURce#:POWer:PORT@", self._set_power)
        self.serve("SOURce#:POWer:PORT@?", lambda args: f"{self.port_power_dbm(int(args[0])):.6E}")
        self.serve("CALCulate#:PARameter:COUNt", self._set_trace_count)
        self.serve("CALCulate#:PARameter:COUNt?", lambda _: str(len(self.state.traces)))
        self.serve("CALCulate#:PARameter@:DEFine", self._define)
        self.serve("CALCulate#:PARameter@:DEFine?", lambda args: self.state.traces[self._trace(args[0])])
        self.serve(
            "CALCulate#:PARameter@:SELect", lambda a: setattr(self.state, "selected", self._trace(a[0]))
        )
        self.serve("CALCulate#:DATA:SDATa?", lambda _: self.trace_data(self.state.selected, "SDAT"))
        self.serve("FORMat:DATA", self._choose_format)
        self.serve(
            "FORMat:DATA?", lambda _: next(a for a, b in _FORMATS.items() if b == self.state.data_format)
        )

    def preset_state(self) -> VnaState:
        traces = {"1": "S11", "2": "S12", "3": "S21", "4": "S22"}
        return VnaState(
            self.low_hz, self.high_hz, self.low_hz, byte_order="SWAP", selected="1", traces=traces
        )

    def port_power_dbm(self, port: int) -> float:
        return (self.state.uncoupled_dbm or {}).get(port, self.state.power_dbm)

    def point_count(self) -> int:
        return self.state.cw_points if self.state.is_cw else self.state.points

    def stimulus(self) -> Real:
        return np.full(self.point_count(), self.state.cw_hz) if self.state.is_cw else super().stimulus()

    def new_link(self) -> None:
        super().new_link()
        self._unread.clear()
        self._held_reply = b""

    def receive(self, data: bytes) -> bytes:
        """Take up one line after another, and none while a sweep lasts. The trigger's own line is answered after it."""
        self._unread.extend(data.splitlines(keepends=True))
        replies = b""
        while not self.busy:
            replies += self._held_reply
            self._held_reply = b""
            if not self._unread:
                break
            self._held_reply = super().receive(self._unread.popleft())
        return replies

    def _answer_when_complete(self, _: list[str]) -> str:
        return "1"

    def _trigger(self, _: list[str]) -> None:
        state = self.state
        if state.sweep_type != "LIN" or self.channel_count > 1:
            self.world.damage("the ports were driven at a power that nobody has set")
        by_point = state.averaging and state.average_mode == "POIN"
        if by_point:
            self.clear_average()
        self.sweep(state.average_count if by_point else 1)

    def _set_hold(self, args: list[str]) -> None:
        self.state.continuous = keyword(args[0], "CONTinuous", "HOLD") == "CONT"

    def _set_power(self, args: list[str]) -> None:
        port = int(args[0])
        level_dbm = within(number(args[1], "dBm"), -30, 30)
        if port == 1 or self.state.uncoupled_dbm is None:
            self.state.power_dbm = level_dbm
        else:
            self.state.uncoupled_dbm[port] = level_dbm
        self.check_drive(port)

    def _set_trace_count(self, args: list[str]) -> None:
        names = [str(each) for each in range(1, int(within(number(args[0]), 1, 16)) + 1)]
        self.state.traces = {name: self.state.traces.get(name, "S11") for name in names}
        self.state.selected = "1"

    def _trace(self, suffix: str) -> str:
        if suffix not in self.state.traces:
            raise ScpiError(SUFFIX_OUT_OF_RANGE)
        return suffix

    def _define(self, args: list[str]) -> None:
        self.state.traces[self._trace(args[0])] = keyword(args[1], "S11", "S12", "S21", "S22")

    def _choose_format(self, args: list[str]) -> None:
        self.state.data_format = _FORMATS[keyword(args[0], "ASCii", "REAL", "REAL32")]


def _nearest_bandwidth(argument: str) -> float:
    wanted_hz = within(number(argument), 1, 1e6)
    return float(min(_BANDWIDTHS_HZ, key=lambda hz: abs(hz - wanted_hz)))
