"""Inputs on which a wrong number could be given with no warning."""

import gc
import os
import pickle
import threading
import tracemalloc
import weakref

import meshio
import numpy as np
import pytest
import skfem
from sweeps import soft
from problems import X, Y, basis_of, element_of, ellipse_problem, manufactured, shaped, square
from skfem.helpers import dot
from skfem.visuals import matplotlib as visuals
from test_drawings import naca
from threadpoolctl import threadpool_info, threadpool_limits
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

from skfem_gcife import (
    Circle,
    ElementQuadGCIFE,
    GCIFEBasis,
    GCIFEFacetBasis,
    GCIFEInterfaceBasis,
    GCIFEInteriorFacetBasis,
    Line,
    SplineCurve,
    fit_outline,
    solve_diffusion,
)
from skfem_gcife.base import memory

DISC = Circle((0.013, 0.021), 0.5)
MASS = skfem.BilinearForm(lambda u, v, w: u * v)
BOTH = pytest.mark.usefixtures("cells")


@pytest.mark.parametrize("seed", [0, 1, 3, 5, 11, 16, 19, 23])
def test_soft_and_stiff_inclusions_are_as_good_as_the_space(seed):
    ratios, slopes = np.transpose([soft.check(seed, c) for c in (1e-10, 1e-6, 1e-2, 1e10)])
    assert ratios.max() < 3 and slopes.max() < 15 * slopes[2]


def test_a_stiff_sliver_does_not_lock_the_soft_side():
    assert soft.check(109, 1e10)[0] < 3


def test_every_method_sees_the_corrected_field():
    problem = ellipse_problem(0.5, 0.5, beta=(1e-8, 1), centre=(0.013, 0.021))
    basis = basis_of(32, 3, problem.interface, problem.beta)
    solution, x = solve_diffusion(basis, **problem.data), DISC(np.linspace(0, 6, 999)) * 0.94
    best = basis.error(basis.project(problem.exact), problem.exact)
    assert basis.error(solution.coefficients, problem.exact) < 3 * best
    assert np.abs(solution.grad(x) - [[2], [0]]).max() < 2e-3
    mesh = solution.to_meshio(gradients=True)
    inside = np.hypot(*(mesh.points[:, :2] - (0.013, 0.021)).T) < 0.499
    assert np.abs(mesh.point_data["u_gradient"][inside, 0] - 2).max() < 1e-2


@pytest.mark.parametrize("beta", [(0.1, 1), (1e6, 1)])
def test_other_problems_do_not_pay_for_the_cure(beta, monkeypatch):
    monkeypatch.setattr(cure, "System", None)
    problem = ellipse_problem(beta=beta)
    assert (
        solve_diffusion(basis_of(16, 3, problem.interface, beta), **problem.data).error(
            problem.exact
        )
        < 1e-3
    )


@BOTH
@pytest.mark.parametrize("finer", [4, 8])
def test_unmerged_vertices_and_hanging_nodes_warn_unless_named(finer):
    left, right = (
        skfem.MeshQuad.init_tensor(np.linspace(x, x + 1, 5), np.linspace(-1, 1, n + 1))
        for x, n in ((-1, 4), (0, finer))
    )
    mesh = shaped(
        skfem.MeshQuad(np.hstack([left.p, right.p]), np.hstack([left.t, right.t + left.nvertices]))
    )
    with pytest.warns(UserWarning, match=r"at \(0, .*remove_duplicate_nodes"):
        basis_of(mesh, 1, Line((0, 0.1), (1, 0)))
    basis_of(mesh.with_boundaries({"slit": lambda x: x[0] == 0}), 1, Line((0, 0.1), (1, 0)))


def test_a_periodic_mesh_is_called_by_its_name():
    mesh = skfem.MeshQuad1DG.init_tensor(*[np.linspace(-1, 1, 9)] * 2, periodic=[0])
    with pytest.raises(ValueError, match=r"periodic mesh.*periodic="):
        basis_of(mesh, 1, DISC)


def test_a_beta_that_changes():
    state, mesh = {"k": 10.0}, square(8)
    element = ElementQuadGCIFE(2, DISC, (lambda x: state["k"] + 0 * x[0], 1))
    first = GCIFEBasis(mesh, element)
    state["k"] = 0.1
    again, fresh = (
        solve_diffusion(b, 1)((0, 0))
        for b in (GCIFEBasis(mesh, element), basis_of(8, 2, DISC, (0.1, 1)))
    )
    assert again == pytest.approx(fresh)
    for stale in (lambda: solve_diffusion(first, 1), lambda: MASS.assemble(first)):
        with pytest.raises(ValueError, match="Make a new GCIFEBasis"):
            stale()


