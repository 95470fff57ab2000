"""Jumps in the data of problems in time, against similarity solutions and Kirchhoff's transform."""

import numpy as np
import pytest
from accuracy import samples
from numpy import exp, log, pi, sqrt
from scipy import integrate, optimize
from scipy.special import erf, erfc

from ocfe import solve_pde

UNIT = (0, 1)
one = np.ones_like
insulated = lambda x, t, u: u.n
heat = lambda x, t, u: u.t - u.xx


def assert_follows(exact, jumps, equation, domain, span, *, tol, **data):
    """Solve, and assert the promise: a warning, and the tolerance before each jump and once its waiver ends.

    The samples crowd towards the end of each waiver, and follow the mesh into the layers.
    """
    with pytest.warns(UserWarning, match="jump"):
        u = solve_pde(equation, domain, span, tol=tol, **data)
    *places, _ = samples(u)
    length = span[1] - span[0]
    waiver = (1e-6 if len(places) == 1 else 1e-3) * length
    ages = np.r_[-waiver / 100, np.geomspace(1.001 * waiver, length, 25)]
    times = np.union1d(np.linspace(*span, 12), np.add.outer(jumps, ages).clip(*span))
    since = times[:, None] - jumps
    if len(places) == 1:
        reach = (domain[1] - domain[0]) * np.geomspace(1e-6, 1, 60)
        places = [np.union1d(places[0], np.r_[domain[0] + reach, domain[1] - reach].clip(*domain))]
    grid = np.ix_(*places, times[((since < 0) | (since > waiver)).all(axis=1)])
    wanted, found = exact(*grid), u(*grid)
    found = found[0] if found.ndim > len(grid) else found  # a system is judged by its first unknown
    assert np.abs(found - wanted).max() <= 3 * tol * np.abs(wanted).max()
    assert 0 < u.error_estimate <= 3 * tol


def spread(t):
    """Return how far heat has gone in a time, and next to nothing before it sets out."""
    return 2 * sqrt(np.maximum(t, 1e-200))


def heated_slab(x, t):
    """Return the solution of u_t = u_xx on (0, 1) from 0, whose left wall is raised to 1 at t = 0, by images."""
    images = sum(erfc((2 * n + x) / spread(t)) - erfc((2 * n + 2 - x) / spread(t)) for n in range(8))
    return images * (t > 0)


def similarity(capacity, conductivity, wall, start):
    """Return the solution of c(u) u_t = (k(u) u_x)_x on x > 0 after a step at the wall, by shooting in x / sqrt(t)."""
    levels = np.linspace(start, wall, 100)
    far = 12 * sqrt((conductivity(levels) / capacity(levels)).max())
    rates = lambda z, w: np.array([1, -z * capacity(w[0]) / 2]) * w[1] / conductivity(w[0])
    shoot = lambda flux, **options: integrate.solve_ivp(
        rates, (0, far), [wall, flux], "DOP853", rtol=1e-10, atol=1e-12, **options
    )
    short = lambda flux: (shoot(flux).y[0, -1] - start) / (wall - start)
    flux = (start - wall) * sqrt(capacity(levels).mean() * conductivity(levels).mean()) / 4
    while short(1.2 * flux) > 0:
        flux *= 1.2
    profile = shoot(optimize.brentq(short, flux, 1.2 * flux, xtol=1e-11), dense_output=True).sol

    def solution(x, t):
        z = np.where(t > 0, np.minimum(2 * x / spread(t), far), far)
        return profile(z.ravel())[0].reshape(z.shape)

    return solution


def exponential(a):
    """Return an equation whose capacity and conductivity are both exp(a u), and the map from the heat equation to it.

    The map leaves 0 and 1 where they are.
    """
    return lambda x, t, u: exp(a * u) * u.t - (exp(a * u) * u.x).x, lambda v: log(1 + np.expm1(a) * v) / a


@pytest.fixture
def rng(request):
    """Return a generator that is seeded by the name of the test and its parameters."""
    return np.random.default_rng(list(request.node.name.encode()))


@pytest.mark.parametrize("tol", [1e-2, 1e-5, 1e-8])
def test_conductivity_that_grows_from_a_step(rng, tol):
    wall, k = rng.uniform(0.5, 1.5), lambda u: 1 + 3 * u
    equation = lambda x, t, u: u.t - (k(u) * u.x).x
    exact = similarity(one, k, wall, 0)
    assert_follows(exact, [0], equation, UNIT, (0, 0.002), initial=0, left=wall, right=0, tol=tol)


