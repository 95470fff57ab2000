"""Eigenvalues and modes to a tolerance, against closed forms, published values and independent methods."""

import numpy as np
import pytest
from accuracy import samples
from scipy import linalg, optimize, special

from ocfe import ConvergenceError, ProblemError, solve_eigen

PI, K = np.pi, np.arange(1, 1200)
HBAR, MASS, EV = 1.054571817e-34, 9.1093837015e-31, 1.602176634e-19
SQUARE = ((0, PI), (0, PI))

string = lambda x, y, *, lam: y.xx + lam * y
beam = lambda x, y, *, lam: y.xxxx - lam * y
drum = lambda x, y, u, *, lam: u.xx + u.yy + lam * u
insulated, clamped, free = lambda x, y: y.x, lambda x, y: (y, y.x), lambda x, y: (y.xx, y.xxx)
well = lambda potential: lambda x, y, *, E: y.xx + (E - potential(x)) * y


def roots(function, end=40):
    x = np.linspace(0.1, end, 4000)
    return np.array(
        [
            optimize.brentq(function, *x[i : i + 2], xtol=1e-15)
            for i in np.flatnonzero(np.diff(function(x) > 0))
        ]
    )


def sums(first, second):
    return np.add.outer(first, second).ravel()


def check(spectrum, equation, domain, **options):
    """Assert that the eigenvalues nearest to `near` are found, each as often as it occurs, and return the modes."""
    values, modes = solve_eigen(equation, domain, **options)
    spectrum, tol = np.asarray(spectrum), options.get("tol", 1e-6)
    wanted = spectrum[np.argsort(np.abs(spectrum - options.get("near", 0)))[: options.get("count", 6)]]
    gaps = np.abs(values[:, None] - wanted)
    assert len(values) == len(modes) == len(wanted)
    assert gaps[optimize.linear_sum_assignment(gaps)].max() <= 3 * tol * (np.abs(wanted).max() or 1e-3)
    assert (np.diff(values.real) >= 0).all()
    assert np.iscomplexobj(values) == np.iscomplex(wanted).any()
    assert all(0 < mode.error_estimate <= tol for mode in modes)
    return modes


def assert_is_mode(mode, exact, tol=1e-6):
    """Assert that a mode is one of largest magnitude 1, but for its sign."""
    grid = np.ix_(*samples(mode))
    assert min(np.abs(mode(*grid) - sign * exact(*grid)).max() for sign in (1, -1)) <= 3 * tol


def assert_independent(modes):
    grid = np.ix_(*samples(modes[0]))
    assert np.linalg.cond([mode(*grid).ravel() for mode in modes]) < 20


# Closed forms


@pytest.mark.parametrize(
    "options",
    [
        {"tol": 1e-2},
        {"tol": 1e-13},
        {"count": 40},
        {"count": 3, "near": 25},
        {"count": 3, "near": 1e5},
        {"count": 3, "near": -1e4},
        {"count": 3, "near": 20 + 3j},
    ],
    ids=str,
)
def test_a_string(options):
    modes = check(K**2, string, (0, PI), boundary=0, **options)
    waves = np.sort(K[np.argsort(np.abs(K**2 - options.get("near", 0)))[: len(modes)]])
    for k, mode in zip(waves, modes):
        assert_is_mode(mode, lambda x: np.sin(k * x), options.get("tol", 1e-6))


def test_the_highest_of_many_nearly_equal_peaks_is_scaled_to_one():
    k, slope = 40, 1e-3
    equation = lambda x, y, *, lam: y.xx - 2 * slope * y.x + (slope**2 + lam) * y
    (mode,) = check(K**2, equation, (0, PI), boundary=0, count=1, near=k**2, tol=1e-10)
    assert mode(PI - np.arctan2(k, slope) / k) == pytest.approx(1, abs=3e-10)


