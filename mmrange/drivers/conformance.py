"""The tests that every driver must pass. Subclass one in a test file, and run it with pytest.

**They move the axis, sweep, turn the supply on and set the device, with no motion guard.** Run them with
nothing mounted, and with positions that are safe.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pytest

from mmrange.data._errors import InstrumentFault
from mmrange.data._settings.instruments import InstrumentSettings
from mmrange.drivers._base import Analyzer, Controller, Converter, Driver, DriverContext, Supply, SweepSetup
from mmrange.drivers._bench import open_real_link
from mmrange.drivers._clock import RealClock
from mmrange.drivers._connection import Connection
from mmrange.drivers._devices.settable import Settable
from mmrange.drivers._flight_trials import trial_of_analyzer, trial_of_controller
from mmrange.drivers._receivers.base import Receiver, Tone

__all__ = [
    "AnalyzerConformance",
    "ControllerConformance",
    "ReceiverConformance",
    "SettableConformance",
    "SupplyConformance",
]


class _Conformance:
    """What the tests of every kind of driver share."""

    driver_class: ClassVar[type[Driver]]
    address: str
    baud_rate: ClassVar[int | None] = None
    options: ClassVar[Mapping[str, Any]] = {}
    patience_s: ClassVar[float] = 120.0

    @pytest.fixture
    def context(self) -> DriverContext:
        """Reach the instrument at `address`. Override this fixture to supply anything else."""
        settings = InstrumentSettings(model="under test", address=self.address, baud_rate=self.baud_rate)
        connection = Connection(
            f"The instrument at {self.address}",
            lambda: open_real_link("the test", "vna", settings, self.driver_class),
        )
        channels = (self.channel,) if hasattr(self, "channel") else ()
        return DriverContext(
            connection=connection,
            clock=RealClock(),
            address=self.address,
            options=self.options,
            channels=channels,
        )

    @pytest.fixture
    def driver(self, context: DriverContext) -> Iterator[Driver]:
        """Connect a driver for one test, and leave the instrument safe afterwards."""
        driver = self.driver_class(context)
        driver.connect()
        yield driver
        self._make_safe(driver)
        driver.close()

    def test_it_has_the_same_identity_after_reconnecting(self, driver: Driver) -> None:
        identity = driver.connect()
        driver.close()
        driver.close()
        assert identity.strip(), "connect() must return the identity"
        assert driver.connect() == identity, "a run is resumed only on the same identity"

    def _make_safe(self, driver: Any) -> None:
        raise NotImplementedError

    def _wait_while(self, driver: Driver, busy: Callable[[], bool]) -> None:
        deadline = driver.context.now() + self.patience_s
        while busy():
            assert driver.context.now() < deadline, f"still busy after {self.patience_s:g} s"
            driver.context.sleep(0.05)


class _FlightConformance(_Conformance):
    """What the tests of the two kinds of driver that take part in a flight share."""

    must_fly: ClassVar[bool] = False

    def _judge_flying(self, trial: Callable[[], str]) -> None:
        """A driver that cannot fly is still right for stepped scans, so its test is skipped with the reason."""
        try:
            problem = trial()
        except Exception as error:  # a driver for stepped scans need not answer during a move
            if self.must_fly:
                raise
            problem = f"{type(error).__name__}: {error}"
        if problem:
            message = f'This driver is for stepped scans, not for motion = "continuous": {problem}'
            assert not self.must_fly, message
            pytest.skip(message)


class ControllerConformance(_FlightConformance):
    """The tests of a motion controller's driver. They home and move one axis, with no motion guard.

    Attributes
    ----------
    driver_class : type
        The driver under test.
    address : str
        The instrument's address, as in a range file.
    channel : str
        The axis to move.
    positions : tuple of float
        Two safe positions in the controller's units, at least two seconds apart at `speed`.
    speed : float
        In the controller's units per second.
    tolerance : float, default 0.01
        How far the axis may end from its target.
    homing_direction : int, default 0
        As for `Controller.start_homing`.
    must_fly : bool, default False
        Whether `test_it_can_fly` fails, and is not just skipped, if the driver cannot measure while moving.
    baud_rate, options : optional
        As in a range file.
    patience_s : float, default 120
        How long a move, a homing run or a sweep may take.
    """

    channel: ClassVar[str]
    positions: ClassVar[tuple[float, float]]
    speed: ClassVar[float]
    tolerance: ClassVar[float] = 0.01
    homing_direction: ClassVar[int] = 0

    @pytest.fixture
    def ready(self, driver: Controller) -> Controller:
        """Give a test the controller with its axis homed, and at the first position."""
        if not (driver.knows_if_homed and driver.is_homed(self.channel)):
            self._home(driver)
        self._move(driver, self.positions[0])
        return driver

    def test_homing_leaves_it_homed_and_at_rest(self, driver: Controller) -> None:
        self._home(driver)
        assert driver.is_homed(self.channel), "is_homed() must be true after homing"
        assert not driver.is_moving(self.channel), "is_homing() must be true until the axis is at rest"

    def test_it_lists_the_channel_and_its_limits(self, driver: Controller) -> None:
        assert self.channel in driver.channels(), f"channels() gives {driver.channels()}"
        low, high = driver.limits(self.channel)
        assert low <= min(self.positions) and max(self.positions) <= high, f"limits() gives {low}, {high}"

    def test_moves_are_absolute_and_arrive(self, ready: Controller) -> None:
        for target in (self.positions[1], self.positions[1], self.positions[0]):
            self._move(ready, target)
            self._assert_at(ready, target)

    def test_a_move_does_not_block_and_keeps_to_its_speed(self, ready: Controller) -> None:
        began = ready.context.now()
        self._start(ready, self.positions[1])
        assert ready.is_moving(self.channel), "start_move() must return at once, and is_moving() then be true"
        self._wait_while(ready, lambda: ready.is_moving(self.channel))
        shortest_s = abs(self.positions[1] - self.positions[0]) / self.speed
        assert ready.context.now() - began > 0.9 * shortest_s, "the axis went faster than `speed`"

    def test_stop_halts_a_move_and_keeps_the_position(self, ready: Controller) -> None:
        self._start(ready, self.positions[1])
        ready.context.sleep(0.3)
        ready.stop()
        self._wait_while(ready, lambda: ready.is_moving(self.channel))
        assert abs(ready.position(self.channel) - self.positions[1]) > self.tolerance, (
            "the move ran to its end"
        )
        self._move(ready, self.positions[0])
        self._assert_at(ready, self.positions[0])

    def test_stop_works_after_the_link_was_lost(self, ready: Controller) -> None:
        self._start(ready, self.positions[1])
        ready.connection.close()
        ready.stop()
        self._wait_while(ready, lambda: ready.is_moving(self.channel))
        assert abs(ready.position(self.channel) - self.positions[1]) > self.tolerance, (
            "the move ran to its end"
        )

    def test_reconnecting_moves_nothing(self, ready: Controller) -> None:
        ready.connect()
        assert not ready.is_moving(self.channel), "connect() must not start a move"
        assert ready.is_homed(self.channel), "connect() must not lose the position"
        self._assert_at(ready, self.positions[0])

    def test_it_can_fly(self, ready: Controller) -> None:
        wait = partial(self._wait_while, ready)
        self._judge_flying(
            lambda: trial_of_controller(ready, self.channel, self.positions, self.speed, self.tolerance, wait)
        )

    def _make_safe(self, driver: Controller) -> None:
        driver.stop()

    def _home(self, driver: Controller) -> None:
        driver.start_homing({self.channel: self.homing_direction})
        self._wait_while(driver, lambda: driver.is_homing(self.channel))

    def _start(self, driver: Controller, target: float) -> None:
        driver.start_move({self.channel: target}, {self.channel: self.speed})

    def _move(self, driver: Controller, target: float) -> None:
        self._start(driver, target)
        self._wait_while(driver, lambda: driver.is_moving(self.channel))

    def _assert_at(self, driver: Controller, target: float) -> None:
        position = driver.position(self.channel)
        assert abs(position - target) <= self.tolerance, f"position() gives {position} in place of {target}"


class AnalyzerConformance(_FlightConformance):
    """The tests of an analyser's driver. They sweep, and never raise the drive.

    Attributes
    ----------
    driver_class : type
        The driver under test.
    address : str
        The instrument's address, as in a range file.
    band_hz : tuple of float
        The ends of the converters' band, or on coax of any band that the analyser has.
    on_coax : bool, default False
        Whether it is without converters.
    must_fly : bool, default False
        Whether `test_it_can_fly` fails, and is not just skipped, if the driver cannot measure while moving.
    baud_rate, options : optional
        As in a range file.
    patience_s : float, default 120
        How long a move, a homing run or a sweep may take.
    """

    band_hz: ClassVar[tuple[float, float]]
    on_coax: ClassVar[bool] = False

    def test_it_reports_its_converter(self, driver: Analyzer) -> None:
        if not self.on_coax:
            assert driver.converter() is not None, "set up the converters on the analyser first"
            return
        assert driver.converter() in (None, Converter()), "end the converter set-up on the analyser first"
        low_hz, high_hz = driver.frequency_limits_hz() or self.band_hz
        assert low_hz <= self.band_hz[0] < self.band_hz[1] <= high_hz, (
            "frequency_limits_hz() leaves out band_hz"
        )

    @pytest.mark.parametrize(("count", "averages"), [(1, 1), (11, 1), (201, 3)])
    def test_each_sweep_gives_two_fresh_traces(self, driver: Analyzer, count: int, averages: int) -> None:
        wanted = SweepSetup(tuple(np.linspace(*self.band_hz, count).tolist()), 1000.0, averages)
        got = driver.configure(wanted)
        assert np.allclose(got.frequency_hz, wanted.frequency_hz, rtol=1e-9, atol=0), (
            "other frequencies came back"
        )
        assert got.averages == averages, "another number of averages came back"
        first = self._sweep(driver)
        second = self._sweep(driver)
        for trace in (*first, *second):
            assert np.iscomplexobj(trace) and trace.shape == (count,), (
                "a trace has one complex value a frequency"
            )
            assert np.isfinite(trace).all(), "a trace holds NaN"
        assert not np.array_equal(*first), "S21 and S11 are the same trace"
        assert not np.array_equal(first[0], second[0]), "two sweeps agree to the bit, so one is stale"

    def test_it_sweeps_the_segments_that_it_claims(self, driver: Analyzer) -> None:
        low_hz, high_hz = self.band_hz
        shares = (0.0, 0.1, 0.2, 0.9) if driver.max_segments > 1 else (0.0, 0.3, 0.6, 0.9)
        wanted_hz = tuple(low_hz + share * (high_hz - low_hz) for share in shares)
        for frequency_hz in (wanted_hz, self.band_hz):
            got = driver.configure(SweepSetup(frequency_hz, 1000.0))
            assert len(got.frequency_hz) == len(frequency_hz), "another number of frequencies came back"
            assert np.allclose(got.frequency_hz, frequency_hz, rtol=1e-9, atol=0), (
                "other frequencies came back"
            )
            assert self._sweep(driver)[0].shape == (len(frequency_hz),), "a trace has one value a frequency"

    def test_a_sweep_does_not_block_and_can_be_aborted(self, driver: Analyzer) -> None:
        driver.configure(SweepSetup(tuple(np.linspace(*self.band_hz, 21).tolist()), 10.0))
        assert driver.sweep_time_s() > 1, "21 points at 10 Hz take about 2 s"
        driver.start_sweep()
        assert not driver.sweep_done(), "start_sweep() must return at once, and sweep_done() then be false"
        driver.abort()
        assert self._sweep(driver)[0].shape == (21,), "it must sweep again after abort()"

    def test_only_set_drive_level_changes_the_drive(self, driver: Analyzer) -> None:
        level_dbm = driver.drive_level_dbm()
        driver.connect()
        driver.configure(SweepSetup(self.band_hz, 1000.0))
        assert driver.drive_level_dbm() == level_dbm, "connect() and configure() must leave the drive alone"
        driver.set_drive_level(level_dbm - 1)
        lowered_dbm = driver.drive_level_dbm()
        driver.set_drive_level(level_dbm)
        assert abs(lowered_dbm - (level_dbm - 1)) < 0.1, f"the drive reads {lowered_dbm} dBm"

    def test_a_sweep_that_it_cannot_make_is_not_claimed(self, driver: Analyzer) -> None:
        wanted = SweepSetup((1e14, 2e14), 1000.0)
        try:
            got = driver.configure(wanted)
        except InstrumentFault:
            got = None
        assert got != wanted, "configure() must return what it reads back, not what it was given"

    def test_it_can_fly(self, driver: Analyzer) -> None:
        self._judge_flying(lambda: trial_of_analyzer(driver, self.band_hz, self.patience_s))

    def _make_safe(self, driver: Analyzer) -> None:
        if driver.connection.is_open:
            driver.abort()

    def _sweep(self, driver: Analyzer) -> tuple[np.ndarray, np.ndarray]:
        driver.start_sweep()
        self._wait_while(driver, lambda: not driver.sweep_done())
        return driver.read_traces()


class ReceiverConformance(_Conformance):
    """The tests of the driver of a receiver without phase. They need a steady tone at its input.

    Attributes
    ----------
    driver_class : type
        The driver under test.
    address : str
        The instrument's address, as in a range file.
    frequency_hz, power_dbm : float
        Those of the tone, which must lie well above the noise.
    tolerance_db : float, default 1
        How far a reading may be from `power_dbm`.
    baud_rate, options : optional
        As in a range file.
    patience_s : float, default 120
        How long a reading may take.
    """

    frequency_hz: ClassVar[float]
    power_dbm: ClassVar[float]
    tolerance_db: ClassVar[float] = 1.0

    @pytest.mark.parametrize("dwell_s", [0.04, 0.4])
    def test_each_reading_is_fresh_and_in_milliwatts(self, driver: Receiver, dwell_s: float) -> None:
        got = driver.configure(self._tone(dwell_s=dwell_s))
        assert abs(got.frequency_hz - self.frequency_hz) < 1e5, "another frequency came back"
        first = self._read(driver)
        second = self._read(driver)
        self._assert_is_the_tone(first)
        self._assert_is_the_tone(second)
        assert driver.has_coarse_steps or first != second, "two readings agree to the bit, so one is stale"

    def test_a_tone_counts_anywhere_in_its_span(self, driver: Receiver) -> None:
        driver.configure(self._tone(beside_hz=40e6))
        self._assert_is_the_tone(self._read(driver))

    def test_it_is_as_selective_as_it_claims(self, driver: Receiver) -> None:
        driver.configure(self._tone(beside_hz=500e6))
        share = self._read(driver) / 10 ** (self.power_dbm / 10)
        assert not driver.is_selective or abs(share) < 0.01, "a tone outside the span must not count"

    def test_a_reading_does_not_block_and_can_be_aborted(self, driver: Receiver) -> None:
        driver.configure(self._tone(dwell_s=2.0))
        driver.start_reading()
        assert not driver.reading_done(), (
            "start_reading() must return at once, and reading_done() then be false"
        )
        driver.abort()
        self._assert_is_the_tone(self._read(driver))

    def test_it_is_set_up_alike_after_reconnecting(self, driver: Receiver) -> None:
        before = driver.configure(self._tone()), driver.corrections()
        driver.connect()
        after = driver.configure(self._tone()), driver.corrections()
        assert before == after, "a run goes on only with the same set-up and corrections"

    def test_a_tone_that_it_cannot_measure_is_not_claimed(self, driver: Receiver) -> None:
        wanted = self._tone(beside_hz=1e14)
        try:
            got = driver.configure(wanted)
        except InstrumentFault:
            got = None
        assert not (driver.is_selective and got == wanted), "configure() must return what it reads back"

    def _make_safe(self, driver: Receiver) -> None:
        if driver.connection.is_open:
            driver.abort()

    def _tone(self, beside_hz: float = 0.0, dwell_s: float = 0.04) -> Tone:
        return Tone(self.frequency_hz + beside_hz, 100e6, dwell_s)

    def _read(self, driver: Receiver) -> float:
        driver.start_reading()
        self._wait_while(driver, lambda: not driver.reading_done())
        return driver.read_level().power_mw

    def _assert_is_the_tone(self, power_mw: float) -> None:
        lowest_mw, highest_mw = 10 ** ((self.power_dbm + np.array([-1, 1]) * self.tolerance_db) / 10)
        assert lowest_mw <= power_mw <= highest_mw, (
            f"it reads {power_mw:g} mW of a tone of {self.power_dbm:g} dBm"
        )


class SupplyConformance(_Conformance):
    """The tests of a bias supply's driver. They turn the output on, so connect no chip.

    Attributes
    ----------
    driver_class : type
        The driver under test.
    address : str
        The instrument's address, as in a range file.
    voltage_v, current_limit_a : float
        What the output is set to. The voltage must not be zero.
    baud_rate, options : optional
        As in a range file.
    patience_s : float, default 120
        How long a move, a homing run or a sweep may take.
    """

    voltage_v: ClassVar[float]
    current_limit_a: ClassVar[float]

    def test_it_turns_on_and_off_and_measures(self, driver: Supply) -> None:
        driver.turn_on(self.voltage_v, self.current_limit_a)
        driver.context.sleep(1)
        on_v, on_a = driver.read()
        driver.turn_off()
        driver.context.sleep(1)
        assert abs(on_v / self.voltage_v - 1) < 0.05, f"it reads {on_v} V when on"
        assert abs(on_a) <= self.current_limit_a, f"it reads {on_a} A"
        assert abs(driver.read()[0] / self.voltage_v) < 0.05, "read() must measure, not repeat the setting"

    def test_connecting_does_not_turn_it_on(self, driver: Supply) -> None:
        driver.turn_off()
        driver.connect()
        driver.context.sleep(1)
        assert abs(driver.read()[0] / self.voltage_v) < 0.05, "the output is on"

    def _make_safe(self, driver: Supply) -> None:
        driver.turn_off()


class SettableConformance(_Conformance):
    """The tests of the driver of a device that takes a state. They set it to each of `states`.

    Attributes
    ----------
    driver_class : type
        The driver under test.
    address : str
        The instrument's address, as in a range file.
    states : tuple
        At least two states that are safe, as numbers or names. The device is left in the first.
    tolerance : float, default 0
        How far a number that the device reports may lie from the one that it was sent.
    impossible_state : int, float or str, optional
        A state that the device lacks, and that is safe to send. It shows whether `state` really asks the device.
    baud_rate, options : optional
        As in a range file.
    patience_s : float, default 120
        How long the device may take to change its state.
    """

    states: ClassVar[tuple[int | float | str, ...]]
    tolerance: ClassVar[float] = 0.0
    impossible_state: ClassVar[int | float | str | None] = None

    def test_it_takes_each_state_in_any_order(self, driver: Settable) -> None:
        assert len(set(self.states)) > 1, "give at least two states"
        for state in (*self.states, *reversed(self.states)):
            self._set(driver, state)
            assert self._is_in(driver, state), f"state() gives {state!r} once, and then {driver.state()!r}"

    def test_reconnecting_keeps_the_state(self, driver: Settable) -> None:
        for state in self.states[:2]:
            self._set(driver, state)
            driver.close()
            driver.connect()
            assert self._is_in(driver, state), f"after connect(), state() gives {driver.state()!r}"

    def test_a_state_that_it_cannot_take_is_not_claimed(self, driver: Settable) -> None:
        if self.impossible_state is None:
            pytest.skip("give an impossible_state")
        self._set(driver, self.states[0])
        try:
            driver.start_setting(self.impossible_state)
        except InstrumentFault:
            driver.connect()
        driver.context.sleep(1)
        assert not self._is_in(driver, self.impossible_state), (
            "state() must ask the device, and not repeat what it was sent"
        )

    def _make_safe(self, driver: Settable) -> None:
        driver.connect()
        self._set(driver, self.states[0])

    def _set(self, driver: Settable, state: int | float | str) -> None:
        driver.start_setting(state)
        deadline = driver.context.now() + self.patience_s
        while not self._is_in(driver, state):
            assert driver.context.now() < deadline, f"state() gives {driver.state()!r} in place of {state!r}"
            driver.context.sleep(0.05)

    def _is_in(self, driver: Settable, state: int | float | str) -> bool:
        reported = driver.state()
        if reported is None or isinstance(reported, str) or isinstance(state, str):
            return isinstance(reported, str) and reported.casefold() == str(state).casefold()
        return abs(reported - state) <= self.tolerance + 1e-9
