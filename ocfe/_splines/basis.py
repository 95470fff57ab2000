"""B-splines on a mesh: their derivatives at given points, and the points at which to collocate."""

from collections.abc import Collection
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from .. import _limits
from .._checks import Array
from .caputo import fractional_integral
from .polynomials import bernstein, gauss, spread
from .rows import Rows, Staircase

#: A Caputo matrix is made in blocks of about this many entries, to bound the memory of the quadrature.
_BLOCK = 200_000


class Derivative(NamedTuple):
    """One derivative of the B-splines at some points, in two forms.

    `matrix` acts on the coefficients, and serves in Jacobians. `reduced` acts on their scaled differences of
    order `differences`, and serves in residuals: nearby coefficients subtract exactly, so Newton's method
    can then polish a solution to rounding level however fine the mesh.
    """

    matrix: Rows
    reduced: Any
    differences: int


class Basis:
    """The B-splines of a `SplineSpace`. A periodic basis joins its ends as smoothly as any node.

    They span the same space as the thesis's Bernstein pieces with their continuity conditions (section 2.1), so
    those conditions need no rows in a matrix.
    """

    def __init__(self, mesh: Array, degree: int, continuity: int, periodic: bool = False) -> None:
        self.mesh, self.degree, self.continuity, self.periodic = mesh, degree, continuity, periodic
        self._repeats = degree - continuity
        self._weights: list[Array] = []
        self.dimension = (mesh.size - 1) * self._repeats + (0 if periodic else continuity + 1)
        _limits.require(self.dimension, _limits.UNKNOWNS, "unknowns", "Use fewer elements or a lower degree.")
        elements = mesh.size - 1
        node = np.arange(-continuity - 1, elements * self._repeats + degree + 1) // self._repeats
        self.knots = mesh.take(node, mode="clip")
        if periodic:
            beyond = (node < 0) | (node > elements)
            laps, within = np.divmod(node[beyond], elements)
            self.knots[beyond] = mesh[within] + laps * (mesh[-1] - mesh[0])

    def derivatives(self, x: Array, orders: Collection[float]) -> dict[float, Derivative]:
        """Return the derivatives of several orders at `x`."""
        p, size = self.degree, self.knots.size - self.degree - 1
        element = self.mesh[1:-1].searchsorted(x, "right")
        columns = element * self._repeats + np.arange(p + 1)[:, None]
        result = {nu: self._caputo(x, nu) for nu in orders if nu % 1}
        wrapped, alive = columns % self.dimension if self.periodic else columns, None
        for nu in sorted({int(nu) for nu in orders if nu not in result}, reverse=True):
            if nu > p:
                zero = np.zeros(columns.shape)
                result[nu] = Derivative(Rows(wrapped, zero, self.dimension), Rows(columns, zero, size), 0)
                continue
            if alive is None or p - nu <= self._repeats:
                alive = bernstein(min(p - nu, self._repeats), x, self.mesh[element], self.mesh[element + 1])
            values = alive = self._raised(alive, p - nu, x, columns)
            for weights in reversed(self._difference_weights(nu)):
                part = values * weights.take(columns[: len(values)])
                values = _blend(-part, part)
            lower = Rows(columns[: p + 1 - nu], alive, size - nu)
            result[nu] = Derivative(Rows(wrapped, values, self.dimension), lower, nu)
        return result

    def _raised(self, alive: Array, degree: int, x: Array, columns: Array) -> Array:
        """Raise the B-splines that are not zero at `x` to some degree, by the Cox-de Boor recursion (2.2).

        Up to the multiplicity of the knots they are an element's Bernstein polynomials, which start it.
        """
        p = self.degree
        for j in range(len(alive), degree + 1):
            left, right = x - self.knots.take(columns[p + 1 - j :]), self.knots[p + 1 :].take(columns[:j]) - x
            part = alive / (left + right)
            alive = _blend(right * part, left * part)
        return alive

    def _caputo(self, x: Array, order: float) -> Derivative:
        whole = ceil(order)
        count = self.degree - whole + 1
        entries = x.size * count * (self.mesh.size - 1)
        _limits.require_entries(entries, "Use fewer elements, as a Caputo matrix is dense.")
        nodes = spread(self.mesh, gauss(count)[0])
        at_nodes = self.derivatives(nodes, [whole])[whole].reduced.sparse
        transpose, blocks = np.zeros((self.dimension, x.size)), []
        # The longest rows come first, so that the memory that they free can serve the rest.
        for rows in np.array_split(np.arange(x.size), 1 + entries // _BLOCK)[::-1]:
            elements = max(1, self.mesh[:-1].searchsorted(x[rows].max(initial=self.mesh[0])))
            integral = fractional_integral(self.mesh[: elements + 1], count, x[rows], whole - order)
            block = integral @ at_nodes[: elements * count, : (elements - 1) * self._repeats + count]
            blocks.append(Rows.full(np.ascontiguousarray(block)))
            for weights in reversed(self._difference_weights(whole)):
                block = -np.diff(block * weights[: block.shape[1]], axis=1, prepend=0, append=0)
            transpose[: block.shape[1], rows] = block.T
        return Derivative(Rows.full(transpose.T), Staircase(blocks[::-1]), whole)

    def _difference_weights(self, count: int) -> list[Array]:
        """Return the factors that turn differences of coefficients into those of the next derivatives."""
        p, t = self.degree, self.knots
        for k in range(len(self._weights), count):
            spans = t[p + 1 : t.size - k - 1] - t[k + 1 : t.size - p - 1]
            self._weights = [*self._weights[:k], (p - k) / np.where(spans > 0, spans, np.inf)]
        return self._weights[:count]

    def unwrap(self, data: Array, axis: int = -1) -> Array:
        """Return the coefficients of all the B-splines on `knots`; a periodic space stores repeated ones once."""
        if not self.periodic:
            return data
        return data.take(np.arange(self.knots.size - self.degree - 1), axis, mode="wrap")

    def differences(self, data: Array, count: int, axis: int = -1) -> Array:
        """Return the B-spline coefficients of the derivative of order `count` along one axis of `data`."""
        data = self.unwrap(data, axis).swapaxes(axis, -1)
        for weights in self._difference_weights(count):
            data = (data[..., 1:] - data[..., :-1]) * weights
        return data.swapaxes(axis, -1)

    def lowered(self, drop: int) -> "Basis":
        """Return the space of derivatives of order `drop`."""
        if drop == 0:
            return self
        return Basis(self.mesh, self.degree - drop, self.continuity - drop, self.periodic)

    def collocation_points(self, order: int, off_ends: bool = False) -> Array:
        """Return collocation points for an equation of this order: they interpolate its highest derivative."""
        top = self.lowered(order)
        if top.continuity < 0:
            return spread(self.mesh, gauss(self._repeats)[0])
        points = top.greville()
        if off_ends and not self.periodic:
            points[[0, -1]] += (points[[1, -2]] - points[[0, -1]]) / 3
        return points

    def greville(self) -> Array:
        """Return the Greville points: each B-spline's average inner knot."""
        inner = self.knots[np.arange(self.dimension) + np.arange(1, self.degree + 1)[:, None]]
        # Averaging offsets keeps a repeated knot exact.
        points = inner[0] + (inner - inner[0]).mean(axis=0)
        return np.sort(np.where(points < self.mesh[0], points + (self.mesh[-1] - self.mesh[0]), points))

    def interpolation_points(self) -> Array:
        """Return points at which interpolation is well conditioned, even at high degree."""
        if self.continuity < 0:
            return self.collocation_points(0)
        points = self.greville()
        if self._repeats == 1:
            return points
        # Repeated knots space the Greville points evenly in an element; move them towards its ends.
        element = self.mesh[1:-1].searchsorted(points, "right")
        start, end = self.mesh[element], self.mesh[element + 1]
        local = np.sin(np.pi / 2 * (points - start) / (end - start)) ** 2
        return np.minimum(start + (end - start) * local, end)


def _blend(lower: Array, upper: Array) -> Array:
    """Return `lower` plus `upper` shifted one row down: the step from one degree to the next."""
    result = np.zeros((lower.shape[0] + 1, lower.shape[1]))
    result[:-1] = lower
    result[1:] += upper
    return result
