"""How the matrices of one pattern are stored and factorised: as a band, as a sparse matrix, or in full.

Each storage assembles matrices, and its `solver` factorises weighted sums of them: one for each row of `weights`,
to solve for that row of a stack. A lone matrix is overwritten. `entries` are the numbers that one's factors take.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from operator import iadd, mul
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .._checks import Array
from .._splines.rows import Rows
from .lu import Solve, band_solver, dense_solver, sparse_solver

#: Entries of a matrix: a column and a value for each row, under a leading axis. Repeated places add up.
Piece = tuple[Array, Array]


def _one_by_one(factorise: Callable[[Any], Solve], matrices: Sequence[Any], weights: Array) -> Solve:
    sums = (reduce(iadd, map(mul, matrices, row)) for row in weights) if len(matrices) > 1 else matrices
    solvers = list(map(factorise, sums))
    return lambda stack: np.array([solve(rhs) for solve, rhs in zip(solvers, stack, strict=True)])


class Sparse:
    """SciPy's compressed rows, with `size` columns, of which a row touches `width`."""

    solver = staticmethod(partial(_one_by_one, sparse_solver))

    def __init__(self, size: int, width: int = 1) -> None:
        # This bounds the fill-in that SuperLU showed on squares, for degrees 2 to 10, pairs and periodic sides.
        self._size, self.entries = size, round(4 * width**0.7 * size**1.25)

    def assemble(self, pieces: Sequence[Piece]) -> csr_array:
        columns, values = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
        matrix = Rows(columns, values, self._size).sparse
        matrix.sum_duplicates()
        return matrix


class Dense:
    """Every entry, column by column."""

    solver = staticmethod(partial(_one_by_one, dense_solver))

    def __init__(self, size: int) -> None:
        self._size, self.entries = size, size**2

    def assemble(self, pieces: Sequence[Piece]) -> Array:
        (widest, total), *others = sorted(pieces, key=lambda piece: -len(piece[0]))
        # A piece that holds the same columns in every row fills the matrix, and becomes it to save memory.
        if widest.strides[1] or len(widest) < self._size:
            total, others = np.zeros((self._size, self._size)), list(pieces)
        total = np.ascontiguousarray(total)
        for columns, values in others:
            np.add.at(total.ravel(), (columns * self._size + np.arange(self._size)).ravel(), values.ravel())
        return total


class Band:
    """LAPACK's band storage, for matrices whose rows touch the columns in the arrays of `pattern`.

    `column_places` reorders the columns, and the rows are sorted to follow them.
    """

    def __init__(self, pattern: Sequence[Array], column_places: Array) -> None:
        placed = column_places[np.concatenate(pattern)]
        first, last = placed.min(axis=0), placed.max(axis=0)
        self._column_places, self._row_order = column_places, np.argsort(first + last, kind="stable")
        self._row_places = np.argsort(self._row_order)
        self._lower = max(int((self._row_places - first).max()), 0)
        self._upper = max(int((last - self._row_places).max()), 0)
        self._height = 2 * self._lower + self._upper + 1
        self.entries = self._height * first.size

    def assemble(self, pieces: Sequence[Piece]) -> Array:
        parts = (np.bincount(self._place(c).ravel(), values.ravel(), self.entries) for c, values in pieces)
        return reduce(iadd, parts)

    def _place(self, columns: Array) -> Array:
        """Return where the entries of a piece lie in the flattened storage."""
        diagonal = self._row_places + self._lower + self._upper
        return (self._column_places * (self._height - 1)).take(columns) + diagonal

    def solver(self, matrices: Sequence[Array], weights: Array) -> Solve:
        # End to end, the sums are the band of one block-diagonal matrix.
        sums = weights @ np.array(matrices, weights.dtype) if len(matrices) > 1 else matrices[0]
        solve = band_solver(sums.reshape(-1, self._height), self._lower, self._upper)
        rows, columns = self._row_order, self._column_places
        return lambda stack: solve(stack.take(rows, 1).ravel()).reshape(stack.shape).take(columns, 1)
