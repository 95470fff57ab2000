"""One problem, stated in many ways, has one answer. Each answer here is a closed form or comes from SciPy."""

import math
import operator
import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, interpolate, optimize, special, stats

import ocfe

X = np.linspace(0, 1, 11)
UNIT = (0, 1)
SQUARE = (UNIT, UNIT)
SPACE = ocfe.SplineSpace(np.linspace(0, 1, 17), degree=5)
CUBICS = ocfe.SplineSpace(np.linspace(0, 1, 33), degree=3)
TOL = 1e-5


def agree(computed, exact, tol=TOL):
    assert_allclose(computed, exact, rtol=0, atol=3 * tol * np.abs(exact).max())


def paired(spellings, modes, each):
    """Run every spelling in `each` of the modes, drawn in turn from a shuffled order so that all are used."""
    order = np.random.default_rng(0).permutation(len(modes))
    cases = [
        pytest.param(spelling, mode, id=f"{name}-{mode.__name__}")
        for i, (name, spelling) in enumerate(spellings.items())
        for mode in (modes[order[(each * i + j) % len(modes)]] for j in range(each))
    ]
    return pytest.mark.parametrize(("spelling", "mode"), cases)


def each_of(spellings):
    return pytest.mark.parametrize("spelling", spellings.values(), ids=spellings)


def insulated(x, y, u):
    return u.n


def sealed(x, t, u):
    return u.x


# The conductivity 1 + u. Each mode returns what it computed and what is exact.


def curved(x):
    return np.sqrt(1 + 3 * x) - 1


def steady(k):
    return ocfe.solve_bvp(lambda x, u: (k(u) * u.x).x, UNIT, left=0, right=1, tol=TOL)(X), curved(X)


def mirrored(k):
    return ocfe.solve_bvp(lambda x, u: (u.x * k(u)).x, UNIT, left=1, right=0, tol=TOL)(X), curved(1 - X)


def across(k):
    equation = lambda x, y, u: (k(u) * u.x).x + (k(u) * u.y).y
    return ocfe.solve_bvp(equation, SQUARE, left=0, right=1, boundary=insulated, tol=TOL)(X, 0.3), curved(X)


def upward(k):
    equation = lambda x, y, u: (k(u) * u.x).x + (k(u) * u.y).y
    return ocfe.solve_bvp(equation, SQUARE, bottom=0, top=1, boundary=insulated, tol=TOL)(0.3, X), curved(X)


def given_space(k):
    return ocfe.solve_bvp(lambda x, u: (k(u) * u.x).x, SPACE, left=0, right=1)(X), curved(X)


def galerkin(k):
    return ocfe.solve_bvp(lambda x, u: (k(u) * u.x).x, CUBICS, left=0, right=1, method="galerkin")(X), curved(
        X
    )


def growing(k, rate, domain=UNIT, **options):
    """Solve for u = t x, given the `rate` term less its value for that solution."""
    equation = lambda x, t, u: rate(x, t, u) - (k(u) * u.x).x + t**2
    u = ocfe.solve_pde(equation, domain, UNIT, initial=0, left=0, right=lambda x, t, u: u - t, **options)
    return u(X, 1), X


def in_time(k):
    return growing(k, lambda x, t, u: u.t - x, tol=TOL)


def stored(k):
    return growing(k, lambda x, t, u: (k(u) * u).t - x - 2 * t * x**2, tol=TOL)


def caputo(k):
    return growing(k, lambda x, t, u: u.dt(0.5) - x * np.sqrt(t) / special.gamma(1.5), tol=TOL)


def crank_nicolson(k):
    equation = lambda x, t, u: u.t - (k(u) * u.x).x
    u = ocfe.solve_pde(
        equation, SPACE, (0, 0.1), initial=curved, left=0, right=1, steps=4, method="crank-nicolson"
    )
    return u(X, 0.1), curved(X)


def in_a_condition(k):
    return ocfe.solve_bvp(lambda x, u: u.xx, UNIT, left=0, right=lambda x, u: k(u) * u.x - 0.75)(X), X / 2


