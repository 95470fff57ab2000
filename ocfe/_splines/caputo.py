"""The weakly singular integral behind every Caputo derivative, in space or in time."""

from functools import lru_cache
from math import gamma

import numpy as np

from .._checks import Array
from .polynomials import Lagrange, gauss

#: A point within this many element widths of an element feels the kernel's singularity there.
_NEAR = 0.05
#: Further off, the Gauss points that the kernel needs for full precision: up to `_FAR` widths, and beyond.
_FAR, _MANY, _FEW = 10.0, 42, 6


@lru_cache(maxsize=64)
def _lagrange(count: int) -> Lagrange:
    return Lagrange(gauss(count)[0])


def fractional_integral(mesh: Array, count: int, x: Array, order: float) -> Array:
    """Return the matrix of the Riemann-Liouville integral of a piecewise polynomial, for 0 < order < 1.

    It takes the values at `count` Gauss points in each element to the integral from ``mesh[0]`` to each `x`.
    Closed forms cancel badly on a small element far from `x`, so this uses quadrature throughout.
    """
    widths = mesh[1:] - mesh[:-1]
    past_start, past_end = (x[:, None] - mesh[:-1]) / widths, (x[:, None] - mesh[1:]) / widths
    # Most elements are far, so all are first taken to be.
    result = _away(np.maximum(past_start, _FAR), _FEW, count, order)
    result[past_start <= 0] = 0
    between, near = (past_end > _NEAR) & (past_end < _FAR), (past_start > 0) & (past_end <= _NEAR)
    result[between] = _away(past_start[between], _MANY, count, order)
    if near.any():  # the Gauss-Jacobi integral from the element's start, less that from its end
        nodes, weights = gauss(count // 2 + 1, order - 1)
        lengths = np.maximum([past_start[near], past_end[near]], 0)[..., None]
        parts = lengths**order * (weights @ _lagrange(count)(lengths * nodes + [[[0]], [[1]]]))
        result[near] = parts[0] - parts[1]
    result *= (widths**order / gamma(order))[:, None]
    return result.reshape(x.size, widths.size * count)


def _away(past_start: Array, points: int, count: int, order: float) -> Array:
    """Integrate each Lagrange polynomial against the kernel, for points so many widths past an element's start."""
    nodes, weights = gauss(points + count // 2)
    return (past_start[..., None] - nodes) ** (order - 1) @ (weights[:, None] * _lagrange(count)(nodes))
