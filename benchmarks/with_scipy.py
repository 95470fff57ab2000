"""The problems by SciPy: `solve_bvp`, a method of lines under `solve_ivp`, and split-step Fourier."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft, sparse
from scipy.integrate import solve_bvp, solve_ivp
from scipy.interpolate import make_interp_spline

from . import problems as p
from .problems import Array

_AT_LEFT, _AT_RIGHT = np.array([[1.0, 0.0], [0.0, 0.0]]), np.array([[0.0, 0.0], [1.0, 0.0]])


def _second_order(
    curvature: Callable[..., Array],
    slopes: Callable[[Array], tuple[Any, Any]],
    ends: tuple[float, float],
    output: Array,
    nodes: int,
    tol: float,
) -> Array:
    """Solve y'' = curvature(x, y, y') from equal cells; `slopes` are its exact derivatives by y and y'."""

    def jacobian(x: Array, z: Array) -> Array:
        blocks = np.zeros((2, 2, x.size))
        blocks[0, 1] = 1
        blocks[1, 0], blocks[1, 1] = slopes(x)
        return blocks

    result = solve_bvp(
        lambda x, z: np.array([z[1], curvature(x, z[0], z[1])]),
        lambda a, b: np.array([a[0] - ends[0], b[0] - ends[1]]),
        np.linspace(output[0], output[-1], nodes),
        np.zeros((2, nodes)),
        fun_jac=jacobian,
        bc_jac=lambda a, b: (_AT_LEFT, _AT_RIGHT),
        tol=tol,
        max_nodes=50_000,
    )
    if not result.success:
        raise RuntimeError(f"solve_bvp failed: {result.message}")
    return result.sol(output)[0]


def reaction(nodes: int, tol: float) -> Array:
    return _second_order(lambda x, y, dy: 100 * y, lambda x: (100, 0), (1, 1), p.REACTION.x, nodes, tol)


def layer(nodes: int, tol: float) -> Array:
    curvature = lambda x, y, dy: (p.layer_source(x) - x * dy) / p.EPSILON
    return _second_order(curvature, lambda x: (0, -x / p.EPSILON), (-2, 0), p.LAYER.x, nodes, tol)


def burgers(method: str, cells: int, tol: float) -> Array:
    """Use five-point differences, of order four, with a ghost value reflected through each end."""
    x = np.linspace(0, 1, cells + 1)
    gradient = np.array([1, -8, 0, 8, -1]) * (cells / 12)
    diffusion = np.array([-1, 16, -30, 16, -1]) * (p.VISCOSITY * cells**2 / 12)
    line = np.zeros(cells + 3)

    def extend(t: float, u: Array) -> Array:
        end = p.front(1.0, t)
        line[0], line[2:-2], line[-2], line[-1] = -u[0], u, end, 2 * end - u[-1]
        return line

    def rate(t: float, u: Array) -> Array:
        extended = extend(t, u)
        return np.correlate(extended, diffusion) - u * np.correlate(extended, gradient)

    options: dict[str, Any] = {"lband": 2, "uband": 2}  # LSODA is quickest when it differences its own band
    if method != "LSODA":
        # One sparse constructor a call. The ghost values are left out, which Newton's method forgives.
        def jacobian(t: float, u: Array) -> Any:
            bands = diffusion[:, None] - gradient[:, None] * np.array([np.roll(u, k) for k in range(-2, 3)])
            bands[2] -= np.correlate(extend(t, u), gradient)
            return sparse.dia_array((bands, range(-2, 3)), shape=(u.size, u.size)).tocsc()

        options = {"jac": jacobian}
    result = solve_ivp(rate, (1, 2), p.front(x[1:-1], 1), method, [2], rtol=tol, atol=tol, **options)
    if not result.success:
        raise RuntimeError(f"solve_ivp failed: {result.message}")
    return make_interp_spline(x, extend(2, result.y[:, 0])[1:-1], k=5)(p.BURGERS.x)


def step(cells: int, tol: float) -> Array:
    """Use finite volumes of order two around equally spaced nodes.

    A face's flux is the difference of exp(2u) / 2, which errs a third as much as a mean diffusivity does.
    """
    x = np.linspace(0, p.DEPTH, cells + 1)
    stencil = np.array([1, -2, 1]) / (2 * x[1] ** 2)
    line = np.zeros(cells + 1)
    line[0] = 1

    def rate(t: float, u: Array) -> Array:
        line[1:-1] = u
        return np.correlate(np.exp(2 * line), stencil)

    result = solve_ivp(rate, (0, 1), np.zeros(cells - 1), "LSODA", [1], rtol=tol, atol=tol, lband=1, uband=1)
    if not result.success:
        raise RuntimeError(f"solve_ivp failed: {result.message}")
    line[1:-1] = result.y[:, 0]
    return make_interp_spline(x, line, k=3)(p.STEP.x)


def soliton(modes: int, steps: int) -> Array:
    """Use Yoshida's fourth-order composition of three Strang steps, with adjacent half steps merged."""
    outer = 1 / (2 - np.cbrt(2))
    widths = np.array([outer, 1 - 2 * outer, outer]) * (p.SOLITON_TIME / steps)
    wavenumbers = fft.fftfreq(modes, 40 / modes / (2 * np.pi))
    dispersions = [np.exp(-1j * width * wavenumbers**2) for width in widths]
    rotations = [1j * (widths[i] + widths[(i + 1) % 3]) for i in range(3)]

    u = 1 / np.cosh(np.arange(modes) * (40 / modes) - 20)
    u = u * np.exp(1j * widths[0] * u**2)
    for dispersion, rotation in list(zip(dispersions, rotations)) * steps:
        u = fft.ifft(fft.fft(u) * dispersion)
        u *= np.exp(u * u.conj() * rotation)
    u *= np.exp(-1j * widths[0] * abs(u) ** 2)  # the last rotation began a step too many

    spectrum = fft.fft(u, norm="forward")
    padded = np.insert(spectrum, modes // 2, np.zeros(p.SOLITON.x.size - 1 - modes))
    values = fft.ifft(padded, norm="forward")
    return np.append(values, values[0])
