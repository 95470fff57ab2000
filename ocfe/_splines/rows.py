"""Compact matrices, which keep only the few columns that each row touches."""

from collections.abc import Iterable
from functools import cached_property, reduce

import numpy as np
from scipy.sparse import csr_array

from .._checks import Array

#: A dense product beats a sparse one if a row touches at least one column in so many. That starts at the first
#: number, grows by the second for each vector that shares the matrix, and ends at the third.
_FILL = 6, 0.25, 25
#: With no more columns than this, calling SciPy's sparse product takes longer than the dense one.
_SMALL = 160


class Rows:
    """A matrix whose row ``i`` holds ``values[:, i]`` in the columns ``columns[:, i]``."""

    def __init__(self, columns: Array, values: Array, size: int, is_full: bool = False) -> None:
        self.columns, self.values, self.size, self._is_full = columns, values, size, is_full

    @classmethod
    def full(cls, matrix: Array) -> "Rows":
        """Wrap a dense matrix."""
        size = matrix.shape[1]
        return cls(np.broadcast_to(np.arange(size)[:, None], matrix.T.shape), matrix.T, size, is_full=True)

    @cached_property
    def norms(self) -> Array:
        """The sum of magnitudes in each row."""
        return np.abs(self.values).sum(axis=0)

    @cached_property
    def sparse(self) -> csr_array:
        """The matrix in SciPy's form."""
        width, count = self.values.shape
        parts = self.values.T.ravel(), self.columns.T.ravel(), np.arange(0, width * count + 1, width)
        return csr_array(parts, shape=(count, self.size))

    @cached_property
    def dense(self) -> Array:
        """The matrix as an array."""
        if self._is_full:
            return self.values.T
        count = self.values.shape[1]
        places = self.columns + np.arange(count) * self.size
        return np.bincount(places.ravel(), self.values.ravel(), count * self.size).reshape(count, self.size)

    def apply(self, data: Array, axis: int = -1) -> Array:
        """Multiply along one axis of `data`."""
        if data.ndim == 1 and not self._is_full:
            return np.einsum("ji,ji->i", self.values, data.take(self.columns))
        least, growth, most = _FILL
        dense = self.size <= max(len(self.values) * min(least + growth * data.size / self.size, most), _SMALL)
        if dense and data.dtype.kind == "f" and axis in (-1, -2):
            return data @ self.dense.T if axis == -1 else self.dense @ data
        moved = data.swapaxes(0, axis)
        # Viewing complex data as pairs of reals saves converting the matrix at every call.
        flat = np.ascontiguousarray(moved).reshape(self.size, -1).view(float)
        product = ((self.dense if dense else self.sparse) @ flat).view(data.dtype)
        return product.reshape(-1, *moved.shape[1:]).swapaxes(0, axis)


class Staircase(list[Rows]):
    """A matrix kept as blocks of rows, each without the zeros on its right: half the memory of a Caputo matrix."""

    def apply(self, data: Array, axis: int = -1) -> Array:
        """Multiply along one axis of `data`."""
        return np.concatenate(
            [rows.apply(data.take(np.arange(rows.size), axis), axis) for rows in self], axis
        )


def outer(operation: np.ufunc, factors: Iterable[Array]) -> Array:
    """Combine each axis's compact rows into those of the tensor product."""
    return reduce(lambda a, b: operation(a[:, None], b).reshape(-1, a.shape[-1]), factors)
