"""Which bias supplies may be on, for the range files that do not name them. A killed program leaves its own on."""

import contextlib
from collections.abc import Callable, Iterator, Mapping

from mmrange.data._errors import InputError, InstrumentFault
from mmrange.procedures._bias import biased, turn_all_off
from mmrange.procedures._guard import Guard


@contextlib.contextmanager
def remembered_bias(
    guard: Guard, wanted_v: Mapping[str, float], note: Callable[[str], None]
) -> Iterator[None]:
    """As `biased`. The supplies count as on from before the block until they have been seen to go off."""
    if wanted_v:
        guard.memory.update(biased=sorted({*_may_be_on(guard), *wanted_v}))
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
    if others := ", ".join(_may_be_on(guard)):
        risk = f"The bias {others} was left on, and {guard.bench.range_file.source} has no such supply"
        if not guard.questions.vouch("bias_off", f"{risk}. Is it off now?"):
            raise InputError(f"{risk}; turn it off by hand, or use the range file that has it.")
        guard.memory.update_if_possible(biased=[])


def _may_be_on(guard: Guard) -> list[str]:
    return list(guard.memory.get("biased") or ())


def _turn_own_off(guard: Guard) -> None:
    turn_all_off(guard.bench)
    _forget_own(guard)


def _forget_own(guard: Guard) -> None:
    if _may_be_on(guard):
        others = [name for name in _may_be_on(guard) if name not in guard.bench.supplies]
        guard.memory.update_if_possible(biased=others)
