"""Problems in time on an interval, to a tolerance that covers space and time alike."""

import math

import numpy as np
import pytest
from accuracy import assert_meets, error
from numpy import cos, exp, pi, sin, sqrt
from scipy.integrate import solve_ivp
from scipy.special import erf, erfc, expit, ndtr

from ocfe import ConvergenceError, SplineSpace, solve_bvp, solve_pde

# Smooth data must raise no warning; a test that expects one says so.
pytestmark = pytest.mark.filterwarnings("error")

UNIT = (0, 1)
heat = lambda x, t, u: u.t - u.xx
insulated = lambda x, t, u: u.x
sech = lambda x: 1 / np.cosh(x)


@pytest.mark.parametrize("tol", [1e-2, 1e-5, 1e-8, 1e-11])
def test_tolerance_is_met_at_every_time_and_the_estimate_hides_nothing(tol):
    exact = lambda x, t=0: sin(x) * exp(-t) + sin(7 * x) * exp(-49 * t)
    u = solve_pde(heat, (0, pi), (0, 2), initial=exact, boundary=0, tol=tol)
    assert_meets(u, exact, tol)
    assert error(u, exact) <= 3 * u.error_estimate + 1e-14


def test_mesh_follows_a_moving_front():
    nu = 2e-3
    exact = lambda x, t=0: expit((0.25 + t / 2 - x) / (2 * nu))
    burgers = lambda x, t, u: u.t + u * u.x - nu * u.xx
    assert_meets(solve_pde(burgers, UNIT, UNIT, initial=exact, left=1, right=0, tol=1e-5), exact, 1e-5)


def test_mesh_is_refined_as_a_smooth_start_steepens():
    """The slope of the shock at its steepest (Basdevant and others, 1986)."""
    burgers = lambda x, t, u: u.t + u * u.x - 0.01 / pi * u.xx
    u = solve_pde(burgers, (-1, 1), (0, 0.6), initial=lambda x: -sin(pi * x), boundary=0, tol=1e-8)
    assert u(0, 1.6037 / pi, nu=1) == pytest.approx(-152.00516, rel=1e-5)


def test_stiff_kinetics_against_scipy():
    """Robertson's reactions, whose rates differ by nine orders of magnitude."""
    rates = lambda a, b, c: (1e4 * b * c - 0.04 * a, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2)
    u = solve_pde(
        lambda x, t, a, b, c: tuple(v.t - v.xx - rate for v, rate in zip((a, b, c), rates(a, b, c))),
        UNIT,
        (0, 1e5),
        initial=(1, 0, 0),
        boundary=lambda x, t, a, b, c: (a.x, b.x, c.x),
    )
    reference = solve_ivp(
        lambda t, y: rates(*y), (0, 1e5), [1, 0, 0], "LSODA", dense_output=True, rtol=1e-10, atol=1e-15
    )
    assert_meets(u, lambda x, t: tuple(reference.sol(t.ravel())))


def test_advection_from_an_inflow():
    exact = lambda x, t=0: sin(9 * (x - t))
    u = solve_pde(lambda x, t, u: u.t + u.x, UNIT, UNIT, initial=exact, left=lambda x, t, u: u - exact(x, t))
    assert_meets(u, exact)


def test_waves_as_a_system():
    exact = lambda x, t=0: (4 * np.arctan(t * sech(x)), 4 * sech(x) / (1 + (t * sech(x)) ** 2))
    sine_gordon = lambda x, t, u, v: (u.t - v, v.t - u.xx + sin(u))
    assert_meets(solve_pde(sine_gordon, (-25, 25), (0, 3), initial=exact, boundary=0), exact)


def test_fourth_order():
    equation, hinged = lambda x, t, u: u.t + u.xxxx, lambda x, t, u: (u, u.xx)
    exact = lambda x, t=0: sin(x) * exp(-t) + sin(3 * x) * exp(-81 * t)
    assert_meets(solve_pde(equation, (0, pi), UNIT, initial=exact, boundary=hinged), exact)


def test_complex_soliton_from_a_real_start():
    equation = lambda x, t, u: 1j * u.t + u.xx + 2 * abs(u) ** 2 * u
    u = solve_pde(equation, (-20, 20), (0, 2.5), initial=sech, periodic=True)
    assert_meets(u, lambda x, t: sech(x) * exp(1j * t))