@BOTH
def test_beta_from_an_earlier_solution_keeps_the_order():
    line, errors = Line((0, 0.1), (1, 0.4)), []
    problem = manufactured(line, (10 + X * Y + X**2, 2 + Y))
    for n in (8, 16):
        plain = basis_of(n, 3, line, (1, 1))
        beta = [plain.interpolator(plain.project(half)) for half in problem.beta]
        errors.append(
            solve_diffusion(basis_of(n, 3, line, beta), **problem.data).error(problem.exact)
        )
    assert errors[0] > 12 * errors[1]


def test_a_field_of_another_basis_is_refused_and_can_be_carried_over():
    old, new = basis_of(8, 2, DISC), basis_of(8, 2, Circle((0.021, 0.013), 0.5))
    x = old.project(lambda x: x[0] ** 2)
    assert old.dx.shape == new.dx.shape
    forms = (
        skfem.Functional(lambda w: w.u),
        skfem.Functional(lambda w: np.where(w.x[0] > 0, np.sin(w.u.grad[1]), 0)),
        skfem.LinearForm(lambda v, w: v * w.u**2),
        skfem.BilinearForm(lambda u, v, w: dot(w.u.grad, u.grad) * v),
    )
    for use in (new.project, *(lambda u, f=form: f.assemble(new, u=u) for form in forms)):
        with pytest.raises(ValueError, match=r"new\.project\(old\.interpolator\(x\)\)"):
            use(old.interpolate(x))
    carried = new.project(old.interpolator(x))
    assert new.error(carried, lambda x: x[0] ** 2) < 1.2 * old.error(x, lambda x: x[0] ** 2)


def test_cached_arrays_are_read_only():
    basis = basis_of(8, 2, DISC)
    for own in (basis, basis.boundary(), GCIFEInterfaceBasis(basis.mesh, basis.elem)):
        values = [
            v
            for value in own.default_parameters().values()
            for v in (value if isinstance(value, tuple) else [value])
        ]
        (function,) = own.basis[0]
        assert not any(
            a.flags.writeable for a in (*values, own.dx, own.tind, function, function.grad)
        )


def test_a_companion_leaves_the_meshs_mapping_alone():
    basis = basis_of(8, 2, DISC)
    basis.with_element(skfem.ElementQuad2())
    assert not getattr(basis.mesh.mapping(), "_cache", None)


@BOTH
def test_a_higher_degree_gets_its_own_rule():
    low = basis_of(8, 1, DISC)
    high = element_of(low.mesh)(4, DISC, (10, 1))
    assert (
        abs(MASS.assemble(low.with_element(high)) - MASS.assemble(GCIFEBasis(low.mesh, high))).max()
        < 1e-12
    )


@BOTH
def test_per_cell_keeps_forms_across_edges():
    basis = basis_of(8, 2, DISC)
    sides = [GCIFEInteriorFacetBasis(basis.mesh, basis.elem, side=i) for i in (0, 1)]
    assert (
        abs(sides[0].per_cell(MASS.elemental(*sides)).tocsr() - MASS.assemble(*sides)).max() < 1e-12
    )


def test_nodal_habits_warn():
    basis = basis_of(8, 2, DISC)
    for habit in (basis.ones, lambda: basis.doflocs):
        with pytest.warns(UserWarning, match="project"):
            habit()
    assert len(basis.get_dofs(elements=[0, 1]).all()) == 18


def test_oriented_boundaries():
    mesh, element = square(8), ElementQuadGCIFE(2, DISC, (10, 1))
    flux = skfem.Functional(lambda w: (w.x * w.n).sum(axis=0))
    mesh = mesh.with_boundaries({"loop": mesh.facets_around(lambda x: np.abs(x).max(axis=0) < 0.5)})
    copy = pickle.loads(pickle.dumps(GCIFEBasis(mesh, element)))
    assert flux.assemble(copy.boundary("loop")) == pytest.approx(2)
    assert flux.assemble(
        GCIFEFacetBasis(mesh, element, facets=mesh.facets_around(lambda x: x[0] > 0.5))
    ) == pytest.approx(2)
    with pytest.raises(ValueError, match="lost their orientation"):
        GCIFEFacetBasis(pickle.loads(pickle.dumps(mesh)), element, facets="loop")
    with pytest.raises(ValueError, match="point inwards"):
        GCIFEFacetBasis(mesh, element, facets=mesh.facets_around(lambda x: x[0] > 0.5, flip=True))


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda b: GCIFEBasis(b.mesh, skfem.ElementVector(b.elem)), "inside an ElementVector"),
        (lambda b: GCIFEBasis(b.mesh, skfem.ElementDG(b.elem)), "discontinuous already"),
        (lambda b: b.with_element(b.elem * skfem.ElementQuad1()), "inside an ElementComposite"),
        (lambda b: skfem.Basis(b.mesh, skfem.ElementVector(b.elem)), "not wrapped"),
        (lambda b: b.probes(np.zeros((3, 5))), r"points\[:2\]"),
        (lambda b: b.with_elements([]).save("u.vtu", u=b.zeros()), "no cell"),
        (
            lambda b: (
                GCIFEInterfaceBasis(b.mesh, b.elem).with_element(skfem.ElementQuad1()).project(1)
            ),
            "do not determine",
        ),
    ],
)
def test_scikit_fems_habits_say_why_not(action, cause):
    with pytest.raises((ValueError, TypeError, NotImplementedError), match=cause):
        action(basis_of(8, 2, DISC))


