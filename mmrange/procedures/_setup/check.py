"""A test of every instrument against the range file. It moves nothing, and goes on after a failure."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal, NamedTuple

from mmrange.data._calibration.validity import CALIBRATION_OFF
from mmrange.data._errors import MmrangeError, Stopped, explanation_of
from mmrange.data._settings.instruments import ESP_TIMEOUT_S, InstrumentSettings
from mmrange.data._units import format_frequencies, format_frequency
from mmrange.data._wording import command, use_command
from mmrange.drivers._bench import Bench
from mmrange.drivers._devices.device import Device
from mmrange.procedures._control import Control
from mmrange.procedures._devices import in_words
from mmrange.procedures._motion.jogging import range_status
from mmrange.procedures._motion.mover import Mover
from mmrange.procedures._motion.range_state import RangeState
from mmrange.procedures._planning.receiving import read_receiver, receiver_findings
from mmrange.procedures._sweeper import Sweeper, mean_level_db, path_sweep

_Status = Literal["ok", "warning", "failed"]
_Lines = Iterator[tuple[_Status, str]]


class CheckResult(NamedTuple):
    """One line of the check of a range."""

    key: str
    """The range file's table that it concerns."""
    status: _Status
    message: str
    """It is neutral, so whatever shows it must word it."""
    exit_status: int = 0
    """That of the error, if it has failed."""


def check_range(bench: Bench, state: RangeState, control: Control) -> Iterator[CheckResult]:
    """Test each instrument, each axis, the converters and the set-up, unless what it needs has failed."""
    failed = set()

    def attempt(key: str, test: Callable[[], _Lines]) -> Iterator[CheckResult]:
        control.check()
        try:
            yield from (CheckResult(key, status, message) for status, message in test())
        except Stopped:
            raise
        except MmrangeError as error:
            failed.add(key)
            yield CheckResult(key, "failed", explanation_of(error).message, error.exit_status)

    if bench.settings.fitted_receiving_antenna and not bench.settings.replays:
        yield from attempt("receiving_antenna", partial(_check_receiving_antenna, bench))
    for key in bench.drivers:
        yield from attempt(key, partial(_check_instrument, bench, key))
    for name, axis in bench.axes.items():
        if f"controllers.{axis.settings.controller}" not in failed:
            mover = Mover(bench, state, control)
            yield from attempt(f"axes.{name}", partial(_check_axis, bench, mover, name))
    if bench.settings.vna and "vna" not in failed:
        yield from attempt(bench.settings.ports.table, partial(_check_sweep, bench, control))
    if not failed - {"vna", "receiver", "receiving_antenna", bench.settings.ports.table}:
        yield from attempt("setup", partial(_check_setup, bench, state))


def _check_instrument(bench: Bench, key: str) -> _Lines:
    yield "ok", bench.identify(key)
    for finding in bench.check_settings(key):
        yield "warning", finding.neutral
    for advice in _link_advice(key, bench.settings.instruments.get(key)):
        yield "warning", advice
    table, _, name = key.partition(".")
    if table == "receiver":
        yield from _check_receiver(bench)
    if table == "devices":
        yield from _check_device(bench.devices[name])
    if table == "bias":
        volts, amperes = bench.supplies[name].read()
        if abs(volts) > 0.05:
            message = (
                f"It is on, at {volts:.4g} V and {amperes * 1e3:.4g} mA; {command('probe lift')} turns "
                "it off before you touch the probe."
            )
            yield "warning", message


def _check_receiver(bench: Bench) -> _Lines:
    settings = bench.settings.receiver
    assert settings and bench.receiver
    if bench.receiver.is_selective:
        yield "ok", f"It measures each tone within a span of {format_frequency(settings.span)}."
    else:
        yield "ok", "It sums all that reaches it, so it cannot tell a harmonic from the fundamental."
    path = bench.range_file.path_gain_file
    if path is None:
        yield "warning", "There is no `receiver.path_gain`, so a run holds received power and not EIRP."
    elif not path.is_file():
        yield "warning", f"{path} (`receiver.path_gain`) is missing, so only a reference can be measured."


def _check_receiving_antenna(bench: Bench) -> _Lines:
    receiver = read_receiver(bench.range_file, None)
    assert receiver
    extent = ""
    if modes := receiver.modes:
        extent = f", at {format_frequencies(modes.frequency_hz)} and up to θ = {modes.reach_deg:g}°"
    yield "ok", f"A transform corrects for {receiver.in_words}{extent}."
    for finding in receiver_findings(receiver, bench.settings):
        yield "warning", finding.neutral