def of_a_slope(k):
    return ocfe.solve_bvp(lambda x, u: (k(u.x) * u.x).x - (1 + x) / 2, UNIT, left=0, right=0.25)(X), X**2 / 4


def of_the_second_unknown(k):
    u, _ = ocfe.solve_bvp(lambda x, u, v: ((k(v) * u.x).x, v.xx), UNIT, left=0, right=1, tol=TOL)
    return u(X), np.log2(1 + X)


def of_the_first_unknown(k):
    _, u = ocfe.solve_bvp(lambda x, v, u: ((k(v) * u.x).x, v.xx), UNIT, left=0, right=1, tol=TOL)
    return u(X), np.log2(1 + X)


def of_x_with_eigenvalues(k):
    values, _ = ocfe.solve_eigen(
        lambda x, u, *, lam: (k(x) ** 2 * u.x).x + lam * u, UNIT, boundary=0, count=2
    )
    return values, 0.25 + (np.array([1, 2]) * np.pi / np.log(2)) ** 2


def in_initial_values(k):
    return ocfe.solve_pde(lambda x, t, u: (k(t) * u).t, UNIT, UNIT, initial=k, tol=TOL)(X, 1), (1 + X) / 2


def added_in_place(u):
    k = np.ones(np.shape(u))
    k += u
    return k


def added_by_keyword(u):
    k = np.ones_like(u)
    np.add(k, u, out=k)
    return k


ONE_PLUS = {
    "operator": lambda u: u + 1,
    "in place": added_in_place,
    "out": added_by_keyword,
    "asarray": lambda u: 1 + np.asarray(u),
    "methods": lambda u: 1 + u.astype(float).ravel().reshape(u.shape),
    "clip": lambda u: np.clip(1 + u, a_min=0.5, a_max=None),
    "array": lambda u: np.array([u, u**0]).sum(axis=0),
    "stack": lambda u: np.stack([u, np.ones_like(u)], axis=-1) @ [1.0, 1.0],
    "polyval": lambda u: np.polyval([1, 1], u),
    "select": lambda u: np.select([u < 0.5, u >= 0.5], [1 + u, u + 1]),
    "vectorize": np.vectorize(lambda u: 1 + u),
    "loop": lambda u: np.reshape([1 + value for value in np.ravel(u)], np.shape(u)),
    "distribution": lambda u: 4 * stats.uniform.cdf(u, -1, 4),
    "barycentric": interpolate.BarycentricInterpolator([0, 1], [1, 2]),
    # These are defined only between the values at the two ends, or only on one side of 0.
    "interp1d": interpolate.interp1d([0, 1], [1, 2]),
    "pchip": interpolate.PchipInterpolator(X, 1 + X, extrapolate=False),
    "fitpack": interpolate.UnivariateSpline(X, 1 + X, s=0, ext="raise"),
    "interp": lambda u: np.interp(u, xp=[0, 1], fp=[1, 2], left=np.nan, right=np.nan),
    "arcsin": lambda u: 1 + np.sin(np.arcsin(u)),
    "math": np.vectorize(lambda u: 1 + math.sqrt(u) ** 2),
}
MODES = [
    *(steady, mirrored, across, upward, given_space, galerkin, in_time, stored, caputo, crank_nicolson),
    *(in_a_condition, of_a_slope, of_the_first_unknown, of_the_second_unknown),
    *(of_x_with_eigenvalues, in_initial_values),
]


@paired(ONE_PLUS, MODES, each=4)
def test_a_smooth_coefficient(spelling, mode):
    agree(*mode(spelling))


OF_BOTH = {
    "vectorize": np.vectorize(lambda x, u: 1 + (x + u) / 2),
    "array": lambda x, u: 1 + np.array([x, u]).mean(axis=0),
    "grid": lambda x, u: interpolate.interpn((X, X), 1 + (X[:, None] + X) / 2, np.stack([x, u], axis=-1)),
    "surface": interpolate.RectBivariateSpline(X, X, 1 + (X[:, None] + X) / 2).ev,
}


