"""A SCPI supply that feeds a resistor."""

import math

from mmrange.drivers._bench import EMULATOR_SERIAL
from mmrange.sim_drivers._emulators.scpi import ScpiEmulator, number, switch, within
from mmrange.sim_drivers._world import World


class SupplyEmulator(ScpiEmulator):
    """A DC supply. Models differ, and so can this.

    Attributes
    ----------
    answers_in_words
        OUTP? gives ON or OFF, as on a Rigol DP800.
    measuring_turns_it_on
        As on a Keithley 2400, which then stays on.
    """

    def __init__(self, world: World, name: str) -> None:
        super().__init__(world, f"mmrange,DC supply,{EMULATOR_SERIAL},1.0")
        self.load_ohm = 100.0
        self.answers_in_words = False
        self.measuring_turns_it_on = False
        self._name = name
        self._set_v = self._limit_a = 0.0
        world.voltages[name] = self._output_v
        self.serve(
            "[SOURce:]VOLTage", lambda args: setattr(self, "_set_v", within(number(args[0], "V"), -30, 30))
        )
        self.serve(
            "[SOURce:]CURRent", lambda args: setattr(self, "_limit_a", within(number(args[0], "A"), 0, 3))
        )
        self.serve("[SOURce:]VOLTage?", lambda _: f"{self._set_v:.6E}")
        self.serve("[SOURce:]CURRent?", lambda _: f"{self._limit_a:.6E}")
        self.serve("OUTPut[:STATe]", lambda args: world.set_bias(name, switch(args[0])))
        self.serve("OUTPut[:STATe]?", lambda _: self._output_state())
        self.serve("MEASure:VOLTage?", lambda _: f"{self._volts():.6E}")
        self.serve("MEASure:CURRent?", lambda _: f"{self._volts() / self.load_ohm:.6E}")

    def _output_state(self) -> str:
        off, on = ("OFF", "ON") if self.answers_in_words else ("0", "1")
        return on if self._name in self.world.biased else off

    def _volts(self) -> float:
        if self.measuring_turns_it_on:
            self.world.set_bias(self._name, True)
        return self._output_v()

    def _output_v(self) -> float:
        limited = math.copysign(min(abs(self._set_v), self._limit_a * self.load_ohm), self._set_v)
        return limited if self._name in self.world.biased else 0.0
