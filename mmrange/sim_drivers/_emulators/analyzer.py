"""The sweep, the traces and the data formats that analysers of every maker share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mmrange.sim_drivers._emulators.scpi import (
    FILE_NAME_NOT_FOUND,
    ILLEGAL_PARAMETER_VALUE,
    INIT_IGNORED,
    SETTINGS_CONFLICT,
    SUFFIX_OUT_OF_RANGE,
    ScpiEmulator,
    ScpiError,
    keyword,
    number,
    string,
    switch,
    within,
)
from mmrange.sim_drivers._flown_sweeps import FlownSweeps, TimedSweep
from mmrange.sim_drivers._scene.antennas import Complex, Real
from mmrange.sim_drivers._scene.scene import Snapshot
from mmrange.sim_drivers._world import World

_ANY_FREQUENCY_HZ = (1e3, 1e13)
_SWEEP_FAULTS = ("error", "nan", "stale", "preset", "signal_loss", "lost_sweep", "late_sweep")


@dataclass
class Segment:
    start_hz: float
    stop_hz: float
    points: int = 21
    is_on: bool = False


@dataclass
class VnaState:
    """Everything that a preset restores."""

    start_hz: float
    stop_hz: float
    cw_hz: float
    byte_order: str
    selected: str
    traces: dict[str, str]
    sweep_type: str = "LIN"
    points: int = 201
    """Of a sweep that has no segments."""
    is_cw: bool = False
    """Anritsu: whether it stays at `cw_hz`, for `cw_points`."""
    cw_points: int = 1
    segments: list[Segment] = field(default_factory=list)
    segments_own_power: bool = False
    segments_own_bandwidth: bool = False
    bandwidth_hz: float = 10_000.0
    power_dbm: float = -10.0
    """The channel's, from which each maker derives the ports' in its own way."""
    port_offsets: dict[int, tuple[float, str]] = field(default_factory=dict)
    """R&S: a port's figure, with CPAD if it is added to the channel's power, or ONLY if it replaces that."""
    uncoupled_dbm: dict[int, float] | None = None
    """Keysight and Anritsu: the power of the ports after the first, unless they are coupled to it."""
    slope_db_per_ghz: float = 0.0
    sweeps_all_channels: bool = True
    output: bool = True
    continuous: bool = True
    trigger: str = "IMM"
    averaging: bool = False
    average_count: int = 10
    average_mode: str = "SWE"
    sweep_count: int = 1
    corrected: bool = False
    calibration: str = ""
    data_format: str = "ASC,0"
    averaged: list[Complex] = field(default_factory=list)


class _Running(NamedTuple):
    """A sweep whose traces are not settled until it ends, since an axis may move meanwhile."""

    timed: TimedSweep
    at_rest: Complex | None
    """Its traces if nothing moves. None if something did from the start."""
    fault: str | None


class VnaEmulator(ScpiEmulator):
    """A network analyser. Set-ups differ, and so can this.

    Attributes
    ----------
    full_two_port
        Whether the calibration is one that sweeps backwards too, whatever the traces are.
    retrace_s
        What each sweep takes beyond the sweep time that is reported.
    """

    max_points: int
    quote: str
    own_limits_hz: tuple[float, float]
    """Those of its coaxial ports."""
    no_converter: str
    """What it calls its converter set-up while it has none."""

    def __init__(self, world: World, identity: str) -> None:
        super().__init__(world, identity)
        extender = world.settings.extender
        if world.settings.replays:  # the file may come from an analyser that reaches further
            self.own_limits_hz = _ANY_FREQUENCY_HZ
        self.low_hz, self.high_hz = extender.limits_hz if extender else self.own_limits_hz
        self.converter = (extender.converter or extender.band_name) if extender else self.no_converter
        self.full_two_port = False
        self.retrace_s = world.settings.simulation.flight.between_sweeps
        self._flown = FlownSweeps(world)
        self._start_jitter = np.random.default_rng([world.settings.simulation.seed, 4])
        self.preset()
        if name := world.settings.stored_calibration:  # it is found as the lab left it
            self.state.calibration = name
            self.state.corrected = True
        self.serve_headers()

    def serve_sweep(self) -> None:
        """Serve the headers that every maker has."""
        self.serve("*RST", lambda _: self.preset())
        self.serve("[SENSe#:]FREQuency:STARt", self._set_start)
        self.serve("[SENSe#:]FREQuency:STOP", self._set_stop)
        self.serve("[SENSe#:]FREQuency:STARt?", lambda _: f"{self.state.start_hz:.15g}")
        self.serve("[SENSe#:]FREQuency:STOP?", lambda _: f"{self.state.stop_hz:.15g}")
        self.setting("[SENSe#:]AVERage[:STATe]", "averaging", switch)
        self.setting("[SENSe#:]AVERage:COUNt", "average_count", lambda a: int(within(number(a), 1, 1000)))
        self.serve("[SENSe#:]AVERage:CLEar", lambda _: self.clear_average())
        self.setting("[SENSe#:]CORRection[:STATe]", "corrected", switch)
        self.setting("FORMat:BORDer", "byte_order", lambda a: keyword(a, "SWAPped", "NORMal"))

    def serve_headers(self) -> None:
        """Serve the headers that R&S and Keysight share."""
        self.serve_sweep()
        self.setting("[SENSe#:]SWEep:POINts", "points", lambda a: int(within(number(a), 1, self.max_points)))
        for header in ("BANDwidth", "BWIDth"):
            self.setting(f"[SENSe#:]{header}[:RESolution]", "bandwidth_hz", self._bandwidth)
        self.serve("[SENSe#:]SWEep:TIME?", lambda _: f"{self.reported_sweep_time_s():.9g}")
        self.serve("[SENSe#:]SWEep:TIME", lambda _: None)  # it stays at the shortest
        self.setting("OUTPut#[:STATe]", "output", switch)
        self.setting("INITiate#:CONTinuous", "continuous", switch)
        self.setting(
            "TRIGger#[:SEQuence]:SOURce", "trigger", lambda a: keyword(a, "IMMediate", "EXTernal", "MANual")
        )
        self.serve("FORMat[:DATA]", self._set_format)
        self.serve("FORMat[:DATA]?", lambda _: self.state.data_format)
        self.serve(
            "CALCulate#:PARameter:SELect", lambda a: setattr(self.state, "selected", self.known_trace(a[0]))
        )
        self.serve("CALCulate#:PARameter:SELect?", lambda _: self.text(self.state.selected))
        self.serve("CALCulate#:PARameter:DELete", self._delete_trace)
        self.serve("CALCulate#:DATA?", lambda args: self.trace_data(self.state.selected, args[0]))
        self._serve_segments()

    def _serve_segments(self) -> None:
        node = "[SENSe#:]SEGMent@"
        self.serve(f"{node}:ADD", self._add_segment)
        self.serve(f"{node}:FREQuency:STARt", self._set_segment_start)
        self.serve(f"{node}:FREQuency:STOP", self._set_segment_stop)
        self.serve(f"{node}:SWEep:POINts", self._set_segment_points)
        self.serve(f"{node}[:STATe]", lambda args: setattr(self._segment(args[0]), "is_on", switch(args[1])))
        self.serve("[SENSe#:]SEGMent:COUNt?", lambda _: str(len(self.state.segments)))
        self.setting("[SENSe#:]SEGMent:POWer:LEVel:CONTrol", "segments_own_power", switch)
        self.setting("[SENSe#:]SEGMent:BWIDth:RESolution:CONTrol", "segments_own_bandwidth", switch)

    def preset_state(self) -> VnaState:
        raise NotImplementedError

    def port_power_dbm(self, port: int) -> float:
        """Return the most that reaches the converter on a port."""
        raise NotImplementedError

    def reported_sweep_time_s(self) -> float:
        """Return the sweep time that the analyser tells, which is that of one direction."""
        return self.point_count() / self.state.bandwidth_hz

    def point_count(self) -> int:
        if self.state.sweep_type == "SEGM":
            return sum(segment.points for segment in self.state.segments if segment.is_on)
        return self.state.points

    def directions(self) -> int:
        return 2 if self._drives_port_2() or (self.full_two_port and self.state.corrected) else 1

    def duration_s(self, count: int) -> float:
        """Return how long `count` sweeps really take."""
        return count * self.directions() * self._one_direction_s()

    def _one_direction_s(self) -> float:
        count = self.point_count()
        errors = self.world.settings.simulation.flight
        unreported_s = self.retrace_s + count * errors.dead_time
        if errors.band_pause:
            unreported_s += float(self._pauses_s(self.stimulus()).max(initial=0))
        return count / self.state.bandwidth_hz + unreported_s

    def _pauses_s(self, frequency_hz: Real) -> Real:
        """Return how long the analyser has paused between bands before each point."""
        paused_s = np.zeros(frequency_hz.size)
        for pause in self.world.settings.simulation.flight.band_pause:
            is_above = frequency_hz >= pause.at * (1 - 1e-12)
            paused_s += pause.lasts * (is_above & ~is_above[:1])
        return paused_s

    def check_drive(self, port: int) -> None:
        """Record the damage if a command has set a port's power above the converters' limit."""
        limit_dbm = self.world.settings.ports.drive_limit
        if limit_dbm is not None and self.port_power_dbm(port) > limit_dbm + 1e-6:
            self.world.damage("the converters were driven above their limit")

    def preset(self) -> None:
        self.state = self.preset_state()
        self.busy_until_s = 0.0
        self._finished = self._sweeping = np.zeros((2, 0), complex)
        self._running: _Running | None = None

    def setting(self, header: str, attribute: str, parse: Callable[[str], Any]) -> None:
        """Serve a header that sets an attribute of the state, and its query."""

        def read(args: list[str]) -> str:
            if args and (attribute != "points" or keyword(args[0], "MAXimum", "MINimum") == "MIN"):
                raise ScpiError(ILLEGAL_PARAMETER_VALUE)
            value = self.max_points if args else getattr(self.state, attribute)
            return value if isinstance(value, str) else f"{value:.15g}"

        self.serve(header, lambda args: setattr(self.state, attribute, parse(args[0])))
        self.serve(f"{header}?", read)

    def text(self, value: str) -> str:
        return f"{self.quote}{value}{self.quote}"

    def load_calibration(self, argument: str) -> None:
        """Load the one stored calibration, which the range file names. It is perfect, at the flanges."""
        if string(argument) != self.world.settings.stored_calibration:
            raise ScpiError(FILE_NAME_NOT_FOUND)
        self.state.calibration = string(argument)
        self.state.corrected = True

    def in_band(self, argument: str) -> float:
        return within(number(argument), self.low_hz, self.high_hz)

    def stimulus(self) -> Real:
        if self.state.sweep_type == "LIN":
            return np.linspace(self.state.start_hz, self.state.stop_hz, self.state.points)
        if self.state.sweep_type == "SEGM":
            swept = [each for each in self.state.segments if each.is_on]
            return np.concatenate([[], *(np.linspace(s.start_hz, s.stop_hz, s.points) for s in swept)])
        return np.full(self.state.points, self.state.cw_hz)

    def sweep_type(self, argument: str, *others: str) -> str:
        """Return the type of sweep that an argument names: linear, segmented, or one of this maker's `others`."""
        chosen = keyword(argument, "LINear", "SEGMent", *others)
        if chosen == "SEGM":
            total = sum(segment.points for segment in self.state.segments if segment.is_on)
            if not total:
                raise ScpiError(SETTINGS_CONFLICT)
            within(total, 1, self.max_points)
        return chosen

    def clear_segments(self, _: list[str]) -> None:
        self.state.segments.clear()
        if self.state.sweep_type == "SEGM":
            self.state.sweep_type = "LIN"

    def sweep(self, count: int) -> None:
        """Start `count` sweeps. They are overlapped: until they end, a read gives the sweep before."""
        if self.busy:
            raise ScpiError(INIT_IGNORED)
        if self.state.sweep_type == "SEGM" and self.state.segments_own_power:
            self.world.damage("the converters were driven at the segments' own power, which nobody has set")
        self.world.faults.count_sweep()
        fault = self.world.faults.take("vna", *_SWEEP_FAULTS)
        self._settle()
        if fault == "lost_sweep":
            return
        self._finished = self._sweeping
        delay_s = self._start_delay_s(fault)
        self.busy_until_s = self.world.clock.now() + max(delay_s, 0.0) + self.duration_s(count)
        if fault != "stale":
            timed = self._timed(count, delay_s, receiver_dead=fault == "signal_loss")
            self._running = _Running(timed, None if self.world.is_flying() else self._at_rest(timed), fault)
        if fault == "error":
            self.queue_error(-300, "Device-specific error")
        elif fault == "preset":
            self.preset()

    def _drives_port_2(self) -> bool:
        return self.world.settings.fitted.two_port and not {"S12", "S22"}.isdisjoint(
            self.state.traces.values()
        )

    def _start_delay_s(self, fault: str | None) -> float:
        """Return the time from the command to the first point. At rest it would only change how long a scan takes."""
        errors = self.world.settings.simulation.flight
        delay_s = errors.late_by if fault == "late_sweep" else 0.0
        if self.world.is_flying():
            delay_s += errors.start_latency + errors.start_jitter * self._start_jitter.standard_normal()
        return delay_s

    def _timed(self, count: int, delay_s: float, receiver_dead: bool) -> TimedSweep:
        """Return the last of `count` sweeps that are started now, or as many of the last as are averaged."""
        state = self.state
        at: Snapshot = self.world.snapshot()._replace(
            receiver_dead=receiver_dead, corrected=state.corrected, reverse=self._drives_port_2()
        )
        frequency_hz = self.stimulus()
        point_s = 1 / state.bandwidth_hz
        pitch_s = point_s + self.world.settings.simulation.flight.dead_time
        points_s = pitch_s * np.arange(frequency_hz.size) + self._pauses_s(frequency_hz)
        averaged = min(count, state.average_count) if state.averaging else 1
        sweeps_s = self.directions() * self._one_direction_s() * np.arange(count - averaged, count)
        return TimedSweep(at, frequency_hz, at.time_s + delay_s + points_s[:, None] + sweeps_s, point_s)

    def _at_rest(self, timed: TimedSweep) -> Complex:
        noise_bandwidth_hz = self.state.bandwidth_hz / timed.starts_s.shape[1]
        return np.array(self.world.scene.measure(timed.at, timed.frequency_hz, noise_bandwidth_hz))

    def _settle(self) -> None:
        """Work out the traces of the sweep that has ended."""
        if self._running is None:
            return
        timed, at_rest, fault = self._running
        self._running = None
        traces = self._flown.measure(timed)
        if traces is None:
            traces = self._at_rest(timed) if at_rest is None else at_rest
        self._sweeping = self._averaged(traces)
        if fault == "nan":
            self._sweeping[0, -1] = np.nan

    def _averaged(self, traces: Complex) -> Complex:
        state = self.state
        if state.averaging:
            # Unless it is cleared, the average still holds the previous position.
            state.averaged = [*(old for old in state.averaged[-1:] if old.shape == traces.shape), traces]
            traces = np.mean(state.averaged, axis=0)
        return traces * state.output

    def clear_average(self) -> None:
        if not self.busy:
            self._settle()
        self.state.averaged.clear()

    def abort(self, _: list[str]) -> None:
        if self.busy:
            self._sweeping = self._finished
            self._running = None
            self.busy_until_s = 0.0

    def known_trace(self, argument: str) -> str:
        if (name := string(argument)) not in self.state.traces:
            raise ScpiError(ILLEGAL_PARAMETER_VALUE)
        return name

    def define_new_trace(self, args: list[str]) -> None:
        if string(args[0]) in self.state.traces:
            raise ScpiError(ILLEGAL_PARAMETER_VALUE)
        self.define_trace(args)

    def define_trace(self, args: list[str]) -> str:
        name = string(args[0])
        parameter = args[1].strip("'\"").upper()
        if parameter not in ("S11", "S21", "S12", "S22"):
            raise ScpiError(ILLEGAL_PARAMETER_VALUE)
        self.state.traces[name] = parameter
        return name

    def catalogue(self) -> str:
        return ",".join(f"{name},{parameter}" for name, parameter in self.state.traces.items())

    def trace_data(self, name: str, kind: str) -> str | bytes:
        keyword(kind, "SDATa")
        if not self.busy:
            self._settle()
            if self.state.continuous:
                self._sweeping = self._averaged(self._at_rest(self._timed(1, 0.0, receiver_dead=False)))
        traces = self._finished if self.busy else self._sweeping
        parameter = self.state.traces.get(name)
        measured = ("S21", "S11", "S12", "S22")[: len(traces)]
        if traces.shape[1] != self.point_count() or parameter not in measured:
            return self.block(np.zeros(2 * self.point_count()))
        return self.block(traces[measured.index(parameter)].view(float))

    def block(self, values: Real) -> str | bytes:
        if self.state.data_format == "ASC,0":
            return ",".join(f"{value:.15E}" for value in values)
        order = "<" if self.state.byte_order == "SWAP" else ">"
        size = 8 if self.state.data_format == "REAL,64" else 4
        payload = values.astype(f"{order}f{size}").tobytes()
        return f"#{len(str(len(payload)))}{len(payload)}".encode() + payload

    def _delete_trace(self, args: list[str]) -> None:
        del self.state.traces[self.known_trace(args[0])]
        if self.state.selected not in self.state.traces:
            self.state.selected = next(iter(self.state.traces), "")

    def _set_start(self, args: list[str]) -> None:
        self.state.start_hz = self.in_band(args[0])
        self.state.stop_hz = max(self.state.stop_hz, self.state.start_hz)

    def _set_stop(self, args: list[str]) -> None:
        self.state.stop_hz = self.in_band(args[0])
        self.state.start_hz = min(self.state.start_hz, self.state.stop_hz)

    def _segment(self, suffix: str) -> Segment:
        if not 1 <= int(suffix) <= len(self.state.segments):
            raise ScpiError(SUFFIX_OUT_OF_RANGE)
        return self.state.segments[int(suffix) - 1]

    def _add_segment(self, args: list[str]) -> None:
        before = int(args[0]) - 1
        start_hz = self._segment(str(before)).stop_hz if before else self.low_hz
        self.state.segments.insert(before, Segment(start_hz, start_hz))

    def _set_segment_start(self, args: list[str]) -> None:
        segment = self._segment(args[0])
        segment.start_hz = self.in_band(args[1])
        segment.stop_hz = max(segment.stop_hz, segment.start_hz)

    def _set_segment_stop(self, args: list[str]) -> None:
        segment = self._segment(args[0])
        segment.stop_hz = self.in_band(args[1])
        segment.start_hz = min(segment.start_hz, segment.stop_hz)

    def _set_segment_points(self, args: list[str]) -> None:
        self._segment(args[0]).points = int(within(number(args[1]), 1, self.max_points))

    def _set_format(self, args: list[str]) -> None:
        if keyword(args[0], "ASCii", "REAL") == "ASC":
            self.state.data_format = "ASC,0"
        else:
            self.state.data_format = f"REAL,{keyword(args[1], '32', '64') if len(args) > 1 else 32}"

    @staticmethod
    def _bandwidth(argument: str) -> float:
        """Round a bandwidth up to 1, 2 or 5 in its decade, since analysers offer only certain ones."""
        wanted = within(number(argument), 1, 1e6)
        offered = (digit * 10**decade for decade in range(7) for digit in (1, 2, 5))
        return float(min(bandwidth for bandwidth in offered if bandwidth >= wanted))
