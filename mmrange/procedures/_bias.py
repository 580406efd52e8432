"""A chip's DC bias: within the range file's limits, watched at every point, and off when nobody needs it."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping

from mmrange.data._errors import InstrumentFault, explanation_of, faults_of, key_error, placed
from mmrange.data._settings.range_file import RangeFile, RangeSettings
from mmrange.data._settings.scan_file import Scan, ScanFile
from mmrange.data._units import ValueProblem
from mmrange.drivers._base import Supply
from mmrange.drivers._bench import Bench
from mmrange.procedures._control import Control


def check_bias(scan: ScanFile, range_file: RangeFile) -> None:
    """Refuse a scan whose bias needs a supply that the range lacks, or a voltage beyond its limits."""
    supplies = range_file.settings.bias
    for name, volts in scan.settings.bias.items():
        key = f"bias.{name}"
        if name not in supplies:
            raise key_error(
                scan.source, key, f"{range_file.source} has no [{key}]", remedy="add it, or remove this key"
            )
        try:
            check_voltage(name, volts, range_file)
        except ValueProblem as refusal:
            raise key_error(scan.source, key, refusal.problem, refusal.remedy) from None


def check_voltage(name: str, volts: float, range_file: RangeFile) -> None:
    """Raise ValueProblem for a voltage beyond a supply's limits."""
    low, high = range_file.settings.bias[name].voltage_limits
    if not low <= volts <= high:
        raise ValueProblem(
            f"{volts:g} V is beyond the limits in {range_file.source}",
            remedy=f"stay within {low:g} V to {high:g} V",
        )


def applies_bias(scan: Scan, settings: RangeSettings) -> bool:
    """Whether a scan turns any supply on, at one voltage or stepped."""
    return bool(scan.bias or scan.states.keys() & settings.bias.keys())


@contextlib.contextmanager
def biased(
    bench: Bench, wanted_v: Mapping[str, float], control: Control, note: Callable[[str], None]
) -> Iterator[None]:
    """Turn supplies on in the range file's order, and off in reverse however the block ends."""
    if not bench.supplies:
        yield
        return
    turn_all_off(bench)  # one that a killed run left on would be in the data but not in the log
    try:
        for name in bench.supplies:
            if name in wanted_v:
                note(_turn_on(bench, name, wanted_v[name], control))
        yield
    finally:
        turn_all_off(bench)
        if wanted_v:
            with contextlib.suppress(Exception):  # the log may be what failed
                note("The bias is off.")


def _turn_on(bench: Bench, name: str, wanted_v: float, control: Control) -> str:
    """Turn one supply on, let it settle and check it. Returns a sentence for the log."""
    limit_a = bench.settings.bias[name].current_limit
    change_bias(bench, name, wanted_v, control)
    volts, amperes = _checked_reading(bench, name, wanted_v)
    return (
        f"Bias {name} is on: {volts:.4g} V and {amperes * 1e3:.4g} mA, with a limit of {limit_a * 1e3:g} mA."
    )


def change_bias(bench: Bench, name: str, wanted_v: float, control: Control) -> None:
    """Set one supply's voltage with its current limit, and let it settle."""
    settings = bench.settings.bias[name]
    with faults_of(f"bias.{name}"):
        bench.supplies[name].turn_on(wanted_v, settings.current_limit)
    control.wait(bench.clock, settings.settle)


def read_bias(bench: Bench, wanted_v: Mapping[str, float], step_v: Mapping[str, float]) -> dict[str, float]:
    """Read and check the supplies. Returns each voltage and current under its name in a measurement.

    `step_v` is the smallest step of each supply that is stepped.
    """
    readings = {}
    for name in wanted_v:
        volts, amperes = _checked_reading(bench, name, wanted_v[name], step_v.get(name, math.inf))
        readings[f"bias_{name}_v"] = volts
        readings[f"bias_{name}_a"] = amperes
    return readings


def _checked_reading(
    bench: Bench, name: str, wanted_v: float, step_v: float = math.inf
) -> tuple[float, float]:
    """A supply's voltage, which must be the wanted one and nearer to it than to the next step, and its current."""
    with faults_of(f"bias.{name}"):
        volts, amperes = bench.supplies[name].read()
    if abs(volts - wanted_v) > min(0.02 + 0.05 * abs(wanted_v), step_v / 2):
        raise InstrumentFault(
            f"Bias {name} gives {volts:.4g} V at {amperes * 1e3:.4g} mA in place of {wanted_v:g} V",
            remedy=f"look for a short circuit, and check `bias.{name}.current_limit`",
            key=f"bias.{name}.current_limit",
            instrument=f"bias.{name}",
        )
    return volts, amperes


def turn_all_off(bench: Bench) -> None:
    """Turn the supplies off, in the reverse of the range file's order.

    It stops at the first that fails, since a transistor's gate must not lose its bias before its drain.
    """
    for name, supply in reversed(bench.supplies.items()):
        try:
            supply.turn_off()
        except InstrumentFault:
            _reconnect_and_turn_off(name, supply)


def _reconnect_and_turn_off(name: str, supply: Supply) -> None:
    try:
        supply.connect()
        supply.turn_off()
    except InstrumentFault as fault:
        cause = explanation_of(fault)
        still_on = InstrumentFault(
            cause.problem, remedy=cause.remedy, key=fault.key, instrument=f"bias.{name}"
        )
        raise placed(
            still_on, f"Bias {name} may still be on, so do not lift the probe. {cause.place}"
        ) from None