@BOTH
def test_scikit_fems_drawing_works():
    basis = basis_of(8, 2, DISC)
    x = basis.project(lambda x: x[0])
    assert visuals.draw(basis).lines and visuals.plot(basis, x).collections
    assert len(basis.plot(x, Nrefs=2).collections[0].get_array()) > len(
        basis.plot(x, Nrefs=1).collections[0].get_array()
    )


def test_splines_that_leave_their_points_warn():
    t = np.linspace(-np.pi / 2, np.pi / 2, 13)
    end, half = np.array([11 + 4 * np.cos(t), 4 * np.sin(t)]), np.linspace(0, np.pi, 190)
    for points, tolerance, message in (
        (0.5 * np.array([[1, -1, -1, 1], [1, 1, -1, -1]]), 0, "strays 0.188"),
        (np.hstack([end, -end]), 0.05, "strays 3.4"),
        (np.round(60 * np.array([np.cos(half), np.sin(half)])), 1, "invents a side of length 120"),
    ):
        with pytest.warns(UserWarning, match=f"{message}.*fit_outline or Polygon"):
            SplineCurve(points, tolerance=tolerance)


def test_the_advice_for_an_airfoil_works():
    x, y = naca()
    points = np.append(x[::-1], x[1:]), np.append(y[::-1], -y[1:])
    with pytest.raises(ValueError, match=r"no tolerance rounds off.*fit_outline"):
        SplineCurve(points, tolerance=1e-3)
    assert len(fit_outline(points, 1e-3).curves) < 5


@pytest.mark.parametrize("seed", range(6))
def test_open_pixel_contours_keep_their_ends(seed):
    rng, x = np.random.default_rng(seed), np.arange(129.0)
    y = np.round(64 + rng.uniform(5, 20) * np.sin(x / rng.uniform(20, 40) + rng.uniform(0, 6)))
    curve = SplineCurve([x, y], closed=False, tolerance=1.0)
    np.testing.assert_allclose(curve(curve.domain), [x[[0, -1]], y[[0, -1]]], atol=1e-12)
    assert len(basis_of(square(32, 0, 128), 1, curve).cut_cells) >= 32


def test_a_large_xdmf_opens_in_vtk_and_is_replaced_safely(tmp_path, monkeypatch):
    basis, path = basis_of(64, 4, DISC), tmp_path / "u.xdmf"
    for value in (1.0, 2.0):
        basis.save(path, u=basis.project(value))
    reader = vtkXdmfReader()
    reader.SetFileName(str(path))
    reader.Update()
    assert reader.GetOutputDataObject(0).GetPointData().GetArray("u").GetRange() == pytest.approx(
        (2, 2)
    )

    def refuse_the_second(source, target, replace=os.replace):
        if target.suffix == ".xdmf":
            raise OSError("No space left on device")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse_the_second)
    with pytest.raises(OSError, match="No space"):
        basis.save(path, u=basis.project(3.0))
    assert sorted(p.name for p in tmp_path.iterdir()) == ["u.h5", "u.xdmf"]
    np.testing.assert_allclose(meshio.read(path).point_data["u"], 2)


@pytest.mark.skipif(os.name == "nt", reason="Windows has other modes, and links need a privilege")
@pytest.mark.parametrize("suffix", [".vtu", ".xdmf"])
def test_saving_keeps_the_mode_and_writes_through_a_link(tmp_path, suffix):
    basis, real, link = basis_of(8, 1, DISC), tmp_path / f"real{suffix}", tmp_path / f"link{suffix}"
    real.write_text("old")
    real.chmod(0o640)
    link.symlink_to(real)
    basis.save(link, u=basis.zeros())
    assert link.is_symlink() and "u" in meshio.read(real).point_data
    assert {p.stat().st_mode & 0o777 for p in tmp_path.iterdir()} == {0o640}


def blas_threads():
    return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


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


@pytest.mark.parametrize("seed", [94, 109])
def test_a_soft_sliver_has_no_worse_a_gradient_than_a_mild_one(seed):
    assert soft.check(seed, 1e-8)[1] < 3 * soft.check(seed, 0.1)[1]
