"""GMRES for an operator on a rectangle that is not separable, preconditioned by one that is."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from .. import _limits
from .._checks import TINY, Array
from .lu import Solve

#: The iterations in a cycle, and the cycles after which a factorisation would have been quicker.
_ITERATIONS, _CYCLES = 60, 2
#: Rounding may stop a cycle short. A result that is this good still serves Newton's method.
_ENOUGH = 1e-4
#: An unknown this far below the largest may hold nothing but rounding errors.
_NEGLIGIBLE = 1e-10
#: GMRES lowers the mean error, which must fall further than the largest has to.
_MARGIN = 0.3
#: A preconditioner that understates an error by this factor is not to be trusted.
_BLIND = 10

#: Takes a residual and the solution that leaves it to a relative error.
Measure = Callable[[Array, Array], float]


def krylov_solver(
    apply: Solve, near: Solve, starts: Array, accuracy: float, factorise: Callable[[], Solve], unmet: Measure
) -> Solve:
    """Return a solver for a stack of vectors that iterates, and that factorises once that has proved too slow.

    Each unknown, whose entries begin at one of `starts`, is found to `accuracy` of its own size. That is judged
    through the preconditioner, so `unmet` must confirm it: the part of a residual to which that may be blind.
    """
    direct: Solve | None = None

    def largest(vectors: Array) -> Array:
        return np.maximum.reduceat(np.abs(vectors).max(axis=0), starts[:-1]).repeat(np.diff(starts))

    def iterate(rhs: Array) -> Array | None:
        result, cycles, enough = near(rhs), 0, max(accuracy, _ENOUGH)
        for _ in range(len(starts) + _CYCLES):
            residual = rhs - apply(result)
            change = near(residual)
            sizes, errors = largest(result), largest(change)
            allowed = enough * (sizes + _NEGLIGIBLE * sizes.max()) if cycles else accuracy * sizes
            if not (errors > allowed).any():
                return None if unmet(residual, result) > _BLIND * enough else result + change
            # A coupling may only now have reached an unknown, and given it a size.
            if (errors * _ENOUGH > sizes).any():
                result = result + change
            elif (cycles := cycles + 1) <= _CYCLES:
                gain = _MARGIN * accuracy / (errors / (sizes + TINY)).max()
                result = result + _cycle(lambda v: near(apply(v)), change, sizes + TINY, gain)
            else:
                break
        return None

    def solve(rhs: Array) -> Array:
        nonlocal direct
        if direct is None and (result := iterate(rhs)) is not None:
            return result
        direct = direct or factorise()
        return direct(rhs)

    return solve


def _cycle(apply: Solve, rhs: Array, sizes: Array, gain: float) -> Array:
    """Run GMRES once, in units of `sizes`, until the residual has fallen by the factor `gain`."""
    scaled = lambda vector: (apply(vector.reshape(rhs.shape) * sizes) / sizes).ravel()
    operator = LinearOperator((rhs.size, rhs.size), scaled, dtype=rhs.dtype)
    restart = min(_ITERATIONS, _limits.FACTORS // (2 * rhs.size))  # each iteration keeps a complex vector
    result, _ = gmres(operator, (rhs / sizes).ravel(), rtol=gain, restart=restart, maxiter=1)
    return result.reshape(rhs.shape) * sizes