@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_wall_switched_on_and_off_with_a_capacity_that_grows(rng, tol):
    """The slab is thin enough to level out between the jumps, so that each has a similarity solution at first."""
    on, off, c = rng.uniform(10, 100), rng.uniform(300, 400), lambda u: exp(2 * u)
    with pytest.warns(UserWarning, match="jump"):
        u = solve_pde(
            lambda x, t, u: c(u) * u.t - u.xx,
            UNIT,
            (0, 500),
            initial=0,
            left=lambda x, t, u: u - 1.0 * ((on < t) & (t < off)),
            right=insulated,
            tol=tol,
        )
    x, ages = np.linspace(0, 1, 1001)[:, None], np.geomspace(1.001 * 500e-6, 0.01, 20)
    for time, before, after in (on, 0, 1), (off, 1, 0):
        assert np.abs(u(x, time - 1e-6) - before).max() <= 3 * tol
        assert np.abs(u(x, time + ages) - similarity(c, one, after, before)(x, ages)).max() <= 3 * tol


@pytest.mark.parametrize("start", [0, 1.7e9])
def test_wall_switched_on_and_off_in_physical_units(rng, start):
    on, off, hot = start + rng.uniform(300, 900), start + rng.uniform(1500, 3000), rng.uniform(600, 1200)
    pulse = lambda x, t: heated_slab(x / 0.1, (t - on) / 900) - heated_slab(x / 0.1, (t - off) / 900)
    assert_follows(
        lambda x, t: sqrt(300**2 + (hot**2 - 300**2) * pulse(x, t)),
        [on, off],
        lambda x, t, T: 3.6e6 * T / 300 * T.t - (40 * T / 300 * T.x).x,
        (0, 0.1),
        (start, start + 3600),
        initial=300,
        left=lambda x, t, T: T - np.where((on < t) & (t < off), hot, 300),
        right=300,
        tol=1e-5,
    )


@pytest.mark.parametrize(("stored", "tol"), [(False, 1e-3), (False, 1e-6), (True, 1e-5)])
def test_melting(rng, stored, tol):
    latent, width = rng.uniform(0.5, 2), rng.uniform(0.1, 0.2)
    c = lambda T: 1 + latent * exp(-((T / width) ** 2)) / (width * sqrt(pi))
    enthalpy = lambda T: T + latent * erf(T / width) / 2
    equation = lambda x, t, T: (enthalpy(T).t if stored else c(T) * T.t) - T.xx
    exact = similarity(c, one, 1, -0.5)
    assert_follows(exact, [0], equation, UNIT, (0, 0.005), initial=-0.5, left=1, right=-0.5, tol=tol)


def test_traps_that_fill():
    """Langmuir's capacity has a pole just below the initial value."""
    c = lambda u: 1 + 100 / (1 + 20 * u) ** 2
    equation, exact = lambda x, t, u: c(u) * u.t - u.xx, similarity(c, one, 1, 0)
    assert_follows(exact, [0], equation, UNIT, (0, 0.01), initial=0, left=1, right=0, tol=1e-3)


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-8])
def test_late_jump(rng, tol):
    when, (equation, kirchhoff) = rng.uniform(0.5, 0.99), exponential(rng.uniform(1, 2.5))
    exact, wall = lambda x, t: kirchhoff(heated_slab(x, t - when)), lambda x, t, u: u - 1.0 * (t > when)
    assert_follows(exact, [when], equation, UNIT, UNIT, initial=0, left=wall, right=0, tol=tol)


@pytest.mark.parametrize("span", [(-1, 1), (0, 1)], ids=["within the span", "at its start"])
def test_unit_step_at_time_zero(span):
    wall = lambda x, t, u: u - 1.0 * (t > 0)
    assert_follows(heated_slab, [0], heat, UNIT, span, initial=0, left=wall, right=0, tol=1e-6)


def test_jump_in_a_table_whose_times_must_differ():
    exact = lambda x, t: heated_slab(x, t - 0.5)
    wall = lambda x, t, u: u - np.interp(t, [0, 0.5, 0.5 + 1e-14, 1], [0, 0, 1, 1])
    assert_follows(exact, [0.5], heat, UNIT, UNIT, initial=0, left=wall, right=0, tol=1e-3)


def test_jump_a_little_above_the_tolerance(rng):
    when, size = rng.uniform(0.2, 0.8), rng.uniform(5e-6, 2e-5)
    exact, wall = lambda x, t: 1 + size * heated_slab(x, t - when), lambda x, t, u: u - 1 - size * (t > when)
    assert_follows(exact, [when], heat, UNIT, UNIT, initial=1, left=wall, right=1, tol=1e-6)


#: Systems of a value and its flux, each with the map from the heat equation to it.
WITH_FLUX = {
    "linear": (lambda x, t, u, q: (u.t + q.x, q + u.x), lambda v: v),
    "stored": (lambda x, t, u, q: ((exp(2 * u) / 2).t + q.x, q + exp(2 * u) * u.x), exponential(2)[1]),
}


