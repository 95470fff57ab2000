"""Gauss rules, and the Bernstein, Legendre and Lagrange polynomials on the reference element [0, 1]."""

from functools import lru_cache
from math import comb

import numpy as np
from scipy.special import roots_jacobi, roots_legendre

from .._checks import TINY, Array

#: The rates of decay that are believed. A faster one may be a chance zero, and a slower one would not sum.
_FASTEST_DECAY, _SLOWEST_DECAY = 0.03, 0.7


@lru_cache(maxsize=256)
def gauss(count: int, power: float = 0.0) -> tuple[Array, Array]:
    """Return the nodes and weights of the Gauss rule on [0, 1] for the weight (1 - z)**power."""
    nodes, weights = roots_jacobi(count, power, 0.0) if power else roots_legendre(count)
    return (nodes + 1) / 2, weights / 2 ** (1 + power)


def spread(mesh: Array, local: Array) -> Array:
    """Return the images of points of [0, 1] in every element of a mesh, in order."""
    return (mesh[:-1, None] + (mesh[1:] - mesh[:-1])[:, None] * local).ravel()


def bernstein(degree: int, x: Array, start: Array | float = 0.0, end: Array | float = 1.0) -> Array:
    """Return the Bernstein polynomials (2.4) of an element, along a new first axis."""
    powers = np.ones((degree + 1, 2, x.size))
    powers[1:] = np.array((x - start, end - x)) / (end - start)
    for j in range(2, degree + 1):
        powers[j] *= powers[j - 1]
    binomials = np.array([comb(degree, j) for j in range(degree + 1)], float)
    return binomials[:, None] * powers[:, 0] * powers[::-1, 1]


def legendre_tail(nodes: Array) -> Array:
    """Return the matrix that takes a polynomial's values at `nodes` to its last four Legendre coefficients."""
    return np.linalg.inv(np.polynomial.legendre.legvander(2 * nodes - 1, nodes.size - 1))[-4:]


def truncation(tail: Array) -> tuple[Array, Array]:
    """Estimate what a Legendre series leaves out, from the sizes of its last four terms, along the first axis.

    Also returns the rate at which the terms decay. They are taken in pairs, as symmetry can remove every other.
    """
    rate = np.sqrt((tail[2] + tail[3]) / (tail[0] + tail[1] + TINY))
    rate = np.minimum(np.maximum(rate, _FASTEST_DECAY), _SLOWEST_DECAY)
    return np.maximum(tail[3], rate * tail[2]) * rate / (1 - rate), rate


class Lagrange:
    """The Lagrange polynomials of some nodes, in barycentric form."""

    def __init__(self, nodes: Array) -> None:
        self.nodes = nodes
        gaps = nodes[:, None] - nodes + np.eye(nodes.size)
        self._weights = 1 / gaps.prod(axis=1)
        slopes = self._weights / self._weights[:, None] / gaps
        #: Takes values at the nodes to derivatives at the nodes.
        self.derivative = slopes - np.diag(slopes.sum(axis=1))

    def __call__(self, z: Array) -> Array:
        """Return the value of each polynomial at `z`, along a new last axis."""
        gaps = z[..., None] - self.nodes
        # The first barycentric form holds up outside the nodes too. At a node the tiny gap cancels.
        gaps[gaps == 0] = 1e-200
        return gaps.prod(axis=-1, keepdims=True) / gaps * self._weights
