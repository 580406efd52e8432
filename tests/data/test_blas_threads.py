"""OpenBLAS is held to one thread within a block, and is then as it was."""

import numpy as np
import pytest
import scipy

from mmrange.data._blas_threads import one_blas_thread, pools


def test_the_counts_come_back_when_the_last_of_overlapping_blocks_ends():
    if "openblas" not in np.show_config("dicts")["Build Dependencies"]["blas"]["name"]:
        pytest.skip("numpy uses another library")
    pool = pools()[0]
    own = pool.threads()
    pool.set_threads(2)
    first, second = one_blas_thread(), one_blas_thread()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    during = pool.threads()
    second.__exit__(None, None, None)
    after = pool.threads()
    pool.set_threads(own)
    assert (during, after) == (1, 2)


def test_the_copies_of_numpy_and_of_scipy_are_both_found():
    libraries = [
        package.show_config("dicts")["Build Dependencies"]["blas"]["name"] for package in (np, scipy)
    ]
    assert len(pools()) >= sum("openblas" in name for name in libraries)
