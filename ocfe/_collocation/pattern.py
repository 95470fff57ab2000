"""Where the entries of a system's matrices lie, and the storage that suits them.

A row touches only the B-splines that are alive at its point, so on an interval the matrix is a band.
"""

from functools import cached_property
from math import prod

import numpy as np

from .. import _limits
from .._checks import Array
from .._linalg.diagonal import Axis
from .._linalg.storage import Band, Dense, Piece, Sparse
from .._problem.terms import Term
from .._splines.rows import outer
from .system import System

#: On a rectangle, sparse LU overtakes the banded one at about this many stored entries.
_WIDEST_BAND = 4_000_000
_ADVICE = "Ask for less accuracy, or use fewer elements or a lower degree."


class Pattern:
    """The columns that each term of a system touches in each row."""

    def __init__(self, system: System) -> None:
        self.system = system
        #: On a rectangle, the modes of the last Jacobian, which often serve the next.
        self.axes: list[Axis] = []
        self._columns: dict[tuple[int, int, bool], Array] = {}
        self._width = sum(prod(space.degree + 1 for space in own) for own in system.spaces) * system.parts
        # With one residual for each grid point, in order, rows need no gathering.
        self._in_order = np.array_equal(system.row_points, [np.arange(system.grid[0].size)])

    def piece(self, term: Term, part: int, slopes: Array) -> Piece:
        """Return the entries that a term with these slopes adds to a matrix."""
        derivatives = self.system.derivatives[term]
        along = [self._at_rows(d.matrix.values, axis) for axis, d in enumerate(derivatives)]
        return self._columns_of(term, part), outer(np.multiply, [along[0] * slopes, *along[1:]])

    def _at_rows(self, array: Array, axis: int) -> Array:
        """Spread values on one axis of the grid over the residuals."""
        return array if self._in_order else array.take(self.system.row_points[axis], axis=-1)

    def _columns_of(self, term: Term, part: int) -> Array:
        system, key = self.system, (term.unknown, part, bool(term.x % 1))
        if key not in self._columns:
            _limits.require_entries(self._width * system.row_count * system.parts, _ADVICE)
            shape = system.shapes[term.unknown]
            along = [self._at_rows(d.matrix.columns, axis) for axis, d in enumerate(system.derivatives[term])]
            columns = along[0] if len(shape) == 1 else outer(np.add, [along[0] * shape[1], along[1]])
            if len(system.shapes) * system.parts > 1:
                columns = columns * system.parts + (system.starts[term.unknown] + part)
            self._columns[key] = columns
        return self._columns[key]

    def require_room(self, copies: int = 1) -> None:
        """Refuse to factorise so many real matrices, of which a complex one counts as two, if they would not fit."""
        _limits.require(copies * self.storage.entries, _limits.FACTORS, "numbers in matrix factors", _ADVICE)

    @cached_property
    def storage(self) -> Band | Dense | Sparse:
        """How to keep and factorise matrices: in full for a Caputo derivative, and as a band if that is narrow."""
        system, problem = self.system, self.system.problem
        if problem.fractional:
            return Dense(system.size)
        sparse = Sparse(system.size, self._width)
        if problem.axes == 2 and system.size * self._width > _WIDEST_BAND:
            return sparse
        touched = [self._columns_of(Term(i), part) for i, part in np.ndindex(problem.count, system.parts)]
        band = Band(touched, _interleave(system))
        return sparse if problem.axes == 2 and band.entries > _WIDEST_BAND else band


def _interleave(system: System) -> Array:
    """Return a place for each column such that B-splines that overlap stay close together."""
    keys: list[list[Array]] = [[] for _ in system.top]
    for own, shape in zip(system.spaces, system.shapes, strict=True):
        for axis, (space, index) in enumerate(zip(own, np.indices(shape), strict=True)):
            centre = index.ravel() - space.continuity / 2
            if system.problem.periodic[axis]:  # folding the ring in two doubles the band but keeps it a band
                centre = np.abs(centre - (system.top[axis].dimension - 1) / 2 + 0.1)
            keys[axis].append(centre.repeat(system.parts))
    place = np.empty(system.size, int)
    place[np.lexsort([np.concatenate(key) for key in reversed(keys)])] = np.arange(system.size)
    return place
