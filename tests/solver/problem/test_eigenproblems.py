"""How an eigenproblem may be stated, and what is said of one that is stated wrongly."""

import numpy as np
import pytest

from ocfe import ConvergenceError, ProblemError, SplineSpace, solve_eigen

string = lambda x, y, *, lam: y.xx + lam * y
each_domain = pytest.mark.parametrize(
    "domain",
    [(0, 1), SplineSpace(np.linspace(0, 1, 11), 3), SplineSpace(np.linspace(0, 1, 81), 4, 1)],
    ids=["interval", "small space", "large space"],
)


@pytest.mark.parametrize(
    ("equation", "left"),
    [
        (lambda x, y, *, lam, tension=1: tension * y.xx + lam * y, 0),
        (lambda x, y, *, lam=3: y.xx + lam * y, lambda x, y: y),
        (lambda x, y, *, lam: np.sum([y.xx, lam * y], axis=0), lambda x, y, **named: y),
    ],
    ids=["a constant", "a default", "plain arrays"],
)
def test_ways_to_state_one_problem(equation, left):
    values, _ = solve_eigen(equation, (0, np.pi), left=left, right=0, count=3)
    assert values == pytest.approx([1, 4, 9], rel=1e-6)


@each_domain
@pytest.mark.parametrize(
    ("equation", "options", "words"),
    [
        (lambda x, y, *, lam: y.xx + lam * y + 1e-20 * y**3, {}, "equation is not linear in the unknowns"),
        (lambda x, y, *, lam: y.xx + lam * np.sin(y), {}, "not linear in the unknowns"),
        (lambda x, y, *, lam: y.xx + lam * abs(y), {}, "not linear in the unknowns"),
        (lambda x, y, *, lam: y.xx + lam * y + 1j * y.conj(), {}, "not linear in the unknowns"),
        (string, {"left": lambda x, y: y.x - y**2}, "left condition is not linear"),
        (lambda x, y, *, k: y.xx + k**2 * y, {}, r"not linear in k\. Call k\*\*2 the eigenvalue"),
        (lambda x, y, *, lam: y.xx + y / lam, {}, "not linear in lam"),
        (
            string,
            {"left": lambda x, y, *, lam: y.x - np.sqrt(lam) * y},
            "left condition is not linear in lam",
        ),
        (lambda x, y, *, lam: y.xx + lam * y - 1e-30, {}, "term without an unknown"),
        (string, {"right": 1}, "right condition has a term without an unknown"),
        (lambda x, y, *, lam: y.xx + y, {}, "multiplies an unknown by lam"),
        (lambda x, y, lam: y.xx + lam * y, {}, "one keyword-only argument.*has none"),
        (lambda x, y, *, a, b: y.xx + a * b * y, {}, "has a and b"),
        (lambda x, y, *, lam: y.xx + lam * np.sqrt(x - 0.5) * y, {}, "NaN"),
        (string, {"count": 0}, "count must be"),
        (string, {"near": np.nan}, "near must be"),
        (string, {"tol": 2}, "tol"),
    ],
)
def test_mistakes_are_named(equation, options, words, domain):
    with pytest.raises(ProblemError, match=words):
        solve_eigen(equation, domain, boundary=0, **options)


taut = lambda x, u, *, lam: u.xx
driven = lambda x, u, v, *, lam: (u.xx + lam * v, v.xx)


@each_domain
@pytest.mark.parametrize(
    ("equation", "left", "right", "only"),
    [
        (taut, 0, lambda x, u, *, lam: u.x - lam * u, 1),
        (taut, 0, lambda x, u, *, lam: u.x - 1e-60 * lam * u, 1e60),
        (taut, lambda x, u, *, lam: u + lam * u.x, lambda x, u, *, lam: u + 2 * lam * u.x, -1),
        (driven, 0, lambda x, u, v, *, lam: (u.x - lam * u, v), 1),
    ],
    ids=["plain", "large", "beside an infinite one", "beside many"],
)
def test_a_problem_with_one_eigenvalue(equation, left, right, only, domain):
    assert solve_eigen(equation, domain, left=left, right=right, count=1)[0] == pytest.approx([only])
    for count in (2, 6):
        with pytest.raises(ProblemError, match="only 1 eigenvalue"):
            solve_eigen(equation, domain, left=left, right=right, count=count)


@each_domain
@pytest.mark.parametrize("options", [{"count": 1}, {"near": 3 + 1j}], ids=str)
@pytest.mark.parametrize(
    ("equation", "boundary"),
    [
        (driven, 0),
        (lambda x, u, v, w, *, lam: (u.xx + lam * v, v.xx + lam * w, w.xx), 0),
        (lambda x, u, v, *, lam: (u.xx + lam * (u + v), v.xx - lam * (u + v)), 0),
        (taut, lambda x, u, *, lam: u + lam * u.x),
    ],
    ids=["a pair", "a chain", "a mixed pair", "in the conditions"],
)
def test_a_problem_with_no_eigenvalue(equation, boundary, options, domain, capfd):
    with pytest.raises(ConvergenceError, match=r"no number is an eigenvalue|lost in rounding"):
        solve_eigen(equation, domain, boundary=boundary, **options)
    assert capfd.readouterr() == ("", "")


@each_domain
def test_a_faint_coupling_gives_large_eigenvalues(domain):
    faint = lambda x, u, v, *, lam: (u.xx + lam * v, v.xx + 1e-40 * lam * u)
    values, _ = solve_eigen(faint, domain, boundary=0, count=2)
    assert values == pytest.approx([-1e20 * np.pi**2, 1e20 * np.pi**2], rel=0.01)
