"""Keep BLAS to one thread where the matrices are small, and spend the cores on batches instead.

Threads slow small products down, and NumPy's and SciPy's wheels each bring a BLAS whose idle
threads spin while the other works. Together that can triple the time.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from threading import Lock
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

# More threads than this only queue for Python's lock.
_MOST_WORKERS = 4

# OpenBLAS has one limit for the whole process, so reading and setting it must be one step.
_changing = Lock()
# A process that is forked while another thread holds the lock would wait for it for ever.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_changing.acquire,
        after_in_parent=_changing.release,
        after_in_child=_changing.release,
    )
# The threads that the caller had allowed BLAS, while we hold it to one.
_spare: ContextVar[int] = ContextVar("spare_threads", default=1)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def small_matrices() -> Iterator[None]:
    """Use one BLAS thread in a block of code, or in a decorated function.

    threadpoolctl makes the first thread that sets OpenBLAS's limit its owner, and only leaving
    its `limit` block gives that up. A thread that finds the limit at one leaves it to that owner.
    """
    limits = ExitStack()
    with _changing:
        allowed = max((lib.num_threads or 1 for lib in _libraries().lib_controllers), default=1)
        if allowed > 1:
            limits.enter_context(_libraries().limit(limits=1))
    token = _spare.set(max(allowed, _spare.get()))
    try:
        yield
    finally:
        _spare.reset(token)
        with _changing:
            limits.close()


def in_parallel(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Map `work` over `items`, within `small_matrices` on the threads that BLAS has given up.

    So it obeys ``OMP_NUM_THREADS`` and threadpoolctl. `work` must call no function of the user's.
    """
    items = list(items)
    workers = min(_spare.get(), len(items), _MOST_WORKERS)
    if workers < 2:
        return [work(item) for item in items]

    def alone(item: Item) -> Result:
        _spare.set(1)
        with small_matrices():  # some libraries have a limit for each thread
            return work(item)

    with ThreadPoolExecutor(workers) as pool:
        futures = [pool.submit(copy_context().run, alone, item) for item in items]
        return [future.result() for future in futures]
