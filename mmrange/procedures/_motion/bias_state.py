"""Which bias supplies may be on, for the range files that do not name them. A killed program leaves its own on."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping

from mmrange.data._errors import InputError, InstrumentFault
from mmrange.procedures._bias import biased, turn_all_off
from mmrange.procedures._motion.addresses import hardware_name
from mmrange.procedures._motion.guard import Guard


@contextlib.contextmanager
def remembered_bias(
    guard: Guard, wanted_v: Mapping[str, float], note: Callable[[str], None]
) -> Iterator[None]:
    """As `biased`. The supplies count as on from before the block until they have been seen to go off."""
    if wanted_v:
        guard.memory.update(biased=_may_be_on(guard) | _supplies(guard, wanted_v))
    try:
        with biased(guard.bench, wanted_v, guard.control, note):
            yield
    except BaseException:
        with contextlib.suppress(InstrumentFault):  # turning them off may be what has failed
            if wanted_v:
                _turn_own_off(guard)
        raise
    _forget_own(guard)


def turn_bias_off(guard: Guard) -> None:
    """Before a probe makes or breaks contact."""
    _turn_own_off(guard)
    if others := ", ".join(_may_be_on(guard).values()):
        risk = (
            f"The bias {others} may have been left on, and {guard.bench.range_file.source} has no such supply"
        )
        if not guard.questions.confirm("bias_off", f"{risk}. Is it off now?"):
            raise InputError(f"{risk}", remedy="turn it off by hand, or use the range file that has it")
        guard.memory.update_if_possible(biased={})


def _supplies(guard: Guard, names: Iterable[str]) -> dict[str, str]:
    """Their names in the range file, by their hardware. Two files may give one name to different supplies."""
    return {hardware_name(guard.settings, f"bias.{name}"): name for name in names}


def _may_be_on(guard: Guard) -> dict[str, str]:
    """If the memory of a rig with supplies is lost, they are taken to be those of the open file, if it has any."""
    stored: dict[str, str] | None = guard.memory.get("biased", {})
    if stored is None:
        return _supplies(guard, guard.bench.supplies) or {"unknown": "of this rig"}
    return stored


def _turn_own_off(guard: Guard) -> None:
    turn_all_off(guard.bench)
    _forget_own(guard)


def _forget_own(guard: Guard) -> None:
    if before := _may_be_on(guard):
        own = _supplies(guard, guard.bench.supplies)
        guard.memory.update_if_possible(biased={key: name for key, name in before.items() if key not in own})
