"""Which bias supplies may be on, for the range files that do not name them. A killed program leaves its own on."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping

from mmrange.data._errors import InputError, InstrumentFault
from mmrange.procedures._bias import biased, turn_all_off
from mmrange.procedures._motion.addresses import hardware_name
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.range_state import UNKNOWN


@contextlib.contextmanager
def remembered_bias(
    guard: Guard, wanted_v: Mapping[str, float], note: Callable[[str], None]
) -> Iterator[None]:
    """Bias the chip within the block. The supplies count as on from before it until they are seen to go off."""
    if wanted_v:
        guard.range_state.record_supplies_on(_may_be_on(guard) | _by_hardware(guard, wanted_v))
    try:
        with biased(guard.bench, wanted_v, guard.control, note):
            yield
    except BaseException:
        if wanted_v:
            with contextlib.suppress(InstrumentFault):  # turning them off may be what has failed
                _turn_own_off(guard)
        raise
    _note_own_off(guard)


def turn_bias_off(guard: Guard) -> None:
    """Make sure that every supply of the rig is off, before a probe makes or breaks contact."""
    _turn_own_off(guard)
    others = ", ".join(_may_be_on(guard).values())
    if not others:
        return
    risk = f"The bias {others} may have been left on, and {guard.bench.range_file.source} has no such supply"
    if not guard.questions.confirm("bias_off", f"{risk}. Is it off now?"):
        raise InputError(risk, remedy="turn it off by hand, or use the range file that has it", key="bias")
    guard.range_state.note_supplies_on({})


def _by_hardware(guard: Guard, names: Iterable[str]) -> dict[str, str]:
    """The supplies' names in the range file, by their hardware. Two files may give one name to different ones."""
    return {hardware_name(guard.settings, f"bias.{name}"): name for name in names}


def _may_be_on(guard: Guard) -> dict[str, str]:
    """The supplies that may be on. If that is unknown, they are taken to be the open file's, if it has any."""
    supplies = guard.range_state.supplies_on
    if supplies is UNKNOWN:
        return _by_hardware(guard, guard.bench.supplies) or {"unknown": "of this rig"}
    return supplies


def _turn_own_off(guard: Guard) -> None:
    turn_all_off(guard.bench)
    _note_own_off(guard)


def _note_own_off(guard: Guard) -> None:
    if before := _may_be_on(guard):
        own = _by_hardware(guard, guard.bench.supplies)
        others = {hardware: name for hardware, name in before.items() if hardware not in own}
        guard.range_state.note_supplies_on(others)
