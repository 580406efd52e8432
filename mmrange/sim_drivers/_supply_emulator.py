"""A SCPI supply that feeds a resistor."""

import math

from mmrange.drivers._bench import EMULATOR_SERIAL
from mmrange.sim_drivers._scpi_emulator import ScpiEmulator, number, switch, within
from mmrange.sim_drivers._world import World


class SupplyEmulator(ScpiEmulator):
    def __init__(self, world: World, name: str) -> None:
        super().__init__(world, f"mmrange,DC supply,{EMULATOR_SERIAL},1.0")
        self.load_ohm = 100.0
        self._name = name
        self._set_v = self._limit_a = 0.0
        self.serve(
            "[SOURce:]VOLTage", lambda args: setattr(self, "_set_v", within(number(args[0], "V"), -30, 30))
        )
        self.serve(
            "[SOURce:]CURRent", lambda args: setattr(self, "_limit_a", within(number(args[0], "A"), 0, 3))
        )
        self.serve("OUTPut[:STATe]", lambda args: world.set_bias(name, switch(args[0])))
        self.serve("OUTPut[:STATe]?", lambda _: str(int(name in world.biased)))
        self.serve("MEASure:VOLTage?", lambda _: f"{self._volts():.6E}")
        self.serve("MEASure:CURRent?", lambda _: f"{self._volts() / self.load_ohm:.6E}")

    def _volts(self) -> float:
        limited = math.copysign(min(abs(self._set_v), self._limit_a * self.load_ohm), self._set_v)
        return limited if self._name in self.world.biased else 0.0