def test_equation_with_no_time_derivative_corrects_its_start():
    u = solve_pde(lambda x, t, u, v: (u.t - u.xx + v, v.xx + u), (0, pi), UNIT, initial=(sin, 0), boundary=0)
    assert_meets(u, lambda x, t: (sin(x) * exp(-2 * t),) * 2)


def test_flux_as_an_unknown():
    equation = lambda x, t, u, q: (u.t + q.x, q + u.x)
    u = solve_pde(equation, (0, pi), UNIT, initial=(sin, 0), boundary=lambda x, t, u, q: u)
    assert_meets(u, lambda x, t: (sin(x) * exp(-t), -cos(x) * exp(-t)))


def test_singular_end():
    sphere = lambda r, t, u: u.t - u.xx - 2 / r * u.x
    u = solve_pde(sphere, UNIT, UNIT, initial=np.sinc, left=insulated, right=0)
    assert_meets(u, lambda r, t: np.sinc(r) * exp(-(pi**2) * t))


def test_condition_with_a_time_derivative():
    u = solve_pde(
        heat, UNIT, UNIT, initial=exp, left=lambda x, t, u: u.t - u.x, right=lambda x, t, u: u.t - u
    )
    assert_meets(u, lambda x, t: exp(x + t))


def test_start_with_a_kink():
    def call(price, t):
        d = (np.log(price / 100 + 1e-300) + 0.07 * t) / (0.2 * sqrt(t + 1e-300))
        return price * ndtr(d) - 100 * exp(-0.05 * t) * ndtr(d - 0.2 * sqrt(t))

    value = solve_pde(
        lambda S, t, V: V.t - 0.02 * S**2 * V.xx - 0.05 * S * V.x + 0.05 * V,
        (0, 400),
        UNIT,
        initial=lambda S: np.maximum(S - 100, 0),
        boundary=lambda S, t, V: V - call(S, t),
    )
    assert_meets(value, call)


def test_start_with_a_jump_warns():
    with pytest.warns(UserWarning, match="jump"):
        u = solve_pde(heat, (-9, 10), UNIT, initial=lambda x: np.where(x < 0.3, 1, 0), left=1, right=0)
    assert_meets(u, lambda x, t: erfc((x - 0.3) / sqrt(4 * t)) / 2, since=1e-5)


def test_square_wave_that_jumps_at_the_last_time_too():
    with pytest.warns(UserWarning, match="jump"):
        u = solve_pde(
            heat, (0, 10), UNIT, initial=0, left=lambda x, t, u: u - (t % 1 < 0.5), right=0, tol=1e-4
        )
    x = np.linspace(0, 10, 200)
    assert u(x, 0.9) == pytest.approx(erfc(x / sqrt(4 * 0.9)) - erfc(x / sqrt(4 * 0.4)), abs=3e-4)


@pytest.mark.parametrize(
    ("source", "total"),
    [
        (
            lambda t: exp(-(((t - 0.61) / 1e-3) ** 2)) / 1e-3,
            lambda t: sqrt(pi) / 2 * (1 + erf((t - 0.61) / 1e-3)),
        ),
        (lambda t: np.where(abs(t - 0.61) < 0.005, 100, 0), lambda t: np.clip(100 * (t - 0.605), 0, 1)),
        (lambda t: exp(-t / 1e-5) / 1e-5, lambda t: 1 - exp(-t / 1e-5)),
    ],
    ids=["bump", "box", "flash at the start"],
)
def test_brief_source_is_not_stepped_over(source, total):
    u = solve_pde(lambda x, t, u: u.t - u.xx - 1 - source(t), UNIT, UNIT, initial=1, boundary=insulated)
    assert_meets(u, lambda x, t: 1 + t + total(t))


def test_growth_from_a_tiny_seed():
    u = solve_pde(lambda x, t, u: u.t - u.xx - u * (1 - u), UNIT, (0, 50), initial=1e-15, boundary=insulated)
    assert_meets(u, lambda x, t: expit(t + np.log(1e-15)))