BEAM = roots(lambda z: np.cos(z) - 1 / np.cosh(z)) ** 4
WHOLE = np.arange(-20, 21)
CLOSED_FORMS = {
    "zero among others": (np.r_[0, K**2], string, (0, PI), {"boundary": insulated}),
    "zero alone": ([0], string, (0, PI), {"boundary": insulated, "count": 1}),
    "zero twice": (np.r_[0, 0, BEAM], beam, (0, 1), {"boundary": free, "tol": 1e-9}),
    "one of two zeros": ([0, 0], beam, (0, 1), {"boundary": free, "count": 1}),
    "a pair cut by count": (WHOLE**2, string, (0, 2 * PI), {"periodic": True, "count": 4}),
    "third order": (
        1j * WHOLE**3,
        lambda x, y, *, lam: y.xxx - lam * y,
        (0, 2 * PI),
        {"periodic": True, "count": 5},
    ),
    "Bloch waves": (
        (WHOLE + 0.3) ** 2,
        lambda x, y, *, lam: y.xx + 0.6j * y.x + (lam - 0.09) * y,
        (0, 2 * PI),
        {"periodic": True},
    ),
    "Mathieu": (
        np.r_[special.mathieu_a(K[:9] - 1, 25), special.mathieu_b(K[:9], 25)],
        well(lambda x: 50 * np.cos(2 * x)),
        (0, 2 * PI),
        {"periodic": True, "near": -50, "tol": 1e-9},
    ),
    "a small part of the domain": (2 * K - 1, well(lambda x: (x - 37) ** 2), (-100, 100), {"boundary": 0}),
    "a complex potential": (1j**0.5 * (2 * K - 1), well(lambda x: 1j * x**2), (-10, 10), {"boundary": 0}),
    "a kink": (
        -np.r_[special.ai_zeros(9)[:2]],
        well(lambda x: abs(x - 0.3)),
        (-20, 20),
        {"boundary": 0, "tol": 1e-10},
    ),
    "convection": (
        400 + (K * PI) ** 2,
        lambda x, y, *, lam: y.xx - 40 * y.x + lam * y,
        (0, 1),
        {"boundary": 0},
    ),
    "a weight that vanishes": (
        roots(lambda z: np.sin(z) + z * np.cos(z)) ** 2,
        lambda x, y, *, lam: y.xx + lam * (x > 0) * y,
        (-1, 1),
        {"boundary": 0},
    ),
    "a mass at the tip": (
        roots(lambda z: z * np.sin(z) - np.cos(z)) ** 2,
        string,
        (0, 1),
        {"left": 0, "right": lambda x, y, *, lam: y.x - lam * y},
    ),
    "in the conditions alone": (
        [np.tanh(1), 1 / np.tanh(1)],
        lambda x, y, *, lam: y.xx - y,
        (-1, 1),
        {"boundary": lambda x, y, *, lam: y.n - lam * y, "count": 2},
    ),
    "buckling": (
        ((K - 0.5) * PI) ** 2,
        lambda x, y, *, P: y.xxxx + P * y.xx,
        (0, 1),
        {"left": clamped, "right": lambda x, y, *, P: (y.xx, y.xxx + P * y.x)},
    ),
    "hydrogen": (-0.25 / K**2, well(lambda x: -1 / x), (0, 300), {"boundary": 0, "near": -0.3, "count": 3}),
    "Bessel": (
        special.jn_zeros(0, 10) ** 2,
        lambda r, y, *, lam: (r * y.x).x + lam * r * y,
        (0, 1),
        {"left": insulated, "right": 0, "count": 10, "tol": 1e-9},
    ),
    "Bessel of order 1/3": (
        roots(lambda z: special.jv(1 / 3, z)) ** 2,
        lambda r, y, *, lam: y.xx + y.x / r + (lam - 1 / (3 * r) ** 2) * y,
        (0, 1),
        {"boundary": 0},
    ),
    "Legendre": (
        K * (K - 1),
        lambda x, y, *, lam: ((1 - x**2) * y.x).x + lam * y,
        (-1, 1),
        {"boundary": lambda x, y: (1 - x**2) * y.x},
    ),
    "a ring in SI units": (
        (HBAR * 2e9 * PI * WHOLE) ** 2 / (2 * MASS),
        lambda x, y, *, E: (HBAR**2 / (2 * MASS) * y.x).x + E * y,
        (0, 1e-9),
        {"periodic": True, "count": 5},
    ),
    "a beam in SI units": (
        np.r_[0, 0, BEAM] * 2e-11 / 2e-7 / 1e-16,
        lambda x, y, *, lam: (2e-11 * y.xx).xx - lam * 2e-7 * y,
        (0, 1e-4),
        {"boundary": free},
    ),
    "damped waves": (
        -0.5 + np.outer([1j, -1j], np.sqrt(K**2 - 0.25)).ravel(),
        lambda x, u, v, *, s: (v - s * u, u.xx - v - s * v),
        (0, PI),
        {"boundary": 0},
    ),
    "convection cells": (
        ((K * PI) ** 2 + 4.0) ** 3 / 4,
        lambda x, w, T, *, Ra: (w.xxxx - 8 * w.xx + 16 * w - 4 * Ra * T, T.xx - 4 * T + w),
        (0, 1),
        {"boundary": lambda x, w, T: (w, w.xx, T)},
    ),
    "an unknown that is zero": (
        K**2,
        lambda x, u, v, *, lam: (u.xx + lam * u + v, v.xx - v),
        (0, PI),
        {"boundary": 0},
    ),
    "a square": (sums(K[:9] ** 2, K[:9] ** 2), drum, SQUARE, {"boundary": 0, "tol": 1e-10}),
    "a layered sheet": (
        roots(lambda z: 3 * np.sin(0.4 * z) * np.cos(0.2 * z) + np.cos(0.4 * z) * np.sin(0.2 * z)) ** 2,
        lambda x, y, u, *, lam: (np.where(x < 0.4, 1, 9) * u.x).x + u.yy + lam * u,
        ((0, 1), (0, 0.1)),
        {"left": 0, "right": 0, "boundary": lambda x, y, u: u.n, "count": 2},
    ),
    "a strip": (sums(K[:20] ** 2 / 400, K[:3] ** 2), drum, ((0, 20 * PI), (0, PI)), {"boundary": 0}),
    "a plate": (
        sums(K[:9] ** 2, K[:9] ** 2) ** 2,
        lambda x, y, u, v, *, lam: (u.xx + u.yy - v, v.xx + v.yy - lam * u),
        SQUARE,
        {"boundary": 0, "count": 3},
    ),
    "sloshing": (
        (K - 1) * np.tanh(K - 1),
        lambda x, y, u, *, lam: u.xx + u.yy,
        ((0, PI), (0, 1)),
        {"boundary": lambda x, y, u: u.n, "top": lambda x, y, u, *, lam: u.y - lam * u},
    ),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name):
    *problem, options = CLOSED_FORMS[name]
    check(*problem, **options)


