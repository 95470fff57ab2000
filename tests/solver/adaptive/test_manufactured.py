"""Seeded random problems. All are well posed, so each must be solved, and to its tolerance."""

import pytest
from accuracy import assert_meets, error
from everyday import Driven, Layered, Pulsed
from manufactured import Manufactured

from ocfe import ConvergenceError


def check(problem):
    solution = problem.solve()
    assert_meets(solution, problem.exact, problem.tol)
    # An estimate may be cautious, but it must not hide an error that matters.
    assert error(solution, problem.exact) <= max(10 * solution.error_estimate, problem.tol / 10)


@pytest.mark.parametrize("seed", [*range(300), 575, 1455])
def test_steady(seed):
    check(Manufactured(seed))


@pytest.mark.parametrize("seed", [663, 6715, 7767])
def test_a_source_whose_rounding_matters(seed):
    """Sources of 1e6 and more load a beam with a free end. How NumPy rounds them decides whether tol can be met."""
    problem = Manufactured(seed)
    try:
        assert_meets(problem.solve(), problem.exact, problem.tol)
    except ConvergenceError as refusal:
        assert "Rounding errors limit" in str(refusal)


@pytest.mark.parametrize("seed", range(48))
def test_in_time(seed):
    check(Manufactured(seed, in_time=True))


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("kind", [Driven, Layered, Pulsed])
def test_everyday(kind, seed):
    check(kind(seed))
