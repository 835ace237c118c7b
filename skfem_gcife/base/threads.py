"""Keep BLAS to one thread where the matrices are small.

Threads slow small products down, and NumPy's and SciPy's wheels each bring a BLAS whose idle
threads spin while the other works. Together that can triple the time.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


@contextmanager
def small_matrices() -> Iterator[None]:
    """Use one BLAS thread in a block of code, or in a decorated function."""
    with _controller().limit(limits=1, user_api="blas"):
        yield
