"""The problems as a user of ocfe would write them."""

import warnings
from typing import Any

import numpy as np

import ocfe

from . import problems as p
from .problems import Array


def reaction(tol: float) -> Array:
    return ocfe.solve_bvp(lambda x, y: y.xx - 100 * y, (0, 1), left=1, right=1, tol=tol)(p.REACTION.x)


def layer(tol: float) -> Array:
    equation = lambda x, y: p.EPSILON * y.xx + x * y.x - p.layer_source(x)
    return ocfe.solve_bvp(equation, (-1, 1), left=-2, right=0, tol=tol)(p.LAYER.x)


def burgers(domain: Any = (0, 1), **accuracy: Any) -> Array:
    u = ocfe.solve_pde(
        lambda x, t, u: u.t + u * u.x - p.VISCOSITY * u.xx,
        domain,
        (1, 2),
        initial=lambda x: p.front(x, 1),
        left=0,
        right=lambda x, t, u: u - p.front(1, t),
        **accuracy,
    )
    return u(p.BURGERS.x, 2)


def burgers_on_space(elements: int, degree: int, **accuracy: Any) -> Array:
    """Use equal elements, as the finite differences use equal cells."""
    return burgers(ocfe.SplineSpace(np.linspace(0, 1, elements + 1), degree, continuity=1), **accuracy)


def step(tol: float) -> Array:
    equation = lambda x, t, u: u.t - (np.exp(2 * u) * u.x).x
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The data jump")
        u = ocfe.solve_pde(equation, (0, p.DEPTH), (0, 1), initial=0, left=1, right=0, tol=tol)
    return u(p.STEP.x, 1)


def hump(tol: float, expanded: bool = False) -> Array:
    def as_printed(x: Array, t: float, u: Any) -> Array:
        return u.t - (u.x / (1 + u**2)).x

    def written_out(x: Array, t: float, u: Any) -> Array:
        k = 1 / (1 + u**2)
        return u.t - k * u.xx + 2 * u * (k * u.x) ** 2

    equation = written_out if expanded else as_printed
    u = ocfe.solve_pde(equation, (0, np.pi), (0, 1), initial=lambda x: p.hump(x, 0), boundary=0, tol=tol)
    return u(p.HUMP.x, 1)


def wall(tol: float, expanded: bool = False) -> Array:
    def as_printed(x: Array, u: Any) -> Array:
        return (np.exp(2 * u) * u.x).x

    def written_out(x: Array, u: Any) -> Array:
        return np.exp(2 * u) * (u.xx + 2 * u.x**2)

    equation = written_out if expanded else as_printed
    return ocfe.solve_bvp(equation, (0, 1), left=1, right=0, tol=tol)(p.WALL.x)


def soliton(tol: float) -> Array:
    equation = lambda x, t, u: 1j * u.t + u.xx + 2 * abs(u) ** 2 * u
    u = ocfe.solve_pde(
        equation, (-20, 20), (0, p.SOLITON_TIME), initial=lambda x: 1 / np.cosh(x), periodic=True, tol=tol
    )
    return u(p.SOLITON.x, p.SOLITON_TIME)


def poisson(tol: float) -> Array:
    equation = lambda x, y, u: u.xx + u.yy - p.bump_laplacian(x, y)
    return ocfe.solve_bvp(equation, ((0, 1), (0, 1)), boundary=0, tol=tol)(p.POISSON.x[:, None], p.POISSON.x)


def species(tol: float) -> Array:
    def equations(x: Array, y: Array, t: float, u: Any, v: Any) -> list[Array]:
        return [w.t - p.DIFFUSIVITY * (w.xx + w.yy) - made for w, made in zip((u, v), p.reactions(u, v))]

    insulated = lambda x, y, t, u, v: (u.n, v.n)
    both = ocfe.solve_pde(
        equations, ((0, 1), (0, 1)), (0, 2), initial=p.species_start, boundary=insulated, tol=tol
    )
    return both(p.SPECIES.x[:, None], p.SPECIES.x, 2)[0]


def smooth_start(tol: float) -> Array:
    equation = lambda x, t, u: u.dt(0.5) - u.xx - p.cubic_forcing(t) * np.sin(np.pi * x)
    return ocfe.solve_pde(equation, (0, 2), (0, 1), initial=0, boundary=0, tol=tol)(p.SMOOTH_START.x, 1)


def rough_start(tol: float) -> Array:
    equation = lambda x, t, u: u.dt(0.5) - u.xx
    u = ocfe.solve_pde(equation, (0, 2), (0, 1), initial=lambda x: np.sin(np.pi * x), boundary=0, tol=tol)
    return u(p.ROUGH_START.x, 1)
