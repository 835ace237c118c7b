"""Races: contenders alternate, carry nothing between repeats, and keep their best times."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context
from pathlib import Path


def race(*contenders, repeats=7):
    """Return each contender's best ``(seconds, ...)``."""
    results = [[] for _ in contenders]
    for _, (run, runs) in product(range(repeats), zip(contenders, results, strict=True)):
        time.sleep(0.2)  # let the last contender's threads go to sleep
        runs.append(run())
    return [min(runs, key=lambda result: result[0]) for runs in results]


def timed(work, *arguments):
    start = time.perf_counter()
    work(*arguments)
    return (time.perf_counter() - start,)


def report(work, figure, holds):
    print(f"{'holds ' if holds else 'MISSED'}  {work}: {figure}", flush=True)


def _with_peak(work, *arguments):
    result = work(*arguments)
    # On Linux ru_maxrss would include the parent process's peak.
    if (status := Path("/proc/self/status")).exists():
        return result, int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def alone(work, *arguments):
    """Return the result of `work` in a fresh process, and that process's peak in GB."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_with_peak, work, *arguments).result()
