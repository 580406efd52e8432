"""Receivers without phase: an R&S FSW, and an R&S NRP power sensor."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mmrange.data._settings.simulation import RECEIVER_NOISE_DBM
from mmrange.drivers._bench import EMULATOR_SERIAL
from mmrange.sim_drivers._emulators.scpi import (
    INIT_IGNORED,
    SETTINGS_CONFLICT,
    ScpiEmulator,
    ScpiError,
    keyword,
    number,
    switch,
    within,
)
from mmrange.sim_drivers._scene.antennas import Real
from mmrange.sim_drivers._scene.chip import Tones
from mmrange.sim_drivers._world import World

_FSW85_HZ = 85e9
_HIGHEST_HZ = 1e13
_BANDWIDTHS_HZ = [step * 10.0**power for power in range(7) for step in (1, 2, 3, 5)] + [10e6]
_IF_OVERLOAD = 0b100
_HEADROOM_DB = 3.0
_PLEASE_ZERO = 0b100000
_ZEROING_S = 10.0
_USUAL_READING_S = 0.04


class _Setting(NamedTuple):
    """One setting: its header in the manual's notation, its value after a reset, and how an argument is read."""

    header: str
    preset: Any
    parse: Callable[[str], Any]


def _between(low: float, high: float, unit: str = "Hz") -> Callable[[str], float]:
    return lambda argument: within(number(argument, unit), low, high)


def _one_of(*choices: str) -> Callable[[str], str]:
    return lambda argument: keyword(argument, *choices)


