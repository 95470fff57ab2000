"""The Jacobian of a system: its factorisation, and what that reveals about conditioning.

For a linear equation it is the thesis's matrix (2.21), and its entries are the sums (2.22) of slopes times tables.
"""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._checks import TINY, Array
from .._linalg.krylov import krylov_solver
from .._linalg.lu import Singular, Solve
from .._linalg.storage import Piece, Sparse
from .._problem.dual import Slopes
from .._problem.terms import Term
from .pattern import Pattern
from .separable import Separable, suits

#: A condition number past which not even two digits of a solve are sure.
_SINGULAR = 1e14
#: On a rectangle, the unknowns from which an iteration is quicker than a factorisation.
_WORTH_ITERATING = 600
#: The relative error of a solve that counts as exact, and of one that Newton's method refines.
_EXACT, _CLOSE = 1e-10, 1e-7
#: A Radau step's iteration gains about a digit at a time anyway. Fast diagonalisation alone serves it if that
#: leaves no more than the first share of an error; otherwise GMRES brings it down to the second.
_ROUGH, _ROUGH_GMRES = 0.8, 1e-2
#: A lenient check passes a matrix whose solves leave less than this part of an error.
_STILL_GAINS = 0.3
#: An unknown this far below the largest may be zero, and is so if that far below the size that it would respond with.
_MAYBE_ZERO, _ZERO = 1e-10, 1e-13

#: For each order in time, its weight in each of a stack of sums.
Stack = Mapping[float, Array]