def test_the_flux_of_a_mode_is_continuous_between_layers():
    waves = roots(lambda z: 3 * np.sin(0.4 * z) * np.cos(0.2 * z) + np.cos(0.4 * z) * np.sin(0.2 * z))
    layers = lambda x, y, *, lam: (np.where(x < 0.4, 1, 9) * y.x).x + lam * y
    mode, k = check(waves**2, layers, (0, 1), boundary=0, tol=1e-10)[0], waves[0]
    outer = lambda x: np.sin(0.4 * k) / np.sin(0.2 * k) * np.sin(k * (1 - x) / 3)
    assert_is_mode(mode, lambda x: np.where(x < 0.4, np.sin(k * x), outer(x)), 1e-10)


def test_each_unknown_of_a_mode_meets_the_tolerance_in_its_own_units():
    waves = lambda x, u, v, *, s: (v - s * u, 9e16 * u.xx - s * v)
    rate = 3e14j * PI
    (mode,) = check(rate * WHOLE[WHOLE != 0], waves, (0, 1e-6), boundary=0, count=1, near=rate)
    u, v = mode
    assert_is_mode(v, lambda x: np.sin(1e6 * PI * x))
    assert_is_mode(v, lambda x: rate * u(x))


def test_a_root_at_an_end_spares_the_eigenvalues_and_warns_of_the_modes():
    legendre = lambda x, y, *, lam: ((1 - x**2) * y.x).x + (lam - 1 / (1 - x**2)) * y
    with pytest.warns(UserWarning, match="near x = -?1 the modes are too steep"):
        values, modes = solve_eigen(legendre, (-1, 1), boundary=0, count=2, tol=1e-9)
    assert values == pytest.approx([2, 6], rel=1e-9)
    assert 1e-9 < modes[0].error_estimate < 1e-5
    assert_is_mode(modes[0], lambda x: np.sqrt(1 - x**2), modes[0].error_estimate)