def _reply(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"


class _ReceiverEmulator(ScpiEmulator, ABC):
    """Single readings, which are overlapped: until one ends, a read gives the one before.

    Attributes
    ----------
    state
        The settings, by the names of the table that it is built with.
    """

    def __init__(self, world: World, identity: str, settings: dict[str, _Setting]) -> None:
        super().__init__(world, identity)
        self._settings = settings
        self.state: dict[str, Any] = {}
        self.preset()
        scene = world.settings.simulation
        self._random = np.random.default_rng([scene.seed, 2])
        noise_dbm = scene.transmitter.noise if scene.transmitter else RECEIVER_NOISE_DBM
        self._noise_mw = 0.0 if world.replay else 10 ** (noise_dbm / 10)
        self._finished = self._running = "9.91E37"
        for name, setting in settings.items():
            self.serve(setting.header, partial(self._set, name))
            self.serve(f"{setting.header}?", partial(self._get, name))
        self.serve("*RST", lambda _: self.preset())
        self.serve("INITiate[:IMMediate]", self._initiate)
        self.serve("ABORt", self._abort)

    def preset(self) -> None:
        self.state |= {name: setting.preset for name, setting in self._settings.items()}

    def _set(self, name: str, args: list[str]) -> None:
        self.state[name] = self._settings[name].parse(args[0])

    def _get(self, name: str, _: list[str]) -> str:
        return _reply(self.state[name])

    def _initiate(self, _: list[str]) -> None:
        if self.busy:
            raise ScpiError(INIT_IGNORED)
        self.world.faults.count_sweep()
        fault = self.world.faults.take("receiver", "error", "nan", "stale", "preset", "signal_loss")
        self._finished = self._running
        self.busy_until_s = self.world.clock.now() + self._duration_s()
        if fault == "nan":
            self._running = "9.91E37"
        elif fault != "stale":
            self._running = self._measure(self.world.received_tones(receiver_dead=fault == "signal_loss"))
        if fault == "error":
            self.queue_error(-300, "Device-specific error")
        elif fault == "preset":
            self.preset()

    def _abort(self, _: list[str]) -> None:
        if self.busy:
            self._running = self._finished
            self.busy_until_s = 0.0

    def _result(self) -> str:
        return self._finished if self.busy else self._running

    @abstractmethod
    def _duration_s(self) -> float:
        """Return how long one reading takes."""

    @abstractmethod
    def _measure(self, tones: Tones) -> str:
        """Return the reply that a reading of these tones gives."""


def _bandwidth(argument: str) -> float:
    wanted_hz = within(number(argument), 1, 10e6)
    return min(_BANDWIDTHS_HZ, key=lambda hz: abs(math.log(hz / wanted_hz)))


_TRACE = "DISPlay[:WINDow#][:SUBWindow#]:TRACe#"
_FSW_SETTINGS = {
    "continuous": _Setting("INITiate:CONTinuous", True, switch),
    "mode": _Setting("[SENSe:]SWEep:MODE", "AUTO", _one_of("AUTO", "LIST", "ESPectrum")),
    "trigger": _Setting("TRIGger[:SEQuence]:SOURce", "IMM", _one_of("IMMediate", "EXTernal")),
    "gated": _Setting("[SENSe:]SWEep:EGATe", False, switch),
    "count": _Setting("[SENSe:]SWEep:COUNt", 0, _between(0, 200_000)),
    "points": _Setting("[SENSe:]SWEep[:WINDow#]:POINts", 1001, _between(101, 100_001)),
    "type": _Setting("[SENSe:]SWEep:TYPE", "AUTO", _one_of("AUTO", "FFT", "SWE")),
    "sweep_s": _Setting("[SENSe:]SWEep:TIME", 0.1, _between(1e-6, 16_000, "s")),
    "center_hz": _Setting("[SENSe:]FREQuency:CENTer", _FSW85_HZ / 2, _between(0, _HIGHEST_HZ)),
    "span_hz": _Setting("[SENSe:]FREQuency:SPAN", _FSW85_HZ, _between(0, _HIGHEST_HZ)),
    "frequency_offset_hz": _Setting("[SENSe:]FREQuency:OFFSet", 0, _between(-1e12, 1e12)),
    "unit": _Setting("CALCulate#:UNIT:POWer", "DBM", _one_of("DBM", "DBUV")),
    "reference_dbm": _Setting(f"{_TRACE}:Y[:SCALe]:RLEVel", 0, _between(-130, 30, "dBm")),
    "offset_db": _Setting(f"{_TRACE}:Y[:SCALe]:RLEVel:OFFSet", 0, _between(-200, 200, "dB")),
    "trace_mode": _Setting(f"{_TRACE}:MODE", "WRIT", _one_of("WRITe", "VIEW")),
    "detector": _Setting("[SENSe:][WINDow#:]DETector#[:FUNCtion]", "APE", _one_of("APEak", "RMS")),
    "bandwidth_hz": _Setting("[SENSe:]BANDwidth[:RESolution]", 3e6, _bandwidth),
    "filter": _Setting("[SENSe:]BANDwidth[:RESolution]:TYPE", "NORM", _one_of("NORMal", "CFILter")),
    "video_auto": _Setting("[SENSe:]BANDwidth:VIDeo:AUTO", True, switch),
    "video_ratio": _Setting("[SENSe:]BANDwidth:VIDeo:RATio", 1, _between(0.001, 1000)),
    "format": _Setting("FORMat[:DATA]", "ASC", _one_of("ASCii", "REAL")),
}
_MIXER_HEADERS = {
    "on": "MIXer[:STATe]",
    "band": "MIXer:HARMonic:BAND",
    "harmonic": "MIXer:HARMonic[:LOW]",
    "second_range": "MIXer:HARMonic:HIGH:STATe",
    "low_hz": "MIXer:FREQuency:STARt",
    "high_hz": "MIXer:FREQuency:STOP",
    "loss_db": "MIXer:LOSS[:LOW]",
    "table": "MIXer:LOSS:TABLe[:LOW]",
    "signal_id": "MIXer:SIGNal",
}
_TRUE_MIXER_LOSS_DB = 30.0


class FswEmulator(_ReceiverEmulator):
    """An FSW85. If the chip has a tone above 85 GHz, it is found with an external mixer for all of its tones.

    Attributes
    ----------
    mixer
        That mixer's set-up, which outlasts a preset and which no command changes.
    """

    def __init__(self, world: World) -> None:
        super().__init__(world, f"Rohde&Schwarz,FSW-85,{EMULATOR_SERIAL},6.31", _FSW_SETTINGS)
        tones_hz = world.tones_hz() if world.tones_hz().size else np.ones(1)
        self.mixer: dict[str, Any] = {
            "on": bool(tones_hz.max() > _FSW85_HZ),
            "band": "USER",
            "harmonic": 16,
            "second_range": False,
            "low_hz": 0.8 * tones_hz.min(),
            "high_hz": 1.2 * tones_hz.max(),
            "loss_db": _TRUE_MIXER_LOSS_DB,
            "table": "''",
            "signal_id": "OFF",
        }
        self._overload = 0
        self._overload_event = 0
        for name, header in _MIXER_HEADERS.items():
            self.serve(f"[SENSe:]{header}?", partial(self._get_mixer, name))
        self.serve("[SENSe:]BWIDth[:RESolution]", partial(self._set, "bandwidth_hz"))
        self.serve("[SENSe:]BWIDth[:RESolution]?", partial(self._get, "bandwidth_hz"))
        self.serve("STATus:QUEStionable:POWer:CONDition?", lambda _: str(self._overload))
        self.serve("STATus:QUEStionable:POWer[:EVENt]?", self._read_overload_event)
        self.serve("TRACe#[:DATA]?", self._trace)

    def _get_mixer(self, name: str, _: list[str]) -> str:
        return _reply(self.mixer[name])

    def _set(self, name: str, args: list[str]) -> None:
        if name == "center_hz":
            limits_hz = (self.mixer["low_hz"], self.mixer["high_hz"]) if self.mixer["on"] else (0, _FSW85_HZ)
            within(number(args[0]), *limits_hz)
        super()._set(name, args)

    def _read_overload_event(self, _: list[str]) -> str:
        event = self._overload_event
        self._overload_event = 0
        return str(event)

    def _trace(self, args: list[str]) -> str | bytes:
        keyword(args[0], "TRACE1", "TRAC1")
        if self.state["format"] == "ASC":
            return self._result()
        data = np.array(self._result().split(","), "<f4").tobytes()
        return f"#{len(str(len(data)))}{len(data)}".encode() + data

    def _duration_s(self) -> float:
        return float(self.state["sweep_s"] * max(self.state["count"], 1))

    def _measure(self, tones: Tones) -> str:
        state = self.state
        if state["trace_mode"] == "VIEW":
            return self._finished
        mixer_error_db = self.mixer["loss_db"] - _TRUE_MIXER_LOSS_DB if self.mixer["on"] else 0.0
        unit_db = 107.0 if state["unit"] == "DBUV" else 0.0
        levels_db = 10 * np.log10(self._spectrum_mw(tones)) + mixer_error_db + state["offset_db"] + unit_db
        return ",".join(map("{:.6f}".format, levels_db.tolist()))

    def _spectrum_mw(self, tones: Tones) -> Real:
        """Return the tones through the Gaussian filter, with noise, and clipped where the IF is overloaded."""
        state = self.state
        points = round(state["points"])
        center_hz = state["center_hz"] - state["frequency_offset_hz"]
        swept_hz = center_hz + state["span_hz"] * np.linspace(-0.5, 0.5, points)
        detuning = 2 * (swept_hz[:, None] - tones.frequency_hz) / state["bandwidth_hz"]
        signal_mw = 0.5 ** np.minimum(detuning**2, 1000) @ tones.power_mw
        most_mw = math.inf if self.world.replay else 10 ** ((state["reference_dbm"] + _HEADROOM_DB) / 10)
        self._overload = _IF_OVERLOAD if signal_mw.max() > most_mw else 0
        self._overload_event |= self._overload
        noise_mw = self._noise_mw * state["bandwidth_hz"] / 1e6
        samples = max(state["bandwidth_hz"] * state["sweep_s"] / points, 1)
        own_mw = noise_mw * self._random.gamma(samples, 1 / samples, points)
        beat_mw = np.sqrt(2 * signal_mw * noise_mw / samples) * self._random.standard_normal(points)
        spectrum_mw: Real = np.clip(signal_mw + own_mw + beat_mw, 1e-40, most_mw)
        return spectrum_mw


_SENSOR_SETTINGS = {
    "continuous": _Setting("INITiate:CONTinuous", False, switch),
    "trigger": _Setting("TRIGger:SOURce", "IMM", _one_of("IMMediate", "BUS", "HOLD")),
    "settles": _Setting("TRIGger:DELay:AUTO", False, switch),
    "unit": _Setting("UNIT:POWer", "W", _one_of("W", "DBM")),
    "frequency_hz": _Setting("[SENSe#:]FREQuency", 50e6, _between(0, _HIGHEST_HZ)),
    "aperture_s": _Setting("[SENSe#:][POWer:][AVG:]APERture", 0.02, _between(1e-5, 2, "s")),
    "averaging": _Setting("[SENSe#:]AVERage[:STATe]", True, switch),
    "count": _Setting("[SENSe#:]AVERage:COUNt", 4, _between(1, 65_536)),
    "count_auto": _Setting("[SENSe#:]AVERage:COUNt:AUTO", True, switch),
    "termination": _Setting("[SENSe#:]AVERage:TCONtrol", "REP", _one_of("MOVing", "REPeat")),
    "offset_db": _Setting("[SENSe#:]CORRection:OFFSet", 0, _between(-200, 200, "dB")),
    "has_offset": _Setting("[SENSe#:]CORRection:OFFSet:STATe", False, switch),
    "has_duty_cycle": _Setting("[SENSe#:]CORRection:DCYCle:STATe", False, switch),
    "has_s_parameters": _Setting("[SENSe#:]CORRection:SPDevice:STATe", False, switch),
}


class PowerSensorEmulator(_ReceiverEmulator):
    """A thermal sensor, which sums all tones.

    Attributes
    ----------
    zero_error_mw
        What it reads with no signal. It starts at ten times the noise, until it is zeroed.
    wants_zeroing
        Its status then says so.
    """

    def __init__(self, world: World) -> None:
        super().__init__(world, f"ROHDE&SCHWARZ,NRP110T,{EMULATOR_SERIAL},02.50", _SENSOR_SETTINGS)
        self.zero_error_mw = 10 * self._noise_mw
        self.wants_zeroing = False
        self.serve("FETCh#[:SCALar][:POWer][:AVG]?", self._fetch)
        self.serve("CALibration:ZERO:AUTO", self._zero)
        self.serve("STATus:QUEStionable:POWer:CONDition?", lambda _: str(_PLEASE_ZERO * self.wants_zeroing))

    def _fetch(self, _: list[str]) -> str:
        self._wait()
        return self._result()

    def _zero(self, args: list[str]) -> None:
        """Whatever reaches the sensor now is missing from every later reading."""
        keyword(args[0], "ONCE")
        if self.busy:
            raise ScpiError(SETTINGS_CONFLICT)
        self.busy_until_s = self.world.clock.now() + _ZEROING_S
        self.wants_zeroing = False
        if not self.world.replay:
            self.zero_error_mw = -float(self.world.received_tones().power_mw.sum())

    def _duration_s(self) -> float:
        return float(2 * self.state["aperture_s"] * (self.state["count"] if self.state["averaging"] else 1))

    def _measure(self, tones: Tones) -> str:
        noise_mw = self._noise_mw * math.sqrt(_USUAL_READING_S / self._duration_s())
        power_mw = tones.power_mw.sum() + self.zero_error_mw + noise_mw * self._random.standard_normal()
        if self.state["has_offset"]:
            power_mw *= 10 ** (self.state["offset_db"] / 10)
        if self.state["unit"] == "W":
            return f"{power_mw / 1e3:.9E}"
        return f"{10 * math.log10(power_mw):.9E}" if power_mw > 0 else "9.91E37"
