"""LU factorisation of banded, dense and sparse matrices."""

from collections.abc import Callable
from typing import Any

from scipy.linalg import lapack
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from .._checks import Array

Solve = Callable[[Array], Array]


class Singular(ArithmeticError):
    """A matrix is singular to working precision."""


def sparse_solver(matrix: Any) -> Solve:
    """Factorise a SciPy sparse matrix."""
    try:
        return splu(csc_array(matrix)).solve
    except RuntimeError as failure:  # SuperLU reports a failed allocation in this way too
        raise (Singular if "singular" in str(failure) else MemoryError) from None


def band_solver(band: Array, lower: int, upper: int) -> Solve:
    """Factorise, in place, a matrix whose column j is ``band[j]`` in LAPACK's band storage."""
    is_complex = band.dtype.kind == "c"
    factor, substitute = (lapack.zgbtrf, lapack.zgbtrs) if is_complex else (lapack.dgbtrf, lapack.dgbtrs)
    lu, pivots, info = factor(band.T, lower, upper, overwrite_ab=True)
    if info:
        raise Singular
    return lambda rhs: substitute(lu, lower, upper, rhs, pivots)[0]


def dense_solver(transpose: Array) -> Solve:
    """Factorise, in place, a matrix whose column j is ``transpose[j]``."""
    factor, substitute = lapack.get_lapack_funcs(("getrf", "getrs"), (transpose,))
    lu, pivots, info = factor(transpose.T, overwrite_a=True)
    if info:
        raise Singular
    return lambda rhs: substitute(lu, pivots, rhs)[0]
