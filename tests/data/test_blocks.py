"""Work in blocks gives what the same work gives in one piece, on any number of cores."""

import threading

import numpy as np
import pytest

from mmrange.data import _blocks
from mmrange.data._blocks import in_blocks, meanwhile, stacked, stacked_each

WIDE = 20_000


@pytest.fixture(params=[1, 3])
def cores(request, monkeypatch):
    monkeypatch.setattr(_blocks, "cores", lambda: request.param)
    return request.param


@pytest.mark.parametrize("count", [0, 1, 7, 100])
def test_every_item_is_worked_on_once_and_in_its_place(cores, count):
    items = np.arange(count)
    assert np.concatenate(in_blocks(lambda block: items[block], count, WIDE)).tolist() == list(range(count))
    squares, is_odd = stacked_each(lambda block: (items[block] ** 2, items[block] % 2 == 1), count, WIDE)
    assert squares.tolist() == [item * item for item in range(count)]
    assert is_odd.dtype == bool
    assert is_odd.sum() == count // 2


def test_a_block_sees_the_callers_choice_about_division_by_zero(cores):
    zeros = np.zeros(100)
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        in_blocks(lambda block: 1 / zeros[block], 100, WIDE)
    with np.errstate(divide="ignore"):
        assert np.isinf(stacked(lambda block: 1 / zeros[block], 100, WIDE)).all()


def test_a_job_gives_its_result_or_its_error_when_it_is_awaited_and_leaves_no_thread(cores):
    threads = set(threading.enumerate())
    with meanwhile({"fails": lambda: 1 // 0, "works": lambda: 42}) as awaited:
        assert awaited["works"]() == 42
        with pytest.raises(ZeroDivisionError):
            awaited["fails"]()
    assert set(threading.enumerate()) <= threads


def test_a_stop_does_not_wait_for_the_jobs_and_drops_those_that_have_not_begun(cores):
    release = threading.Event()
    threads = set(threading.enumerate())
    done = []
    with pytest.raises(KeyboardInterrupt), meanwhile({1: release.wait, 2: lambda: done.append(2)}):
        raise KeyboardInterrupt
    release.set()
    for thread in set(threading.enumerate()) - threads:
        thread.join()
    assert not done
