"""The largest eigenvalues of an operator, with none left out."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import eig, orth
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from .. import _limits
from .._checks import Array

#: Up to this size, finding every eigenvalue is about as quick as finding a few.
_SMALL = 150
#: Arnoldi vectors beyond twice the number wanted; and the restarts after which more would be the quicker way.
_SPARE, _RESTARTS = 30, 12
#: The eigenvalues sought in the second round, and beyond `count` in the first. Each later one seeks twice as many.
_SECOND = 2
#: Directions smaller than this, among unit eigenvectors, are rounding.
_DEPENDENT = 1e-13


def require_room(size: int, count: int) -> None:
    """Refuse an operator whose Arnoldi vectors would not fit in memory."""
    entries = size * min(2 * (count + _SPARE), size)
    _limits.require_entries(entries, "Ask for fewer eigenvalues, or less accuracy.")


def largest(
    apply: Callable[[Array], Array], size: int, dtype: type, count: int, accuracy: float
) -> Iterator[tuple[Array, Array, float]]:
    """Yield ever more eigenvalues, with eigenvectors as columns, and a bound on the magnitudes of the others.

    Arnoldi's method sees only one direction of a repeated eigenvalue, until rounding happens to bring in more.
    So each round starts afresh, on the operator with all that has been found projected out.
    """
    random, wanted, later = np.random.default_rng(0), count + _SECOND, _SECOND
    basis = images = np.empty((size, 0))
    # ARPACK's test of convergence is absolute for small eigenvalues.
    gain = np.abs(apply(random.standard_normal(size))).max()
    project = lambda vectors: vectors - basis @ (vectors.conj().T @ basis).conj().T
    operator = LinearOperator((size, size), lambda v: project(apply(v)) / gain, dtype=dtype)
    while size > max(_SMALL, 2 * (basis.shape[1] + wanted + _SPARE)):
        require_room(size, basis.shape[1] + wanted)
        start, kept = operator @ random.standard_normal(size), 2 * wanted + _SPARE
        try:
            values, vectors = eigs(operator, wanted, v0=start, ncv=kept, maxiter=_RESTARTS, tol=accuracy)
        except ArpackError:
            wanted = kept
            continue
        vectors = vectors if dtype is complex else np.hstack((vectors.real, vectors.imag))
        new = project(orth(project(vectors), _DEPENDENT))
        basis, images = np.hstack((basis, new)), np.column_stack((images, *map(apply, new.T)))
        if basis.shape != new.shape:
            found, mixtures = eig(basis.conj().T @ images)
            yield found, basis @ mixtures, gain * np.abs(values).max()
        wanted, later = later, 2 * later
    require_room(size, size)
    values, vectors = eig(np.column_stack([apply(unit) for unit in np.eye(size)]))
    yield values, vectors, 0.0
