"""Keep BLAS to one thread where the matrices are small.

Threads slow small products down, and NumPy's and SciPy's wheels each bring a BLAS whose idle
threads spin while the other works. Together that can triple the time.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import LibController, ThreadpoolController


@cache
def _libraries() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def small_matrices() -> Iterator[None]:
    """Use one BLAS thread in a block of code, or in a decorated function."""
    # The controller's own limit() surveys the libraries first, which is slow for short blocks.
    before = [(library, n) for library in _libraries() if (n := library.get_num_threads()) != 1]
    try:
        for library, _ in before:
            library.set_num_threads(1)
        yield
    finally:
        for library, threads in before:
            library.set_num_threads(threads)