@each_of(OF_BOTH)
@pytest.mark.parametrize("domain", [UNIT, SPACE], ids=["interval", "given space"])
def test_a_coefficient_of_x_and_the_unknown(spelling, domain):
    equation = lambda x, u: (spelling(x, u) * u.x).x - 2 - 2 * x - 3 * x**2
    agree(ocfe.solve_bvp(equation, domain, left=0, right=1)(X), X**2)


# Layers: the coefficient is 1 below JOINT and 4 above it.

JOINT = 0.35
LAYERED = np.interp(X, [0, JOINT, 1], [0, JOINT, JOINT + (1 - JOINT) / 4]) / (JOINT + (1 - JOINT) / 4)


def wall(k):
    return ocfe.solve_bvp(lambda x, u: (k(x) * u.x).x, UNIT, left=0, right=1, tol=TOL)(X), LAYERED


def mirrored_wall(k):
    return ocfe.solve_bvp(lambda x, u: (k(1 - x) * u.x).x, UNIT, left=1, right=0, tol=TOL)(1 - X), LAYERED


def upright_layers(k):
    equation = lambda x, y, u: (k(x) * u.x).x + (k(x) * u.y).y
    return ocfe.solve_bvp(equation, SQUARE, left=0, right=1, boundary=insulated, tol=TOL)(X, 0.3), LAYERED


def flat_layers(k):
    equation = lambda x, y, u: (k(y) * u.x).x + (k(y) * u.y).y
    return ocfe.solve_bvp(equation, SQUARE, bottom=0, top=1, boundary=insulated, tol=TOL)(0.3, X), LAYERED


def pipe(k):
    return ocfe.solve_bvp(lambda x, u: (k(x) * u).x, UNIT, left=1, tol=TOL)(X), np.where(X < JOINT, 1, 0.25)


def switched_on(k):
    u = ocfe.solve_pde(lambda x, t, u: u.t - k(t), UNIT, UNIT, initial=0, tol=TOL)
    return u(0.5, X), X + 3 * np.maximum(X - JOINT, 0)


def layered_string(k):
    equation = lambda x, u, *, lam: (k(x) * u.x).x + lam * u / k(x)
    values, _ = ocfe.solve_eigen(equation, UNIT, boundary=0, count=1, tol=TOL)
    return values, (np.pi / (JOINT + (1 - JOINT) / 4)) ** 2


def assigned(x):
    k = np.ones_like(x)
    k[x > JOINT] = 4
    return k


#: Every way to say that a is below b.
BELOW = {
    "a < b": operator.lt,
    "a <= b": operator.le,
    "b > a": lambda a, b: b > a,
    "b >= a": lambda a, b: b >= a,
    "not a > b": lambda a, b: ~np.greater(a, b),
    "not a >= b": lambda a, b: np.logical_not(a >= b),
}
LAYERS = {
    **{name: lambda x, below=below: np.where(below(x, JOINT), 1, 4) for name, below in BELOW.items()},
    "mask": assigned,
    "sign": lambda x: 2.5 + 1.5 * np.sign(x - JOINT),
    "heaviside": lambda x: 4 - 3 * np.heaviside(JOINT - x, 0.25),
    "floor": lambda x: 1 + 3 * np.floor(x + 1 - JOINT),
    "digitize": lambda x: np.array([1, 4])[np.digitize(x, [JOINT])],
    "vectorize": np.vectorize(lambda x: 1 if x < JOINT else 4),
    "interp1d": interpolate.interp1d([0, JOINT, 1], [1, 4, 4], "previous"),
}


@paired(LAYERS, [wall, mirrored_wall, upright_layers, flat_layers, pipe, switched_on, layered_string], each=3)
def test_layers(spelling, mode):
    agree(*mode(spelling))


