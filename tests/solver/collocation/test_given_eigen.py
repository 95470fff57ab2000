"""Eigenvalues on a given space are those of its collocation matrices."""

import numpy as np
import pytest
from accuracy import order
from scipy.interpolate import BSpline
from scipy.linalg import eigvals

from ocfe import ConvergenceError, ProblemError, SplineSpace, solve_eigen

string = lambda x, y, *, lam: y.xx + lam * y
space = lambda elements, *smoothness: SplineSpace(np.linspace(0, np.pi, elements + 1), *smoothness)


@pytest.mark.parametrize(("elements", "count"), [(8, 8), (200, 5)])
def test_quadratic_splines_agree_with_matrices_made_by_scipy(elements, count):
    mesh = np.linspace(0, np.pi, elements + 1)
    splines = BSpline(np.r_[0, 0, mesh, np.pi, np.pi], np.eye(elements + 2)[:, 1:-1], 2)
    middles = (mesh[1:] + mesh[:-1]) / 2
    wanted = np.sort(eigvals(-splines(middles, 2), splines(middles)).real)[:count]
    values, modes = solve_eigen(string, space(elements, 2), boundary=0, count=count)
    assert values == pytest.approx(wanted, rel=1e-9)
    assert modes[0].error_estimate is None
    assert modes[0](np.pi / 2) == pytest.approx(1)


def test_gauss_points_give_twice_their_number_as_the_order():
    error = lambda n: abs(solve_eigen(string, space(n, 4, 1), boundary=0, count=2)[0][1] - 4)
    assert order(error, [8, 16, 32]) == pytest.approx(6, abs=0.2)


def test_a_system_in_unlike_units():
    waves = lambda x, u, v, *, s: (v - s * u, 1e30 * u.xx - s * v)
    values, _ = solve_eigen(waves, space(20, 7), boundary=0, count=4)
    assert np.sort(values.imag) == pytest.approx([-2e15, -1e15, 1e15, 2e15], rel=1e-6)


def test_a_pair_of_spaces():
    drum = lambda x, y, u, *, lam: u.xx + u.yy + lam * u
    values, _ = solve_eigen(drum, (space(6, 6, 1),) * 2, boundary=0, count=4)
    assert values == pytest.approx([2, 5, 5, 8], rel=1e-7)


@pytest.mark.parametrize(
    ("equation", "options", "words"),
    [
        (string, {"count": 6}, "only 4 eigenvalue.* on this space"),
        (string, {"tol": 1e-6}, "used as given"),
        (lambda x, y, *, lam: (np.where(x < 1, 1, 9) * y.x).x + lam * y, {}, "jumps at x = 1"),
    ],
)
def test_what_a_given_space_cannot_do(equation, options, words):
    with pytest.raises(ProblemError, match=words):
        solve_eigen(equation, space(4, 2), boundary=0, **options)


def test_a_pair_of_spaces_with_too_few_eigenvalues():
    drum = lambda x, y, u, *, lam: u.xx + u.yy + lam * u
    with pytest.raises(ProblemError, match="only 4 eigenvalue"):
        solve_eigen(drum, (space(1, 3, 1),) * 2, boundary=0, count=30)


def test_eigenvalues_that_rounding_decides_are_refused():
    convected = lambda x, y, *, lam: y.xx - 50 * y.x + lam * y
    with pytest.raises(ConvergenceError, match="lost in rounding"):
        solve_eigen(convected, space(100, 7, 1), boundary=0)