def test_a_zero_flux_at_a_singular_end_gives_the_values_of_the_mode():
    *problem, options = CLOSED_FORMS["Legendre"]
    mode = check(*problem, **options, count=3)[2]
    assert_is_mode(mode, special.legendre(2))
    assert mode(1, nu=1) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("part", "kept"), [(1e-9, False), (1e-7, True)])
def test_imaginary_parts_far_below_the_tolerance_are_dropped(part, kept):
    values, _ = solve_eigen(lambda x, y, *, lam: y.xx + (lam + 1j * part) * y, (0, PI), boundary=0, count=2)
    assert np.iscomplexobj(values) == kept


def test_a_real_eigenvalue_that_ties_with_complex_ones():
    """Of 1 - 1e-7, i and -i, the first is the nearest to 0 by less than the tolerance."""
    three = lambda x, u, v, w, *, lam: (u.xx + (lam + 1e-7) * u, v.xx + lam * w, w.xx - lam * v)
    check([1 - 1e-7, 1j, -1j], three, (0, PI), boundary=0, count=1)


# Repeats and clusters


def test_a_defective_eigenvalue_repeats_its_mode():
    jordan = lambda x, u, v, *, lam: (u.xx + lam * u + v, v.xx + lam * v)
    for mode in check([1, 1], jordan, (0, PI), boundary=0, count=2):
        assert_is_mode(next(iter(mode)), np.sin)


def test_a_threefold_eigenvalue_has_three_real_modes():
    three = lambda x, u, v, w, *, lam: (u.xx + lam * u, v.xx + lam * v, w.xx + lam * w)
    modes = check(np.repeat(K**2, 3), three, (0, PI), boundary=0)
    assert_independent(modes)
    assert np.isrealobj(modes[0](1))


def test_more_zero_eigenvalues_than_are_sought():
    six = lambda x, a, b, c, d, e, f, *, lam: [u.xx + lam * u for u in (a, b, c, d, e, f)]
    check([0] * 6, six, (0, 1), periodic=True, count=1)


def test_the_fourfold_eigenvalues_of_a_torus():
    assert_independent(check(sums(WHOLE**2, WHOLE**2), drum, ((0, 2 * PI),) * 2, periodic=True, count=9))


def test_a_cluster_far_larger_than_count():
    """Twelve deep wells share their lowest level, which is Mathieu's to rounding error."""
    level = special.mathieu_a(0, 100)
    wells = well(lambda x: 200 * np.cos(2 * x))
    assert_independent(check([level] * 12, wells, (0, 12 * PI), boundary=0, count=2, near=-200))


def test_a_mode_too_fine_for_the_first_mesh_is_not_skipped():
    """A wall parts a shallow well from one so deep that its level at 25 has 300 half-waves."""
    wall, k = 1e6, 300 * PI
    decay = lambda E: np.sqrt(wall - E)
    shallow = roots(lambda z: z * np.cos(z) + decay(z**2) * np.sin(z)) ** 2
    end = 2 + (k - np.arctan(k / decay(25))) / k
    wells = well(lambda x: np.where(x < 1, 0, np.where(x < 2, wall, 25 - k**2)))
    check(np.r_[shallow, 25], wells, (0, end), boundary=0, count=3)


# Published values. Those of Pryce's problems are in test_pryce.py.


def test_plane_poiseuille_flow():
    """S. A. Orszag, J. Fluid Mech. 50 (1971), 689: the unstable wave at a Reynolds number of 10,000."""
    flow = lambda x, v, *, c: (v.xxxx - 2 * v.xx + v) / 1e4j - (1 - x**2 - c) * (v.xx - v) - 2 * v
    check([0.23752649 + 0.00373967j], flow, (-1, 1), boundary=clamped, count=1, near=0.24, tol=1e-8)


# Random problems


def by_sines(p, q, w, size=300):
    """Return the eigenvalues and modes of -(p y')' + q y = λ w y on (0, π), by Galerkin's method in sines."""
    x, k = (np.arange(4 * size) + 0.5) * PI / (4 * size), np.arange(1, size + 1)[:, None]
    values, slopes = np.sin(k * x), k * np.cos(k * x)
    found, vectors = linalg.eigh(
        slopes * p(x) @ slopes.T + values * q(x) @ values.T, values * w(x) @ values.T
    )
    return found, lambda i, x: vectors[:, i] @ np.sin(k * x)


