"""Taking a step once for all the analyses of a report, like the preparation or the reading of the beam.

A step's result is known by the identity of its arguments, and is kept only within one `sharing_steps` block. Such a
block never spans a return to the user's code, so a Dataset that a user has changed cannot get an old result. What a
shared step takes and returns must not be changed in place. A thread that runs in a copy of the block's context shares
its steps, and waits for one that another thread is taking.
"""

import contextlib
import functools
import inspect
import threading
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


class _Record:
    """The latest calls of one step."""

    def __init__(self, keep: int) -> None:
        self._calls: deque[_Taken] = deque(maxlen=keep)
        self._lock = threading.RLock()

    def result(self, arguments: list[object], take: Callable[[], _Result]) -> _Result:
        """That of an earlier call with these very arguments, or else what `take` gives."""
        with self._lock:
            earlier = self._removed(arguments)
            result: _Result = earlier.result if earlier else take()
            if result is not arguments[0]:  # or the step had nothing to do
                self._calls.append(_Taken(arguments, result))
            return result

    def _removed(self, arguments: list[object]) -> _Taken | None:
        for place, call in enumerate(self._calls):
            if all(own is other for own, other in zip(call.arguments, arguments, strict=True)):
                del self._calls[place]
                return call
        return None


_records: ContextVar[dict[object, _Record] | None] = ContextVar("records_of_steps", default=None)


@contextlib.contextmanager
def sharing_steps() -> Iterator[None]:
    """Within this block, a `shared` step is not taken again for the same arguments. Blocks may be nested."""
    outer = _records.get()
    token = _records.set({} if outer is None else outer)
    try:
        yield
    finally:
        _records.reset(token)


def shared(*, keep: int) -> Callable[[Callable[_P, _Result]], Callable[_P, _Result]]:
    """Mark a step as shared. Only the `keep` results that were used last are held, which bounds the memory."""

    def mark(step: Callable[_P, _Result]) -> Callable[_P, _Result]:
        signature = inspect.signature(step)

        @functools.wraps(step)
        def take(*positional: _P.args, **keywords: _P.kwargs) -> _Result:
            records = _records.get()
            if records is None:
                return step(*positional, **keywords)
            call = signature.bind(*positional, **keywords)
            call.apply_defaults()
            record = records.setdefault(step, _Record(keep))
            return record.result(list(call.arguments.values()), lambda: step(*positional, **keywords))

        return take

    return mark