def _check_device(device: Device) -> _Lines:
    settings = device.settings
    reported = device.state()
    if settings.safe_state is None or settings.agrees(reported, settings.safe_state):
        yield "ok", f"It is {in_words(reported)}; the range file allows {settings.choices}."
    else:
        yield "warning", f"It is {in_words(reported)}, and not in its `safe_state`, as after a killed run."


def _link_advice(key: str, settings: InstrumentSettings | None) -> Iterator[str]:
    if settings is None:  # an axis that is turned by hand has no link
        return
    is_network_or_bus = "::" in settings.address and not settings.address.upper().startswith("ASRL")
    if is_network_or_bus and (settings.baud_rate or settings.rts_cts):
        yield f"Its address is no serial port, so `{key}.baud_rate` and `{key}.rts_cts` do nothing; remove them."
    if settings.model == "esp301" and settings.timeout < ESP_TIMEOUT_S:
        yield (
            "An ESP300 is mute for up to 5 s at a travel limit, which would pass for a dead link; "
            f"raise `{key}.timeout` to {ESP_TIMEOUT_S:g} s."
        )


def _check_axis(bench: Bench, mover: Mover, name: str) -> _Lines:
    axis = bench.axes[name]
    bench.check_axis(name)
    if bench.settings.by_hand(name):
        yield "ok", "Turned by hand."
    elif not mover.is_homed(name):
        yield "warning", f"It is not homed; {use_command('home')} before a scan."
    else:
        low, high = bench.settings.limits(name)
        position = axis.position()
        tolerance = axis.settings.tolerance
        where = axis.describe(position)
        if low - tolerance <= position <= high + tolerance:
            allowed = " to ".join(map(axis.describe, axis.limits()))
            yield "ok", f"At {where}; the controller allows {allowed}."
        else:
            yield "warning", f"At {where}, outside its travel; check its sign, scale and offset, or home it."


def _check_sweep(bench: Bench, control: Control) -> _Lines:
    """Sweep from one end of the band to the other, to show that the analyser's converter set-up covers it."""
    extender = bench.settings.extender
    two_port = bench.settings.fitted.two_port
    bench.extender.prepare(bench.analyzer, two_port)  # this sweep is one-way, but a scan's may not be
    sweeper = Sweeper(bench, path_sweep(bench.settings), control)
    frequency_hz = sweeper.setup.frequency_hz
    span = f"{format_frequency(frequency_hz[0])} to {format_frequency(frequency_hz[-1])}"
    converter = (sweeper.converter.name or extender.band or "The extender") if extender else "On coax, it"
    yield "ok", f"{converter} sweeps {span}, driven at {sweeper.drive_level_dbm:g} dBm."
    yield "ok", bench.extender.what_is_watched(bench.analyzer, two_port)
    for finding in bench.extender.check_drive(bench.analyzer, two_port):
        yield "warning", finding.neutral
    if not extender and bench.analyzer.converter():
        yield "warning", "This analyser does not tell whether extenders are set up; make sure that none is."
    if extender and extender.rf_multiplier and sweeper.converter.rf_multiplier is None:
        yield "ok", "This analyser does not report its multipliers, so they are stored but not compared."
    if not sweeper.calibration_fits:
        yield "warning", "`vna.calibration` does not fit a sweep of the whole band; keep each scan within it."
    elif sweeper.calibration is None:
        yield "warning", CALIBRATION_OFF.neutral
    s21_db, s11_db = map(mean_level_db, sweeper.sweep_once())
    yield "ok", f"One sweep gives |S21| = {s21_db:.1f} dB and |S11| = {s11_db:.1f} dB."


def _check_setup(bench: Bench, state: RangeState) -> _Lines:
    status = range_status(bench, state)
    fitted = bench.settings.setup or "no special set-up"
    yield "ok", f"Fitted: {fitted}. Probe: {status.probe}. Microscope: {status.microscope}."
    if status.microscope == "in":
        yield "warning", f"The microscope is not parked; {use_command('park')} before a scan."
    if status.probe == "unknown" and bench.settings.probe:
        yield "warning", f"The probe may be down; {use_command('probe lift')} before moving the stage."