@each_of(BELOW)
@pytest.mark.parametrize("swapped", [False, True])
def test_a_band_across_a_square(spelling, swapped):
    start, end = np.sort(np.random.default_rng(1).uniform(0.1, 0.9, 2))
    k = lambda z: np.where(spelling(start, z) & spelling(z, end), 0.2, 1)
    equation = lambda x, y, u: (k(y if swapped else x) * u.x).x + (k(y if swapped else x) * u.y).y
    sides = {"bottom": 0, "top": 1} if swapped else {"left": 0, "right": 1}
    u = ocfe.solve_bvp(equation, SQUARE, boundary=insulated, tol=TOL, **sides)
    resistance = X + 4 * (X.clip(start, end) - start)
    agree(u(0.3, X) if swapped else u(X, 0.3), resistance / resistance[-1])


@each_of(BELOW)
def test_an_inclusion(spelling):
    """With k = f(x) g(y), a block has a conductivity of its own, and yet u = F(x) + G(y) is exact."""
    f = lambda x: np.where(spelling(0.2, x) & spelling(x, 0.6), 4, 1)
    g = lambda y: np.where(spelling(abs(y - 0.6), 0.15), 2, 1)
    exact = lambda x, y: x - 0.75 * np.clip(x, 0.2, 0.6) + y - 0.5 * np.clip(y, 0.45, 0.75)
    equation = lambda x, y, u: (f(x) * g(y) * u.x).x + (f(x) * g(y) * u.y).y
    u = ocfe.solve_bvp(equation, SQUARE, boundary=lambda x, y, u: u - exact(x, y), tol=1e-4)
    agree(u(X[:, None], X), exact(X[:, None], X), 1e-4)


def by_where(x, u):
    return np.where(x > JOINT, 4 * u.x, u.x).x


def by_mask(x, u):
    flux = u.x
    flux[x > JOINT] *= 4
    return flux.x


def by_keywords(x, u):
    flux = u.x.copy()
    np.multiply(flux, 4, out=flux, where=x > JOINT)
    return flux.x


def by_copyto(x, u):
    flux = u.x
    np.copyto(flux, 4 * flux, where=x > JOINT)
    return flux.x


@pytest.mark.parametrize("equation", [by_where, by_mask, by_keywords, by_copyto])
def test_a_flux_that_is_built_in_pieces(equation):
    agree(ocfe.solve_bvp(equation, UNIT, left=0, right=1, tol=TOL)(X), LAYERED)


# A pulse of unit area, far narrower than any spacing of samples.

START, WIDTH = 0.62, 1e-5
END, MIDDLE = START + WIDTH, START + WIDTH / 2
SAG = (1 - MIDDLE) / 2  # at the middle of a string that carries it


def on_a_string(pulse):
    return ocfe.solve_bvp(lambda x, u: u.xx + pulse(x), UNIT, boundary=0, tol=TOL)(0.5), SAG


def beside_methods(pulse):
    equation = lambda x, u: u.xx.copy() + pulse(x) + u.clip(min=2) - 2
    return ocfe.solve_bvp(equation, UNIT, boundary=0, tol=TOL)(0.5), SAG


def beside_plain_code(pulse):
    equation = lambda x, u: np.array([u.xx, pulse(x)]).sum(axis=0)
    return ocfe.solve_bvp(equation, UNIT, boundary=0, tol=TOL)(0.5), SAG


def on_a_membrane(pulse):
    equation = lambda x, y, u: u.xx + u.yy + pulse(y)
    return ocfe.solve_bvp(equation, SQUARE, bottom=0, top=0, boundary=insulated, tol=TOL)(0.3, 0.5), SAG


def as_a_kick(pulse):
    return ocfe.solve_pde(lambda x, t, u: u.t - pulse(t), UNIT, UNIT, initial=0, tol=TOL)(0.5, 1), 1