class Jacobian:
    """A sum of matrices, one for each order of time derivative, given by the slopes of the residuals.

    Rows are scaled to equal size for unknowns of magnitudes `scale` and time derivatives that multiply a change
    by about `rates`. Pivoting then does not depend on units.
    """

    def __init__(
        self, pattern: Pattern, slopes: Slopes, scale: Array, rates: Mapping[float, float] | None = None
    ):
        self._pattern, self.system, self.slopes = pattern, pattern.system, slopes
        self._rates = {0: 1.0, **(rates or {})}
        self._scale = np.where(scale > 0, scale, scale.max() or 1.0)
        self._sizes = self._row_sizes(self._scale)
        self._matrices: dict[float, Any] = {}
        if not self._sizes.all():
            raise Singular

    def same_as(self, slopes: Slopes) -> bool:
        """Tell whether other slopes give this very matrix."""
        own = self.slopes
        return slopes.keys() == own.keys() and all((slopes[key] == own[key]).all() for key in own)

    def _row_sizes(self, scale: Array) -> Array:
        """Return the size of each row, given the magnitude of each unknown."""
        total: Any = 0.0
        for (term, _), slope in self.slopes.items():
            size = np.abs(slope) * (scale[term.unknown] * self._rates.get(term.t, 0.0))
            for derivative, points in zip(self.system.derivatives[term], self.system.row_points, strict=True):
                size *= derivative.matrix.norms[points]
            total = total + size
        return total

    def _pieces(self, order: float) -> list[Piece]:
        pieces: dict[int, Piece] = {}
        for (term, part), slope in self.slopes.items():
            if term.t == order:
                columns, values = self._pattern.piece(term, part, slope / self._sizes)
                if id(columns) in pieces:
                    values += pieces[id(columns)][1]
                pieces[id(columns)] = columns, values
        return list(pieces.values()) or [self._pattern.piece(Term(0), 0, 0 * self._sizes)]

    def sparse(self, order: float = 0) -> tuple[Any, Array]:
        """Return one of the matrices in SciPy's form, and the sizes by which its rows were divided."""
        if self.system.problem.axes == 2:
            self._pattern.require_room()
        return Sparse(self.system.size).assemble(self._pieces(order)), self._sizes

    def solver(self, weights: Mapping[float, complex] | None = None, exact: bool = False) -> Solve:
        """Return a solver for the matrix without time derivatives plus the others times their `weights`.

        Unless it must be `exact`, it may be an iteration that leaves Newton's method something to refine.
        """
        stack = {order: np.array([weight]) for order, weight in {0: 1.0, **(weights or {})}.items()}
        solve = self._diagonalised(stack, _EXACT if exact else _CLOSE) or self._factorise(stack)
        return lambda rhs: solve(rhs[None])[0]

    def rough_solver(self, weights: Stack) -> Solve:
        """Return a solver for a stack of such sums, with a weight for each, that may gain only a digit or so."""
        stack = {0: np.ones(len(next(iter(weights.values())))), **weights}
        return self._diagonalised(stack, _ROUGH) or self._factorise(stack)

    @cached_property
    def _separable(self) -> Separable:
        return Separable(self.system, self.slopes, self._rates, self._pattern.axes)

    def _diagonalised(self, weights: Stack, accuracy: float) -> Solve | None:
        """Return a solver by fast diagonalisation, alone or within GMRES, unless LU would be better."""
        try:
            error = self._shortfall(weights) if suits(self.system) else np.nan
        except np.linalg.LinAlgError:
            return None
        # Small matrices, and those that must give many exact solves, are worth no more than one correction.
        brief = self.system.size < _WORTH_ITERATING or accuracy == _EXACT
        if not np.isfinite(error) or (brief and error**2 > accuracy):
            return None
        near = self._separable.solver(weights)
        # Between unknowns of unlike sizes, a coupling that the trial missed can still matter.
        if error <= accuracy and (self._scale.size == 1 or accuracy == _ROUGH):
            return near
        apply, factorise = partial(self._apply, weights), partial(self._factorise, weights)
        accuracy = min(accuracy, _ROUGH_GMRES)
        return krylov_solver(apply, near, self.system.starts, accuracy, factorise, self._unmet_conditions)

    def _unmet_conditions(self, residuals: Array, solutions: Array) -> float:
        """Return the relative error in the conditions, whose average along a side may be of another kind."""
        sides, size = ~self.system.inner_rows, (self.system.magnitudes(solutions) / self._scale).max()
        return np.abs(residuals[:, sides] / self._sizes[sides]).max(initial=0.0) / (size + TINY)

    def _shortfall(self, weights: Stack) -> float:
        """Return the share of an error that fast diagonalisation leaves, in the sum of least weight."""
        least = np.argmin(sum(weight.real for weight in weights.values()))
        weights = {order: weight[[least]] for order, weight in weights.items()}
        near, scale = self._separable.solver(weights), self._scale.repeat(np.diff(self.system.starts))
        trial = _irregular(scale)[None]
        first = near(self._apply(weights, trial)) - trial
        error = (self.system.sizes(first.real + first.imag) / self._scale).max()
        if error <= _CLOSE:
            return error
        # The shortest waves hardly show in the values, but a second round is made of those that linger.
        second = near(self._apply(weights, first)) - first
        return max(error, np.abs(second / scale).max() / np.abs(first / scale).max())

    def _apply(self, weights: Stack, vectors: Array) -> Array:
        """Multiply a stack of vectors by a stack of matrices, without forming them."""
        system = self.system
        if system.parts == 2 and np.iscomplexobj(vectors):  # this i is not that of the unknowns
            real, imaginary = (self._apply(weights, own.copy()) for own in (vectors.real, vectors.imag))
            return real + 1j * imaginary
        split = system.split(vectors) if system.parts == 2 else np.split(vectors, system.starts[1:-1], axis=1)
        places = np.ravel_multi_index(system.row_points, [axis.size for axis in system.grid])
        total: Any = 0.0
        for (term, part), slope in self.slopes.items():
            if term.t in weights:
                values = system.evaluate(term, split[term.unknown].reshape(-1, *system.shapes[term.unknown]))
                values = values if system.parts == 1 else (np.real, np.imag)[part](values)
                values = slope * values.reshape(len(vectors), -1).take(places, axis=1)
                total = total + (weights[term.t][:, None] * values if term.t else values)
        return total

    def _factorise(self, weights: Stack) -> Solve:
        pattern, sizes, table = self._pattern, self._sizes, np.array(list(weights.values())).T
        pattern.require_room(len(table) * (1 + np.iscomplexobj(table)))
        known = self._matrices if len(weights) > 1 else {}  # a lone matrix is overwritten
        for order in weights.keys() - known.keys():
            known[order] = pattern.storage.assemble(self._pieces(order))
        solve = pattern.storage.solver([known[order] for order in weights], table)
        return lambda stack: solve(stack / sizes)

    def check(self, solve: Solve, lenient: bool = False) -> float:
        """Return about the condition number, or raise `Singular` if the matrix is singular to working precision.

        A `lenient` check passes a huge condition number as long as a solve still gains a digit. That is so
        for a solution that grows exponentially along the domain, and for a very uneven mesh.
        """
        system = self.system
        magnitudes = system.magnitudes(solve(_irregular(self._sizes)))
        condition = float((magnitudes / self._scale).max())
        if condition < _SINGULAR:
            return condition
        # The scales of the unknowns may have been poor, so ask again with those of the response.
        residuals = _irregular(self._row_sizes(magnitudes))
        response = solve(residuals)
        if (system.magnitudes(response) < _SINGULAR * magnitudes).all():
            return condition
        if lenient:
            correction = solve(residuals - self._apply({0: np.ones(1)}, response[None])[0])
            if (system.magnitudes(correction) < _STILL_GAINS * system.magnitudes(response)).all():
                return condition
        raise Singular

    def floor(self, solve: Solve, scale: Array) -> Array:
        """Return `scale`, but for an unknown that is zero to rounding, the size that its neighbours suggest.

        Such an unknown has no magnitude of its own to measure an error against.
        """
        if scale.min() >= _MAYBE_ZERO * scale.max():
            return scale
        response = self.system.magnitudes(solve(_irregular(self._row_sizes(scale))))
        natural = response * np.max(scale / np.maximum(response, TINY))
        return np.where(scale < _ZERO * natural, natural, scale)


def _irregular(sizes: Array) -> Array:
    """Return residuals of about these sizes, with no pattern that a matrix could be blind to."""
    return sizes * (np.arange(1, sizes.size + 1) ** 2 * 0.6180339887 % 1)