@pytest.mark.parametrize("rate", [30, 40, 50, 80, 120, 160])
def test_deep_decay_and_regrowth_is_right_or_raises(rate):
    equation = lambda x, t, u: u.t - u.xx - (1 + rate * (t - 1)) * u
    try:
        u = solve_pde(equation, (0, pi), (0, 2), initial=sin, boundary=0, tol=1e-3)
    except ConvergenceError:
        assert rate > 50
    else:
        assert_meets(u, lambda x, t: sin(x) * exp(rate * t * (t - 2) / 2), 1e-3)


def test_data_that_take_one_time_at_a_call():
    equation = lambda x, t, u: u.t - u.xx - (math.cos(t) if t < 0.5 else 0)
    u = solve_pde(equation, UNIT, UNIT, initial=0, boundary=insulated)
    assert_meets(u, lambda x, t: sin(np.minimum(t, 0.5)))


def test_start_from_earlier_solutions():
    steady = solve_bvp(lambda x, u: u.xx + sin(x), (0, pi), boundary=0, tol=1e-10)
    first = solve_pde(heat, (0, pi), UNIT, initial=steady, boundary=0, tol=1e-9)
    second = solve_pde(heat, (0, pi), (0.5, 2), initial=first, boundary=0)
    assert_meets(second, lambda x, t: sin(x) * exp(-t))


@pytest.mark.parametrize("progress", [False, True])
def test_progress_is_shown_on_request_alone(progress, capsys):
    solve_pde(heat, (0, pi), UNIT, initial=sin, boundary=0, progress=progress)
    out, err = capsys.readouterr()
    assert not out
    assert ("100%" in err and err.endswith("\n")) if progress else not err


@pytest.mark.parametrize("last", [0.01, 0.2, 1])
def test_wall_that_is_suddenly_heated(last):
    images = lambda x, t: sum(
        erfc((k + x) / sqrt(4 * t)) - erfc((k + 2 - x) / sqrt(4 * t)) for k in range(0, 16, 2)
    )
    with pytest.warns(UserWarning, match="jump"):
        u = solve_pde(heat, UNIT, (0, last), initial=0, left=1, right=0)
    assert_meets(u, images, since=1e-5 * last)


def test_break_points_in_time_catch_the_briefest_pulse():
    on, off = 0.613, 0.6130001
    equation = lambda x, t, u: u.t - u.xx - np.where((on < t) & (t <= off), 1 / (off - on), 0)
    u = solve_pde(equation, UNIT, (0, on, off, 1), initial=1, boundary=insulated)
    assert u(0.5, [0.6, 1]) == pytest.approx([1, 2], abs=6e-6)


def test_flux_form_carries_a_jump_in_the_conductivity():
    wall = lambda x, t, u, q: (u.t + q.x, q + np.where(x < 0.5, 1, 10) * u.x)
    held = lambda x, t, u, q: u - x
    with pytest.warns(UserWarning, match="jump"):
        u = solve_pde(wall, (0, 1), (0, 5), initial=(lambda x: x, 0), boundary=held, tol=1e-4)
    assert u(0.5, 5) == pytest.approx([10 / 11, -20 / 11], rel=3e-4)


def test_errors_that_grow_ahead_of_a_front_are_not_taken_for_a_blow_up():
    front = lambda x, t: (1 + exp(x / np.sqrt(6) - 5 * t / 6)) ** -2
    fisher, ends = lambda x, t, u: u.t - u.xx - u * (1 - u), lambda x, t, u: u - front(x, t)
    try:
        u = solve_pde(fisher, (-30, 100), (0, 30), initial=lambda x: front(x, 0), boundary=ends, tol=1e-3)
    except ConvergenceError as failure:
        assert "amplifies" in str(failure)
    else:
        assert_meets(u, front, 1e-3)


def test_chaos_is_refused_with_the_time_that_can_be_trusted():
    lorenz = lambda x, t, a, b, c: (a.t - 10 * (b - a), b.t - a * (28 - c) + b, c.t - a * b + 8 / 3 * c)
    with pytest.raises(ConvergenceError, match=r"beyond t = [1-5]\d\b.*chaotic"):
        solve_pde(lorenz, SplineSpace([0, 1], 0), (0, 100), initial=(1, 1, 1), tol=1e-3)