PULSES = {
    **{
        name: lambda x, below=below: (below(START, x) & below(x, END)) / WIDTH
        for name, below in BELOW.items()
    },
    "product": lambda x: ((x - START) * (x - END) < 0) / WIDTH,
    "isclose": lambda x: np.isclose(x, MIDDLE, rtol=0, atol=WIDTH / 2) / WIDTH,
    "digitize": lambda x: (np.digitize(x, [START, END]) == 1) / WIDTH,
    "astype": lambda x: ((x > START).astype(float) - (x > END)) / WIDTH,
    "clip": lambda x: (1 - abs(x - MIDDLE) * 2 / WIDTH).clip(0) * 2 / WIDTH,
    "interp": lambda x: np.interp(x, fp=[0, 2 / WIDTH, 0], xp=[START, MIDDLE, END]),
}
HIDDEN_PULSES = {
    "asarray": lambda x: (abs(np.asarray(x) - MIDDLE) < WIDTH / 2) / WIDTH,
    "vectorize": np.vectorize(lambda x: 1 / WIDTH if START < x < END else 0.0),
    "distribution": stats.uniform(START, WIDTH).pdf,
    "interp1d": interpolate.interp1d([0, START, END, 1], [0, 1 / WIDTH, 0, 0], "previous"),
}


@paired(PULSES, [on_a_string, beside_methods, beside_plain_code, on_a_membrane, as_a_kick], each=2)
def test_a_narrow_pulse(spelling, mode):
    agree(*mode(spelling))


@each_of(HIDDEN_PULSES)
def test_a_pulse_inside_plain_code_is_found_or_warned_of(spelling):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        computed, exact = on_a_string(spelling)
    assert any("unseen" in str(own.message) for own in caught) or abs(computed / exact - 1) < 3 * TOL


# Tables of the unknown.

LEVELS, VALUES = [0, 0.4, 0.7, 1], [1, 1.3, 1.2, 1.8]
TABLES = {
    "interp": lambda u: np.interp(u, LEVELS, VALUES),
    "interp1d": interpolate.interp1d(LEVELS, VALUES),
    "spline": interpolate.make_interp_spline(LEVELS, VALUES, k=1),
}


def by_kirchhoff(x):
    """Return the steady state from 0 to 1, in which the integral of the conductivity is linear in x."""
    integral = TABLES["spline"].antiderivative()
    return [optimize.brentq(lambda u: integral(u) - own * integral(1), -0.1, 1.1) for own in x]


@each_of(TABLES)
def test_a_table_with_kinks(spelling):
    agree(steady(spelling)[0], by_kirchhoff(X))


@each_of(TABLES)
def test_a_table_with_kinks_in_time(spelling):
    equation = lambda x, t, u: u.t - (spelling(u) * u.x).x
    u = ocfe.solve_pde(equation, UNIT, (0, 2), initial=lambda x: x, left=0, right=1, tol=1e-4)
    agree(u(X, 2), by_kirchhoff(X), 1e-4)


@each_of(TABLES)
def test_a_heat_capacity_from_a_table(spelling):
    heat = [integrate.quad(spelling, 0, level, points=LEVELS[1:3])[0] for level in X[:-1]]
    u = ocfe.solve_pde(lambda x, t, u: spelling(u) * u.t - 1, UNIT, (0, heat[-1]), initial=0, tol=TOL)
    agree(u(0.5, heat), X[:-1])


#: A latent heat of 0.3, as a narrow peak in a heat capacity of 1.
PEAKS = {
    "table": lambda u: np.interp(u, [0.527, 0.53, 0.533], [1, 101, 1]),
    "comparison": lambda u: np.where(abs(u - 0.53) < 0.003, 51, 1),
}


@each_of(PEAKS)
def test_a_narrow_peak_in_a_property_is_not_stepped_over(spelling):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        u = ocfe.solve_pde(lambda x, t, u: spelling(u) * u.t - 1, UNIT, UNIT, initial=0)
    assert any("unseen" in str(own.message) for own in caught) or abs(u(0.5, 1) - 0.7) < 3e-6


# Functions that are defined only near the solution.

ROOTS = {
    "sqrt": np.sqrt,
    "power": lambda c: c**0.5,
    "float_power": lambda c: np.float_power(c, 0.5),
    "logarithm": lambda c: np.exp(np.log(c) / 2),
    "clipped": lambda c: np.sqrt(c.clip(0)),
    "math": np.vectorize(math.sqrt),
}


