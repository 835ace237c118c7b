"""Threads and memory."""

import gc
import os
import threading
import tracemalloc
import weakref

import numpy as np
import pytest
import skfem
from threadpoolctl import threadpool_info, threadpool_limits

from skfem_gcife import (
    Circle,
    solve_diffusion,
)
from skfem_gcife.base import memory
from skfem_gcife.base.threads import _changing

from problems import basis_of

DISC = Circle((0.013, 0.021), 0.5)
MASS = skfem.BilinearForm(lambda u, v, w: u * v)


def blas_threads():
    return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="This system has no fork.")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_child_is_not_forked_with_the_lock_held():
    _changing.acquire()
    threading.Timer(0.1, _changing.release).start()
    if not (child := os.fork()):
        os._exit(_changing.locked())
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 0


def test_blas_has_one_thread_for_us_and_all_for_the_users_solver():
    seen = {}

    def source(x):
        seen["ours"] = blas_threads()
        return 1.0

    def solver(A, b):
        seen["theirs"] = blas_threads()
        return skfem.solver_direct_scipy()(A, b)

    with threadpool_limits(2, "blas"):
        solve_diffusion(basis_of(8, 2, DISC), source, solver=solver)
    assert seen == {"ours": 1, "theirs": 2}


def test_a_thread_that_has_solved_does_not_keep_the_limit_from_others():
    solved, done = threading.Event(), threading.Event()

    def work():
        solve_diffusion(basis_of(8, 2, DISC), 1.0)
        solved.set()
        done.wait(60)

    before = blas_threads()
    # A thread that has ended has no claim on the limit.
    setter = threading.Thread(target=threadpool_limits, args=(2, "blas"))
    setter.start()
    setter.join()
    (worker := threading.Thread(target=work)).start()
    try:
        assert solved.wait(60) and blas_threads() == 2
        with threadpool_limits(1, "blas"):
            assert blas_threads() == 1
    finally:
        done.set()
        worker.join()
        (setter := threading.Thread(target=threadpool_limits, args=(before, "blas"))).start()
        setter.join()


def test_two_threads_give_the_same_result():
    centres, results = np.linspace(-1, 1, 13)[1::2], []
    discs = [Circle((x, y), 0.11) for x in centres for y in centres]
    for threads in (1, 2):
        with threadpool_limits(threads, "blas"):
            results.append(solve_diffusion(basis_of(60, 4, discs), 1.0).coefficients)
    np.testing.assert_allclose(*results, atol=1e-14)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no control groups")
@pytest.mark.parametrize(
    ("membership", "file"),
    [
        ("0::/slurm/job/step", "slurm/job/memory.max"),
        ("4:cpu,memory:/job", "memory/job/memory.limit_in_bytes"),
        ("0::/", "memory.max"),
    ],
)
def test_the_memory_guard_sees_this_processs_group(tmp_path, monkeypatch, membership, file):
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / file).write_text("123456789\n")
    (tmp_path / "cgroup").write_text(membership + "\n")
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    assert memory.memory_limit.__wrapped__() == 123456789


@pytest.mark.parametrize(
    "work",
    [
        MASS.assemble,
        lambda basis: basis.probes(np.random.default_rng(0).uniform(-1, 1, (2, 100_000))),
        lambda basis: solve_diffusion(basis, 1.0, solver=skfem.solver_direct_scipy()),
    ],
    ids=["form", "probes", "solver"],
)
def test_the_memory_guard_knows_the_peak(work, monkeypatch):
    tracemalloc.start()
    try:
        work(basis_of(48, 4, DISC))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    monkeypatch.setattr(memory, "memory_limit", lambda: 0.8 * peak)
    with pytest.raises(MemoryError):
        work(basis_of(48, 4, DISC))


def test_a_sweep_keeps_one_factorisation_and_reuse_still_works():
    kept, systems = [], []
    for beta in (2, 3, 4):
        kept.append(solve_diffusion(basis_of(8, 2, DISC, (beta, 1)), 1.0))
        systems.append(weakref.ref(kept[-1]._lease.system))
    gc.collect()
    assert [system() is not None for system in systems] == [False, False, True]
    again = solve_diffusion(kept[0].basis, 2.0, reuse=kept[0])
    np.testing.assert_allclose(again.coefficients, 2 * kept[0].coefficients, atol=1e-14)