@pytest.mark.parametrize(
    ("kind", "tol"), [("linear", 1e-3), ("linear", 1e-6), ("stored", 1e-3), ("stored", 1e-4)]
)
def test_flux_as_an_unknown(kind, tol):
    equations, kirchhoff = WITH_FLUX[kind]
    assert_follows(
        lambda x, t: kirchhoff(heated_slab(x, t - 0.5)),
        [0.5],
        equations,
        UNIT,
        UNIT,
        initial=(0, 0),
        left=lambda x, t, u, q: u - 1.0 * (t > 0.5),
        right=lambda x, t, u, q: u,
        tol=tol,
    )


@pytest.mark.parametrize(("stored", "tol"), [(False, 1e-4), (True, 1e-6)])
def test_interior_jump(rng, stored, tol):
    place, a = rng.uniform(0.4, 0.6), rng.uniform(1, 2.5)
    equation, kirchhoff = exponential(a)
    if stored:
        equation = lambda x, t, u: (exp(a * u) / a).t - (exp(a * u) * u.x).x
    exact, start = lambda x, t: kirchhoff(erfc((x - place) / spread(t)) / 2), lambda x: 1.0 * (x < place)
    assert_follows(exact, [0], equation, UNIT, (0, 0.001), initial=start, boundary=insulated, tol=tol)


def test_interior_jump_keeps_its_heat():
    equation, kirchhoff = exponential(-3)
    with pytest.warns(UserWarning, match="jump"):
        u = solve_pde(
            equation, UNIT, (0, 1e7), initial=lambda x: 1.0 * (x < 0.4), boundary=insulated, tol=1e-7
        )
    assert u(np.linspace(0, 1, 11), 1e7) == pytest.approx(kirchhoff(0.4), abs=3e-7)


@pytest.mark.parametrize("a", [0, 2])
def test_hot_layer_touches_a_cold_one(a):
    contact, kirchhoff = 1 / (1 + sqrt(0.3)), exponential(a)[1] if a else lambda v: v
    growth = lambda u: exp(a * u) if a else 1
    c, k = lambda x: np.where(x < 0.4, 1, 3), lambda x: np.where(x < 0.4, 1, 0.1)
    hot = lambda x, t: 1 + (contact - 1) * erfc((0.4 - x) / spread(t))
    cold = lambda x, t: contact * erfc((x - 0.4) / spread(t / 30))
    assert_follows(
        lambda x, t: kirchhoff(np.where(x < 0.4, hot(x, t), cold(x, t))),
        [0],
        lambda x, t, u: c(x) * growth(u) * u.t - (k(x) * growth(u) * u.x).x,
        UNIT,
        (0, 0.001),
        initial=lambda x: 1.0 * (x < 0.4),
        boundary=insulated,
        tol=1e-6,
    )


def test_late_jump_with_a_caputo_derivative(rng):
    """Order 1/2 is the heat equation at a random time, whose density is a half Gaussian of variance 2 t."""
    when, s = rng.uniform(0.2, 0.8), exp(np.linspace(-30, 2.5, 131))
    weights = 2 / sqrt(pi) * exp(-s * s) * s * log(s[1] / s[0])
    slab = lambda x, t: np.where(t < 2, heated_slab(x, np.minimum(t, 2)), 1 - x)
    with pytest.warns(UserWarning, match="jump"):
        u = solve_pde(
            lambda x, t, u: u.dt(0.5) - u.xx,
            UNIT,
            UNIT,
            initial=0,
            left=lambda x, t, u: u - 1.0 * (t > when),
            right=0,
        )
    x, ages = np.geomspace(1e-4, 1, 40)[:, None], np.geomspace(1.001e-6, 1 - when, 12)
    exact = slab(x[..., None], spread(ages)[:, None] * s) @ weights
    assert np.abs(u(x, np.minimum(when + ages, 1)) - exact).max() <= 3e-6


def test_quenched_bar_of_rectangular_section(rng):
    width, b = rng.uniform(1, 2), rng.uniform(0.3, 1)
    cooled = lambda x, t: 1 - heated_slab(x, t) - heated_slab(1 - x, t)
    linear = lambda x, y, t: cooled(x / width, t / width**2) * cooled(y, t)
    assert_follows(
        lambda x, y, t: (sqrt(1 + b * (2 + b) * linear(x, y, t)) - 1) / b,
        [0],
        lambda x, y, t, u: (1 + b * u) * u.t - ((1 + b * u) * u.x).x - ((1 + b * u) * u.y).y,
        ((0, width), UNIT),
        (0, 0.1),
        initial=1,
        boundary=0,
        tol=1e-3,
    )
