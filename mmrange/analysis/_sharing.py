"""Taking a step once for all the analyses of a report, like the preparation or the reading of the beam.

A step's result is known by the identity of its arguments, and is kept only within one `sharing_steps` block. Such a
block never spans a return to the user's code, so a Dataset that a user has changed cannot get an old result. What a
shared step takes and returns must not be changed in place.
"""

import contextlib
import functools
import inspect
from collections import deque
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple, ParamSpec, TypeVar

_P = ParamSpec("_P")
_Result = TypeVar("_Result")


class _Taken(NamedTuple):
    """One call of a step. It keeps its arguments alive, so that no other object can take their identity."""

    arguments: list[object]
    result: Any


_taken: ContextVar[dict[object, deque[_Taken]] | None] = ContextVar("steps_taken", default=None)


@contextlib.contextmanager
def sharing_steps() -> Iterator[None]:
    """Within this block, a `shared` step is not taken again for the same arguments. Blocks may be nested."""
    outer = _taken.get()
    token = _taken.set({} if outer is None else outer)
    try:
        yield
    finally:
        _taken.reset(token)


def shared(*, keep: int) -> Callable[[Callable[_P, _Result]], Callable[_P, _Result]]:
    """Mark a step as shared. Only the `keep` results that were used last are held, which bounds the memory."""

    def mark(step: Callable[_P, _Result]) -> Callable[_P, _Result]:
        signature = inspect.signature(step)

        @functools.wraps(step)
        def take(*positional: _P.args, **keywords: _P.kwargs) -> _Result:
            taken = _taken.get()
            if taken is None:
                return step(*positional, **keywords)
            call = signature.bind(*positional, **keywords)
            call.apply_defaults()
            arguments = list(call.arguments.values())
            latest = taken.setdefault(step, deque(maxlen=keep))
            earlier = _removed_from(latest, arguments)
            result: _Result = earlier.result if earlier else step(*positional, **keywords)
            if result is not arguments[0]:  # or the step had nothing to do
                latest.append(_Taken(arguments, result))
            return result

        return take

    return mark


def _removed_from(calls: deque[_Taken], arguments: list[object]) -> _Taken | None:
    for place, call in enumerate(calls):
        if all(own is other for own, other in zip(call.arguments, arguments, strict=True)):
            del calls[place]
            return call
    return None
