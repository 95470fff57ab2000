"""The coefficients of a solution on one mesh, and their values at given points."""

from collections.abc import Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import BSpline, NdBSpline

from .._checks import Array
from .._splines.basis import Basis
from .._splines.polynomials import Lagrange
from .._splines.rows import Rows, outer

#: Scattered points are taken in batches whose basis values number about this many, to bound the memory.
_BATCH = 2_000_000


class Epoch(NamedTuple):
    """A solution over some time steps on one mesh; a steady one has neither `edges` nor `basis`.

    Step j runs between `edges` j and j + 1, measured from the start. There the coefficients are a polynomial
    in time, stored by its values at the nodes of `basis`, of which neighbouring steps share one.
    """

    spaces: Sequence[Sequence[Basis]]
    coefficients: Sequence[Array]
    edges: Array | None = None
    basis: Lagrange | None = None

    def _in_time(self, elapsed: Array) -> Rows:
        """Return the matrix that takes the stored values to those at some times."""
        assert self.edges is not None and self.basis is not None
        step = self.edges[1:-1].searchsorted(elapsed)
        local = (elapsed - self.edges[step]) / (self.edges[step + 1] - self.edges[step])
        degree = self.basis.nodes.size - 1
        stored = step * degree + np.arange(degree + 1)[:, None]
        return Rows(stored, self.basis(local).T, len(self.coefficients[0]))

    def at(self, elapsed: Array) -> "Epoch":
        """Return the steady state at one time."""
        rows = self._in_time(elapsed)
        weights, stored = rows.values[:, 0], rows.columns[:, 0]
        return Epoch(self.spaces, [np.tensordot(weights, data[stored], 1) for data in self.coefficients])

    def _factors(self, unknown: int, points: Sequence[Array], orders: Sequence[int]) -> list[Rows]:
        """Return the basis at some points for each axis of an unknown's coefficients, time first."""
        spaces = zip(self.spaces[unknown], points, orders, strict=False)
        in_space = [space.derivatives(x, [nu])[nu].matrix for space, x, nu in spaces]
        return [self._in_time(points[-1]), *in_space] if self.basis else in_space

    def on_grid(self, points: Sequence[Array], orders: Sequence[int]) -> Array:
        """Return a derivative of every unknown on a tensor grid."""
        result = []
        for unknown, data in enumerate(self.coefficients):
            for axis, rows in enumerate(self._factors(unknown, points, orders)):
                data = rows.apply(data, axis)
            result.append(np.moveaxis(data, 0, -1) if self.basis else data)
        return np.array(result)

    def scattered(self, points: Sequence[Array], orders: Sequence[int]) -> Array:
        """Return a derivative of every unknown at points whose coordinates are flat arrays of one size."""
        result = np.empty((len(self.spaces), points[0].size), self.coefficients[0].dtype)
        for unknown, data in enumerate(self.coefficients):
            size = max(_BATCH // (self.spaces[unknown][0].degree + 1) ** len(points), 1)
            strides = [prod(data.shape[axis + 1 :]) for axis in range(data.ndim)]
            for batch in (slice(start, start + size) for start in range(0, points[0].size, size)):
                factors = self._factors(unknown, [p[batch] for p in points], orders)
                columns = outer(np.add, [f.columns * stride for f, stride in zip(factors, strides)])
                values = outer(np.multiply, [f.values for f in factors])
                result[unknown, batch] = (data.take(columns) * values).sum(axis=0)
        return result

    def splines(self) -> list[Any]:
        """Return each unknown of a steady solution in SciPy's form."""
        # With extrapolate=False, BSpline.integrate would call FITPACK, which crashes above degree 5.
        splines = []
        for spaces, data in zip(self.spaces, self.coefficients, strict=True):
            for axis, space in enumerate(spaces):
                data = space.unwrap(data, axis)
            knots, degrees = tuple(s.knots.copy() for s in spaces), tuple(s.degree for s in spaces)
            if len(spaces) == 1:
                splines.append(BSpline.construct_fast(knots[0], data.copy(), degrees[0]))
            else:
                splines.append(NdBSpline(knots, data.copy(), degrees))
        return splines
