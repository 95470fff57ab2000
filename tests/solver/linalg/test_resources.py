"""Memory and work: limits refuse at once, local problems are never dense, and factors are kept."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy import pi, sin
from scipy.linalg import lapack

from ocfe import ConvergenceError, ProblemError, SplineSpace, _limits, solve_bvp, solve_pde
from ocfe._linalg import lu
from ocfe._solution.epoch import Epoch

heat = lambda x, t, u: u.t - u.xx
uniform = lambda n, degree=2, continuity=None: SplineSpace(np.linspace(0, pi, n + 1), degree, continuity)
galerkin = lambda equation, space: solve_bvp(equation, space, boundary=1, method="galerkin")


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def march(equation, elements, steps, method="crank-nicolson"):
    return solve_pde(equation, uniform(elements), (0, 1), initial=sin, boundary=0, steps=steps, method=method)


TOO_LARGE = {
    "space": lambda: uniform(10**6, 30, 0),
    "rectangle": lambda: solve_bvp(lambda x, y, u: u.xx + u.yy, (uniform(10**4),) * 2, boundary=1),
    "high degree": lambda: solve_bvp(lambda x, y: y.xx, uniform(140_000, 30, 1), boundary=1),
    "Galerkin on an interval": lambda: galerkin(lambda x, y: y.xx, uniform(10**6, 10)),
    "Galerkin on a rectangle": lambda: galerkin(lambda x, y, u: u.xx + u.yy, (uniform(2000),) * 2),
    "Caputo in space": lambda: solve_bvp(lambda x, y: y.dx(1.5), uniform(10**5), left=0, right=1),
    "history": lambda: march(heat, 10**4, 10**6),
    "history of Radau steps": lambda: march(heat, 10**4, 10**6, "radau"),
    "Caputo in time": lambda: march(lambda x, t, u: u.dt(0.5) - u.xx, 4, 10**6, "radau"),
}


@pytest.mark.parametrize("call", TOO_LARGE.values(), ids=TOO_LARGE)
def test_past_a_limit_is_refused_before_memory_is_taken(call):
    def refused():
        with pytest.raises(ProblemError, match=r"limit.*\d") as failure:
            call()
        assert str(pickle.loads(pickle.dumps(failure.value))) == str(failure.value)

    assert peak_bytes(refused) < 100e6


def test_fill_in_is_refused_before_the_matrix_is_assembled():
    """A long thin mesh is factorised. Its matrix would be within the limit, but not its factors."""

    def refused():
        with pytest.raises(ProblemError, match=r"factors.*limit"):
            solve_bvp(lambda x, y, u: u.xx + u.yy, (uniform(500, 10, 1), uniform(4, 10, 1)), boundary=1)

    assert peak_bytes(refused) < 100e6


def test_factors_of_all_the_stages_count_together(monkeypatch):
    monkeypatch.setattr(_limits, "FACTORS", 10_000)
    march(heat, 1000, 2)
    with pytest.raises(ProblemError, match=r"factors.*limit"):
        march(heat, 1000, 2, "radau")


def test_failed_allocation_is_not_taken_for_a_singular_matrix(monkeypatch):
    def exhausted(matrix):
        raise RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc()")

    with pytest.raises(lu.Singular):
        lu.sparse_solver(np.ones((2, 2)))
    monkeypatch.setattr(lu, "splu", exhausted)
    with pytest.raises(ProblemError, match="memory"):
        solve_bvp(lambda x, y: y.xx - y, uniform(9), left=0, right=1, method="galerkin")


def test_output_that_cannot_be_allocated_is_refused(monkeypatch):
    def exhausted(*arguments):
        raise MemoryError

    u = march(heat, 4, 2)
    monkeypatch.setattr(Epoch, "on_grid", exhausted)
    with pytest.raises(ProblemError, match=r"memory.*fewer points"):
        u(0.5, 0.5)


def test_caputo_derivative_in_space_takes_under_three_matrices():
    solve = lambda: solve_bvp(lambda x, y: y.dx(1.5) + y, uniform(1000, 3, 1), left=0, right=1)
    assert peak_bytes(solve) < 3 * 8 * 2002**2


def test_too_many_steps():
    with pytest.raises(ProblemError, match="steps"):
        march(heat, 4, 10**12)


def test_run_that_would_pass_a_limit_stops_early_and_keeps_its_start():
    with pytest.raises(ConvergenceError, match="limit") as failure:
        solve_pde(lambda x, t, u: u.t - np.cos(t), uniform(1), (0, 1e9), initial=0)
    assert 0 < failure.value.solution.times[-1] < 1e7


LOCAL = {
    "linear": lambda n: solve_bvp(lambda x, y: y.xx - y, uniform(n), left=0, right=1),
    "Galerkin": lambda n: solve_bvp(lambda x, y: y.xx - y, uniform(n), left=0, right=1, method="galerkin"),
    "periodic": lambda n: solve_bvp(lambda x, y: y.xx - y - sin(2 * x), uniform(n), periodic=True),
    "system": lambda n: solve_bvp(lambda x, u, v: (u.xx - u * v, v.xx - u), uniform(n), left=0, right=1),
    "in time": lambda n: march(heat, n, 2),
    "rectangle": lambda n: solve_bvp(
        lambda x, y, u: u.xx + u.yy + sin(x * y) * u.xy, (uniform(round(n**0.5)),) * 2, boundary=1
    ),
}


@pytest.mark.parametrize("solve", LOCAL.values(), ids=LOCAL)
def test_local_problem_is_never_dense(solve):
    """A dense matrix of this size takes 800 MB."""
    assert peak_bytes(lambda: solve(10_000)) < 80e6


def test_fine_mesh_loses_no_accuracy_to_rounding():
    y = solve_bvp(lambda x, y: y.xx + sin(x), uniform(50_000, 3, 1), left=0, right=0)
    assert np.abs(y(y.mesh) - sin(y.mesh)).max() < 1e-10


@pytest.mark.parametrize("method", ["crank-nicolson", "backward-euler", "radau"])
def test_matrix_that_does_not_change_is_factorised_once(method, monkeypatch):
    calls = []
    for name in ("dgbtrf", "zgbtrf"):
        factorise = getattr(lapack, name)
        monkeypatch.setattr(lapack, name, lambda *a, f=factorise, **k: calls.append(f) or f(*a, **k))

    def factorisations(steps):
        calls.clear()
        march(heat, 200, steps, method)
        return len(calls)

    assert 0 < factorisations(4) == factorisations(64)