@pytest.mark.parametrize("seed", range(6))
def test_random_wells(seed):
    """The coefficients are even about both ends, so that the sine series converges quickly."""
    random = np.random.default_rng(seed)
    p, w = (
        lambda x, a=a: np.exp(np.cos(np.outer(x, K[:3])) @ a).reshape(np.shape(x))
        for a in random.normal(0, 0.3, (2, 3))
    )
    places, widths, depths = random.uniform([-0.9, 0.03, 100], [0.9, 0.2, 2000], (4, 3)).T
    q = lambda x: -sum(d * np.exp(-(((np.cos(x) - c) / s) ** 2)) for c, s, d in zip(places, widths, depths))
    spectrum, exact = by_sines(p, q, w)
    near, count, tol = (
        random.uniform(spectrum[0], 300),
        int(random.integers(1, 12)),
        10.0 ** -random.integers(3, 9),
    )
    equation = lambda x, y, *, lam: (p(x) * y.x).x + (lam * w(x) - q(x)) * y
    modes = check(spectrum, equation, (0, PI), boundary=0, near=near, count=count, tol=tol)
    x = np.linspace(0, PI, 500)
    for i, mode in zip(np.sort(np.argsort(np.abs(spectrum - near))[:count]), modes):
        wanted, found = exact(i, x), mode(x)
        assert np.abs(found - wanted * (found @ wanted) / (wanted @ wanted)).max() <= 3 * tol


@pytest.mark.parametrize("seed", range(2))
def test_random_periodic_systems(seed):
    """With constant coefficients, each Fourier wave gives a small matrix problem."""
    random = np.random.default_rng(seed)
    a, b, c = random.normal(size=(3, 2, 2)) + (1j * random.normal(size=(3, 2, 2)) if seed % 2 else 0)
    a = np.eye(2) + 0.2 * a
    spectrum = np.concatenate([linalg.eigvals(k**2 * a - 1j * k * b - c) for k in WHOLE])

    def equation(x, u, v, *, lam):
        return [
            lam * (u, v)[i] + sum(a[i, j] * y.xx + b[i, j] * y.x + c[i, j] * y for j, y in enumerate((u, v)))
            for i in (0, 1)
        ]

    check(spectrum, equation, (0, 2 * PI), periodic=True, count=7, near=3 + 1j, tol=1e-9)


# Refusals


@pytest.mark.parametrize(
    ("equation", "domain", "options", "error", "words"),
    [
        (string, (0, 1), {"left": clamped}, ConvergenceError, "continuous or empty"),
        (
            lambda x, y, *, lam: (x - lam) * y,
            (0, 1),
            {"count": 1, "near": 0.5},
            ConvergenceError,
            "continuous|No mesh",
        ),
        (lambda x, y, *, lam: (1 + lam) * y.xx, (0, 1), {"boundary": 0}, ConvergenceError, "continuous"),
        (
            lambda x, y, *, lam: y.xx - 100 * y.x + lam * y,
            (0, 1),
            {"boundary": 0},
            ConvergenceError,
            "rounding",
        ),
        (
            lambda x, y, *, lam: y.xx - 300 * y.x + lam * y,
            (0, 1),
            {"boundary": 0, "count": 1, "tol": 1e-2},
            ConvergenceError,
            "rounding",
        ),
        (
            well(lambda x: -0.25 / x**2),
            (0, 1),
            {"boundary": 0, "count": 1, "tol": 1e-2},
            ConvergenceError,
            "singular end",
        ),
        (string, (0, 1), {"left": lambda x, y: (y, 2 * y)}, ConvergenceError, "determine the modes"),
        (
            lambda x, y, *, lam: y.xx - y,
            (0, 1),
            {"boundary": lambda x, y, *, lam: y.n - lam * y},
            ProblemError,
            "only 2",
        ),
        (string, (0, 1), {"boundary": 0, "count": 10**5}, ProblemError, "limit"),
        (string, (0, 1), {"boundary": 0, "near": 1e20}, ProblemError, "limit"),
        (drum, SQUARE, {"boundary": 0, "near": 1e8}, ProblemError, "limit"),
    ],
)
def test_eigenvalues_that_cannot_be_found_are_refused(equation, domain, options, error, words):
    with pytest.raises(error, match=words):
        solve_eigen(equation, domain, **options)
