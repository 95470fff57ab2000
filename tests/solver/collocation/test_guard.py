"""The last check of an answer refuses it when the equation was misread, and lets it pass when it was not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ocfe
from ocfe._adaptive.roughness import interfaces
from ocfe._collocation import guard
from ocfe._problem.stencil import Stencil

X = np.linspace(0, 1, 11)
SQUARE = ((0, 1), (0, 1))
SPACE = ocfe.SplineSpace(np.linspace(0, 1, 17), degree=5)
CUBICS = ocfe.SplineSpace(np.linspace(0, 1, 33), degree=3)
MISREAD = "does not change as its derivative says"

#: The steady state from 0 to 1 if the conductivity is 1 + u; and if it goes from 1 to 3 at x = 0.6.
CURVED = np.sqrt(1 + 3 * X) - 1
KINKED = np.interp(X, [0, 0.6, 1], [0, 9 / 11, 1])


def insulated(x, y, u):
    return u.n


def along_x(k):
    equation = lambda x, y, u: (k(x, u) * u.x).x + u.yy
    return ocfe.solve_bvp(equation, SQUARE, left=0, right=1, boundary=insulated, tol=1e-5)(X, 0.3)


def along_y(k):
    equation = lambda x, y, u: u.xx + (k(y, u) * u.y).y
    return ocfe.solve_bvp(equation, SQUARE, bottom=0, top=1, boundary=insulated, tol=1e-5)(0.3, X)


def on_a_space(k, space=SPACE, **options):
    return ocfe.solve_bvp(lambda x, u: (k(x, u) * u.x).x, space, left=0, right=1, **options)(X)


def by_galerkin(k):
    return on_a_space(k, CUBICS, method="galerkin")


def in_time(k, domain=(0, 1), **options):
    equation = lambda x, t, u: u.t - (k(x, u) * u.x).x
    return ocfe.solve_pde(equation, domain, (0, 2), initial=lambda x: x, left=0, right=1, **options)(X, 2)


def in_time_on_a_space(k):
    return in_time(k, SPACE)


def by_backward_euler(k):
    return in_time(k, SPACE, steps=20, method="backward-euler")


def in_time_on_a_square(k):
    return ocfe.solve_pde(
        lambda x, y, t, u: u.t - (k(x, u) * u.x).x - u.yy,
        SQUARE,
        (0, 2),
        initial=lambda x, y: x,
        left=0,
        right=1,
        boundary=lambda x, y, t, u: u.n,
        tol=1e-3,
    )(X, 0.3, 2)


GIVEN = [on_a_space, by_galerkin, in_time_on_a_space, by_backward_euler]
MODES = [along_x, along_y, in_time, *GIVEN]


def rising(x, u):
    return 1 + u


def layered(x, u):
    return np.where(x < 0.6, 1, 3)


@pytest.fixture
def unknown_held_still(monkeypatch):
    """Move only the slopes along a stencil, so that a conductivity seems not to change with the unknown."""
    moved = Stencil.moved

    def held(self, term, terms):
        return moved(self, term, terms if term.x or term.y else {term: terms[term]})

    monkeypatch.setattr(Stencil, "moved", held)


@pytest.fixture
def no_jump_found(monkeypatch):
    monkeypatch.setattr(interfaces, "_jumps", lambda *args: np.empty(0))


@pytest.fixture
def wrong_weight(monkeypatch):
    derivative = Stencil.derivative
    monkeypatch.setattr(Stencil, "derivative", lambda *args: 1.05 * derivative(*args))


@pytest.mark.parametrize("solve", MODES)
def test_a_conductivity_that_is_read_rightly_passes(solve):
    assert_allclose(solve(rising), CURVED, atol=3e-5)


@pytest.mark.parametrize("solve", MODES)
def test_an_unknown_that_is_held_still_is_caught(solve, unknown_held_still):
    with pytest.raises(ocfe.ProblemError, match=MISREAD):
        solve(rising)


def test_without_the_guard_that_answer_is_wrong(unknown_held_still, monkeypatch):
    monkeypatch.setattr(guard, "_check_reading", lambda *args: None)
    assert_allclose(along_x(rising), X, atol=3e-5)


@pytest.mark.parametrize("solve", [along_x, along_y, in_time_on_a_square])
def test_layers_that_are_found_pass(solve):
    assert_allclose(solve(layered), KINKED, atol=3e-3 if solve is in_time_on_a_square else 3e-5)


@pytest.mark.parametrize("solve", [along_x, along_y, in_time_on_a_square, *GIVEN])
def test_layers_that_are_missed_are_caught(solve, no_jump_found):
    with pytest.raises(ocfe.ProblemError, match=MISREAD):
        solve(layered)


@pytest.mark.parametrize(("solve", "name"), [(along_x, "x"), (along_y, "y")])
def test_the_refusal_says_where(solve, name, no_jump_found):
    with pytest.raises(ocfe.ProblemError, match=rf"Near {name} = 0\.[56]\d*, an expression under \.{name}"):
        solve(layered)


# A wrong weight only scales a lone flux, so these have a source. Each is solved by u = x^2 or u = t x^2.
def flux(u):
    return ((1 + u) * u.x).x


def heated_square():
    equation = lambda x, y, u: flux(u) + u.yy - 2 - 6 * x**2
    return ocfe.solve_bvp(equation, SQUARE, left=0, right=1, boundary=insulated)(X, 0.3)


def heated_on_a_space():
    return ocfe.solve_bvp(lambda x, u: flux(u) - 2 - 6 * x**2, SPACE, left=0, right=1)(X)


def heated_in_time():
    equation = lambda x, t, u: u.t - flux(u) - x**2 + 2 * t + 6 * (t * x) ** 2
    return ocfe.solve_pde(equation, (0, 1), (0, 1), initial=0, left=0, right=lambda x, t, u: u - t)(X, 1)


HEATED = [heated_square, heated_on_a_space, heated_in_time]


@pytest.mark.parametrize("solve", HEATED)
def test_right_weights_pass(solve):
    assert_allclose(solve(), X**2, atol=3e-6)


@pytest.mark.parametrize("solve", HEATED)
def test_a_wrong_weight_is_caught(solve, wrong_weight):
    with pytest.raises(ocfe.ProblemError, match=MISREAD):
        solve()


@pytest.mark.parametrize("solve", [along_x, along_y, on_a_space])
@pytest.mark.parametrize("above", [1.002, 1.2])
def test_a_jump_with_the_unknown_inside_plain_code_is_caught(solve, above):
    k = np.vectorize(lambda u: 1.0 if u < 0.53 else above)
    with pytest.raises(ocfe.ProblemError, match=MISREAD):
        solve(lambda x, u: k(u))


@pytest.mark.parametrize("solve", [along_x, along_y, on_a_space])
def test_a_jump_that_the_solution_never_reaches_passes(solve):
    k = np.vectorize(lambda u: 1.0 + u if u < 1.5 else 9.0)
    assert_allclose(solve(lambda x, u: k(u)), CURVED, atol=3e-5)


def test_a_jump_with_the_unknown_beside_an_end_is_caught():
    with pytest.raises(ocfe.ProblemError, match=MISREAD):
        on_a_space(lambda x, u: np.where(u < 0.998, 1, 30))
