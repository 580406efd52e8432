"""Work on a long sweep or a large scan, in blocks that fit the processor's cache and are shared among its cores.

The blocks depend only on the size of the work, so a result does not depend on the number of cores.
"""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from mmrange.data._blas_threads import one_blas_thread
from mmrange.data._cores import cores

_Key = TypeVar("_Key")
_Part = TypeVar("_Part")
_Array = TypeVar("_Array", bound=NDArray[Any])

_NUMBERS_AT_ONCE = 65_536
_FEWEST_NUMBERS = 2 * _NUMBERS_AT_ONCE  # that are worth parting and joining again
_FEWEST_FOR_THREADS = 8  # blocks
_MOST_THREADS = 4  # More would only wait for Python's lock.

_in_thread = ContextVar("in_thread", default=False)


def in_blocks(work: Callable[[slice], _Part], count: int, width: int) -> list[_Part]:
    """What `work` gives for each block of `count` items, in their order. One item holds `width` numbers.

    There is one block even of no items. `work` may write only to its own block of an array.
    """
    size = max(_NUMBERS_AT_ONCE // max(width, 1), 1)
    blocks = [slice(start, min(start + size, count)) for start in range(0, max(count, 1), size)]
    threads = min(cores(), _MOST_THREADS)
    if len(blocks) < _FEWEST_FOR_THREADS or threads == 1 or _in_thread.get():
        return [work(block) for block in blocks]
    context = copy_context()  # which holds the caller's `np.errstate`
    context.run(_in_thread.set, True)
    with one_blas_thread(), ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda block: context.copy().run(work, block), blocks))


def stacked_each(
    work: Callable[[slice], Sequence[NDArray[Any]]], count: int, width: int
) -> list[NDArray[Any]]:
    """The arrays that `work` gives for each block, joined along their first axis, which is over the items."""
    if count <= 1 or count * width <= _FEWEST_NUMBERS:
        return list(work(slice(0, count)))
    wholes = [np.empty((count, *part.shape[1:]), part.dtype) for part in work(slice(0, 1))]

    def fill(block: slice) -> None:
        for whole, part in zip(wholes, work(block), strict=True):
            whole[block] = part

    in_blocks(fill, count, width)
    return wholes


def stacked(work: Callable[[slice], _Array], count: int, width: int) -> _Array:
    """As `stacked_each`, for work that gives one array."""
    return cast(_Array, stacked_each(lambda block: [work(block)], count, width)[0])


@contextlib.contextmanager
def meanwhile(jobs: Mapping[_Key, Callable[[], _Part]]) -> Iterator[dict[_Key, Callable[[], _Part]]]:
    """Do these jobs in their order on a second thread, while the block does others.

    It gives for each a function that waits for its result, or raises its error. With one core, that does the job.
    If the block fails or is stopped, the job at hand runs to its end unheeded, and the rest are dropped.
    """
    if not jobs or cores() == 1:
        yield dict(jobs)
        return
    thread = ThreadPoolExecutor(1)
    try:
        with one_blas_thread():
            futures = {key: thread.submit(copy_context().run, job) for key, job in jobs.items()}
            yield {key: future.result for key, future in futures.items()}
            thread.shutdown()
    finally:
        thread.shutdown(wait=False, cancel_futures=True)
