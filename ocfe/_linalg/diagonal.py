"""Fast diagonalisation (Lynch, Rice and Thomas, 1964): in the modes of each axis, a solve is a division."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack, schur

from .._checks import Array
from .lu import Solve

#: Modes whose duals have larger entries are nearly parallel, as under strong convection; Schur vectors serve then.
_PARALLEL = 1e4


class Axis:
    """The modes of an operator along one axis, on the splines that satisfy its conditions with zero data.

    `values` and `operator` take coefficients to the points of a grid. The operator has a positive factor on its
    highest derivative, and `plain` on the value. Its rows `ends` hold the conditions; a periodic axis has none.
    """

    def __init__(self, values: Array, operator: Array, plain: Array, ends: list[int]) -> None:
        self.operator, self.plain, self.ends = operator, plain, ends
        #: Takes values on the grid to what the modes need: the same, but the data of the conditions at the ends.
        self.data = np.eye(len(values), dtype=operator.dtype)
        self.data[ends] = np.linalg.solve(values.T, operator[ends].T).T
        points = np.delete(np.arange(len(values)), ends)
        values, operator, conditions, n = values[points], operator[points], operator[ends], points.size
        # Steep grading drowns the small eigenvalues of the operator, and the large ones of its inverse.
        # Inverting it about a shift between them keeps both.
        norms = np.abs(operator).sum(axis=1)
        shift = np.sqrt(norms.min() * norms.max())
        inverse = values @ np.linalg.inv(np.concatenate((operator - shift * values, conditions)))[:, :n]
        reciprocals, vectors = np.linalg.eig(inverse)
        duals = np.linalg.inv(vectors)
        #: What the operator has above its diagonal, if Schur vectors stand in for the modes.
        self.triangle: Array | None = None
        if np.abs(duals).max() > _PARALLEL:
            triangle, vectors = schur(inverse, "complex")
            reciprocals, duals = triangle.diagonal(), vectors.conj().T
            self.triangle = np.triu(np.linalg.inv(triangle), 1)
        self.eigenvalues = shift + 1 / reciprocals
        #: The share of each collocation point in each mode.
        self.shares = np.abs(duals * vectors.T)
        self.shares /= self.shares.sum(axis=1, keepdims=True)
        # The data of the conditions follow the modes, as factors of splines that are zero at the points.
        splines = np.linalg.inv(np.concatenate((values, conditions)))
        self.to_modes = np.zeros(splines.shape, duals.dtype)
        self.to_modes[:n, points], self.to_modes[n:, ends] = duals, np.eye(len(ends))
        self.from_modes = np.concatenate((splines[:, :n] @ vectors, splines[:, n:]), axis=1)
        self.lifted = duals @ (operator @ splines[:, n:])


def diagonal_solver(x: Axis, y: Axis, couplings: Sequence[Array], weights: Array) -> Solve:
    """Return a solver for several sums of coupled operators, one for each row of `weights`.

    `couplings` are three arrays, by operator, equation and unknown: the factors on the operator of `x`, on that
    of `y`, and at each collocation point on the value. The solver takes data by sum, equation and grid point,
    where left and right own the corners, to coefficients by sum and unknown. It only approximates if the last
    factors vary, or if they couple unknowns under Schur vectors.
    """
    nx, ny = x.eigenvalues.size, y.eigenvalues.size
    in_x, in_y, plain = (np.einsum("so,o...->s...", weights, factors) for factors in couplings)
    plain = plain - np.multiply.outer(in_x, x.plain[:, None]) - np.multiply.outer(in_y, y.plain[None])
    blocks = along_both(x.shares, y.shares, plain) + np.multiply.outer(in_x, x.eigenvalues[None])
    blocks = blocks + np.multiply.outer(in_y, y.eigenvalues[:, None])
    inverses = _inverses(blocks) if x.triangle is None and y.triangle is None else None

    def solve(data: Array) -> Array:
        data = data.astype(np.result_type(data, blocks))
        data[..., x.ends, :] = data[..., x.ends, :] @ y.data.T
        modes = along_both(x.to_modes, y.to_modes, data)
        inner = modes[..., :ny, :nx]
        inner -= np.einsum("sij,sjye->siye", in_x, modes[..., :ny, nx:]) @ x.lifted.T
        inner -= y.lifted @ np.einsum("sij,sjex->siex", in_y, modes[..., ny:, :nx])
        if inverses is not None:
            inner[:] = (inverses * inner[:, None]).sum(axis=2)
        else:
            for s, i in np.ndindex(inner.shape[:2]):
                inner[s, i] = _substitute(x, y, in_x[s, i, i], in_y[s, i, i], blocks[s, i, i], inner[s, i])
        return along_both(y.from_modes, x.from_modes, modes)

    return solve


def along_both(first: Array, second: Array, data: Array) -> Array:
    """Multiply along the last two axes of `data`, which change places."""
    for matrix, along in ((first, -2), (second, -1)):
        data = np.ascontiguousarray(data.swapaxes(along, -2))
        # A real matrix takes complex data as pairs of reals, which halves the work.
        data = matrix @ data if np.iscomplexobj(matrix) else (matrix @ data.view(float)).view(data.dtype)
    return data


def _inverses(blocks: Array) -> Array:
    """Invert the small matrix of each mode, on axes 1 and 2. A formula is many times quicker than LAPACK."""
    if blocks.shape[1] == 1:
        return 1 / blocks
    if blocks.shape[1] == 2:
        (a, b), (c, d) = np.moveaxis(blocks, 0, 2)
        return np.moveaxis(np.array([[d, -b], [-c, a]]) * (1 / (a * d - b * c)), 2, 0)
    return np.moveaxis(np.linalg.inv(np.moveaxis(blocks, (1, 2), (3, 4))), (3, 4), (1, 2))


def _substitute(x: Axis, y: Axis, in_x: Array, in_y: Array, diagonal: Array, modes: Array) -> Array:
    """Solve for one unknown by Bartels and Stewart's back substitution."""
    a, b = np.diag(diagonal.mean(axis=1)), np.diag(diagonal.mean(axis=0) - diagonal.mean())
    a = a if y.triangle is None else a + in_y * y.triangle
    b = b if x.triangle is None else b + in_x * x.triangle
    result, scale, _ = lapack.ztrsyl(a, b.conj(), modes, tranb="C")
    return result / scale
