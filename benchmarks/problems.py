"""The problems on which the solvers are compared: their data, output points and exact solutions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy import pi
from numpy.typing import NDArray
from scipy import fft
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import erf, erfcx, gamma

Array = NDArray[Any]

EPSILON = 1e-4
VISCOSITY = 0.005
SOLITON_TIME = 2.5
DIFFUSIVITY = 0.02
DEPTH = 12.0  # at t = 1, what has diffused from the step is below 1e-12 here


@dataclass(frozen=True)
class Problem:
    """Every solver returns its answer at the points `x` (by `x`, on the square), at the last time."""

    title: str
    x: Array
    solution: Callable[[Array], Array]

    @cached_property
    def exact(self) -> Array:
        return self.solution(self.x)

    def error(self, values: Array) -> float:
        """Return the largest absolute error of a solver's answer."""
        if values.shape != self.exact.shape:
            raise ValueError(f"{self.title}: expected shape {self.exact.shape}, got {values.shape}.")
        return float(np.abs(values - self.exact).max())


def layer_source(x: Any) -> Any:
    """Return f in epsilon y'' + x y' = f."""
    return -pi * (EPSILON * pi * np.cos(pi * x) + x * np.sin(pi * x))


def front(x: Any, t: Any) -> Any:
    """Return the solution of Burgers' equation in the thesis's example 3.1."""
    return x / t / (1 + np.sqrt(t) * np.exp((x * x / t - 0.25) / (4 * VISCOSITY)))


def bump(x: Any, y: Any) -> Any:
    """Return the solution of the Poisson problem."""
    return x * (1 - x) * y * (1 - y) * np.exp(x + y + 0.5) / 4


def bump_laplacian(x: Any, y: Any) -> Any:
    """Return the Laplacian of `bump`."""
    return x * y * np.exp(x + y + 0.5) * (x * y + x + y - 3) / 2


def cubic_forcing(t: Any) -> Any:
    """Return f such that t^3 sin(pi x) solves D_t^(1/2) u = u_xx + f(t) sin(pi x)."""
    return gamma(4) / gamma(3.5) * t**2.5 + pi**2 * t**3


def layer(x: Array) -> Array:
    """Return the solution that has an interior layer."""
    width = np.sqrt(2 * EPSILON)
    return np.cos(pi * x) + erf(x / width) / erf(1 / width)


def reactions(u: Any, v: Any) -> tuple[Any, Any]:
    """Return the rates at which the Brusselator makes its two species."""
    converted = u * u * v
    return 1 + converted - 4.4 * u, 3.4 * u - converted


def species_start(x: Array, y: Array) -> list[Array]:
    """Return the two species at t = 0."""
    return list(np.broadcast_arrays(1 + np.cos(pi * y) / 2, 3 + np.cos(pi * x)))


def first_species(x: Array, modes: int = 48) -> Array:
    """Return u at t = 2, which has no closed form, from a cosine series that is good to 1e-10."""
    numbers, midpoints = pi * np.arange(modes), np.linspace(0, 1, 2 * modes + 1)[1::2]
    decay, shape = DIFFUSIVITY * np.add.outer(numbers**2, numbers**2), (2, modes, modes)
    transform = {"axes": (1, 2), "norm": "forward"}

    def rates(t: float, flat: Array) -> Array:
        series = flat.reshape(shape)
        return (fft.dctn(reactions(*fft.idctn(series, **transform)), **transform) - decay * series).ravel()

    start = fft.dctn(species_start(*np.ix_(midpoints, midpoints)), **transform)
    end = solve_ivp(rates, (0, 2), start.ravel(), "DOP853", rtol=1e-11, atol=1e-13).y[:, -1].reshape(shape)
    cosines = np.cos(np.outer(x, numbers)) * np.where(numbers, 2, 1)
    return cosines @ end[0] @ cosines.T


def similarity(x: Array, depth: float = DEPTH) -> Array:
    """Return the solution of u_t = (exp(2u) u_x)_x from a step, at t = 1, by shooting. It is good to 1e-11.

    It is a function of s = x / sqrt(t) alone, whose flux q = exp(2u) u' obeys q' = -s u' / 2.
    """

    def rates(s: float, state: Array) -> list[float]:
        slope = state[1] * np.exp(-2 * max(state[0], -1))  # a shot that is too steep must not blow up
        return [slope, -s * slope / 2]

    def shoot(flux: float) -> Any:
        return solve_ivp(rates, (0, depth), [1, flux], "DOP853", dense_output=True, rtol=1e-13, atol=1e-15)

    flux = brentq(lambda flux: shoot(flux).y[0, -1], -2, -1, xtol=1e-15)
    return shoot(flux).sol(x)[0]


def hump(x: Any, t: Any) -> Any:
    """Return a solution of u_t = (u_x / (1 + u^2))_x that is zero at x = 0 and at x = pi."""
    return np.sin(x) / np.sqrt(np.exp(2 * t) / 4 + np.cos(x) ** 2)


def wall(x: Array) -> Array:
    """Return the solution of (exp(2u) u_x)_x = 0 that falls from 1 at x = 0 to 0 at x = 1."""
    return np.log(np.exp(2) * (1 - x) + x) / 2


_line, _side = np.linspace(0, 1, 1001), np.linspace(0, 1, 101)
REACTION = Problem("y'' = 100 y", _line, lambda x: np.cosh(10 * (x - 0.5)) / np.cosh(5))
LAYER = Problem("Interior layer", 2 * _line - 1, layer)
BURGERS = Problem("Burgers", _line, lambda x: front(x, 2))
STEP = Problem("Diffusion from a step", DEPTH * _line, similarity)
HUMP = Problem("Flux as printed, in time", pi * _line, lambda x: hump(x, 1))
WALL = Problem("Flux as printed, steady", _line, wall)
SOLITON = Problem("Schrödinger soliton", 40 * _line - 20, lambda x: np.exp(1j * SOLITON_TIME) / np.cosh(x))
POISSON = Problem("Poisson", _side, lambda x: bump(x[:, None], x))
SPECIES = Problem("Two species on a square", _side, first_species)
SMOOTH_START = Problem("Time-fractional, smooth start", 2 * _line, lambda x: np.sin(pi * x))
ROUGH_START = Problem("Time-fractional, rough start", 2 * _line, lambda x: erfcx(pi**2) * np.sin(pi * x))
