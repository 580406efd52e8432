"""A chip's DC bias: within the range file's limits, watched at every point, and off when nobody needs it."""

import contextlib
from collections.abc import Callable, Iterator, Mapping

from mmrange.data._errors import InstrumentFault, key_error
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import ScanFile
from mmrange.drivers._bench import Bench
from mmrange.procedures._control import Control

_SETTLE_S = 1.0


def check_bias(scan: ScanFile, range_file: RangeFile) -> None:
    supplies = range_file.settings.bias
    for name, volts in scan.settings.bias.items():
        if name not in supplies:
            problem = f"{range_file.source} has no [bias.{name}]; add it, or remove this key"
            raise key_error(scan.source, f"bias.{name}", problem)
        low, high = supplies[name].voltage_limits
        if not low <= volts <= high:
            problem = f"{volts:g} V is beyond the limits in {range_file.source}; stay within {low:g} V to {high:g} V"
            raise key_error(scan.source, f"bias.{name}", problem)


@contextlib.contextmanager
def biased(
    bench: Bench, wanted_v: Mapping[str, float], control: Control, note: Callable[[str], None]
) -> Iterator[None]:
    """Supplies come on in the range file's order, and go off in reverse however the block ends."""
    if not bench.supplies:
        yield
        return
    turn_all_off(bench)  # one that a killed run left on would be in the data but not in the log
    try:
        for name, supply in bench.supplies.items():
            if name in wanted_v:
                supply.turn_on(wanted_v[name], limit_a := bench.settings.bias[name].current_limit)
                control.wait(bench.clock, _SETTLE_S)
                volts, amperes = read_bias(bench, {name: wanted_v[name]}).values()
                note(
                    f"Bias {name} is on: {volts:.4g} V and {amperes * 1e3:.4g} mA, with a limit of "
                    f"{limit_a * 1e3:g} mA."
                )
        yield
    finally:
        turn_all_off(bench)
        if wanted_v:
            with contextlib.suppress(Exception):  # the log may be what failed
                note("The bias is off.")


def read_bias(bench: Bench, wanted_v: Mapping[str, float]) -> dict[str, float]:
    values: dict[str, float] = {}
    for name, wanted in wanted_v.items():
        volts, amperes = bench.supplies[name].read()
        if abs(volts - wanted) > 0.02 + 0.05 * abs(wanted):
            raise InstrumentFault(
                f"Bias {name} gives {volts:.4g} V at {amperes * 1000.0:.4g} mA in place of {wanted:g} V",
                remedy=f"look for a short circuit, and check `bias.{name}.current_limit`",
            )
        values |= {f"bias_{name}_v": volts, f"bias_{name}_a": amperes}
    return values


def turn_all_off(bench: Bench) -> None:
    """Stops at the first that fails, since a transistor's gate must not lose its bias before its drain."""
    for name, supply in reversed(bench.supplies.items()):
        try:
            supply.turn_off()
        except InstrumentFault:
            try:
                supply.connect()
                supply.turn_off()
            except InstrumentFault as fault:
                raise InstrumentFault(
                    f"Bias {name} may still be on, so do not lift the probe. {fault}"
                ) from None