@each_of(ROOTS)
def test_a_dead_core(spelling):
    c = ocfe.solve_bvp(lambda x, c: c.xx - 75 * spelling(c), UNIT, left=1, right=lambda x, c: c.x, tol=1e-4)
    agree(c(X), np.maximum(0, 1 - 2.5 * X) ** 4, 1e-4)


@pytest.mark.parametrize(("low", "high"), [(273.15, 293.15), (-7, -6), (1e-6, 2e-6)])
def test_a_table_that_ends_at_the_data(low, high):
    k = interpolate.interp1d([low, high], [1, 2])
    u = ocfe.solve_bvp(lambda x, u: (k(u) * u.x).x, UNIT, left=low, right=high, tol=1e-7)
    agree(u(X), low + (high - low) * curved(X), 1e-7)


class OffTheTable(Exception):
    pass


def strict(u):
    if np.any((u < 0) | (u > 1)):
        raise OffTheTable
    return 1 + u


def heated(domain, **options):
    return ocfe.solve_bvp(lambda x, u: (strict(u) * u.x).x + 8, domain, left=0, right=1, **options)


def warming(domain, **options):
    equation = lambda x, t, u: u.t - u.xx - strict(u)
    return ocfe.solve_pde(equation, domain, UNIT, initial=0, boundary=sealed, **options)


LEAVING = {
    "steady": lambda: heated(UNIT),
    "given space": lambda: heated(SPACE),
    "galerkin": lambda: heated(CUBICS, method="galerkin"),
    "rectangle": lambda: ocfe.solve_bvp(
        lambda x, y, u: (strict(u) * u.x).x + u.yy + 8, SQUARE, left=0, right=1, boundary=insulated, tol=1e-4
    ),
    "in time": lambda: warming(UNIT, tol=1e-4),
    "radau": lambda: warming(SPACE, steps=10),
    "crank-nicolson": lambda: warming(SPACE, steps=10, method="crank-nicolson"),
    "condition": lambda: ocfe.solve_pde(
        lambda x, t, u: u.t - u.xx,
        UNIT,
        UNIT,
        initial=0,
        left=0,
        right=lambda x, t, u: u.x - 2 * strict(u),
        tol=1e-3,
    ),
}


@pytest.mark.parametrize("solve", LEAVING.values(), ids=LEAVING)
def test_leaving_a_table_is_an_error_with_its_cause(solve):
    with pytest.raises(ocfe.ConvergenceError, match=r"At x = .* leaves .* u passes 1 by") as failure:
        solve()
    assert isinstance(failure.value.__cause__, OffTheTable)


def test_the_place_that_is_named_is_off_the_table():
    with pytest.raises(ocfe.ConvergenceError, match="leaves") as failure:
        heated(UNIT)
    x = float(re.search(r"x = (\d*\.?\d+)", str(failure.value))[1])
    assert 5.5 * x - 4 * x**2 > 1.5  # the exact u + u^2 / 2, against its value at u = 1


def test_leaving_a_table_of_two_unknowns_is_an_error_with_its_cause():
    equations = lambda x, u, v: ((ONE_PLUS["interp1d"](u - v) * u.x).x - 1 - 3 * x, v.xx)
    with pytest.raises(ocfe.ConvergenceError) as failure:
        ocfe.solve_bvp(equations, UNIT, left=(0, 0), right=(0.1, 0))
    assert isinstance(failure.value.__cause__, ValueError)


@each_of({name: ROOTS[name] for name in ("sqrt", "power", "float_power", "math")})
def test_a_root_of_a_negative_solution_is_an_error(spelling):
    with pytest.raises(ocfe.ConvergenceError, match=r"At x = .*, t = "):
        ocfe.solve_pde(lambda x, t, u: u.t + 1 + spelling(u), UNIT, UNIT, initial=0.1, tol=1e-3)
