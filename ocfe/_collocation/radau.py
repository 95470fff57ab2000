"""One step of Radau IIA collocation, for ordinary and Caputo derivatives in time."""

from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, partial

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from .._checks import TINY, Array
from .._linalg.lu import Singular, Solve, sparse_solver
from .._problem.dual import Slopes
from .._splines.caputo import fractional_integral
from .._splines.polynomials import Lagrange, gauss, legendre_tail
from .jacobian import Jacobian
from .newton import NewtonFailure
from .pattern import Pattern
from .system import System

_ITERATIONS = 20
#: By the number of axes: the contraction past which new slopes are worth their cost.
_STALE = {1: 0.05, 2: 0.25}
#: Widths that agree to this share their factors; rows are scaled anew once the width has changed by that factor.
_SAME_WIDTH, _RESCALE = 1e-6, 1e3
#: Below the first contraction, the next correction can be foretold. Past the second the iteration is given up.
_REGULAR, _STALLED = 0.5, 0.9
#: Corrections that no longer shrink are accepted within this many times the tolerance, or below that size. They
#: are rounding errors, or the chatter of a square root at zero.
_NEAR_ENOUGH, _NOISE = 10, 3e-14
#: An unknown that is this many times below its unit is iterated to its present size, as it may grow again.
_DIED = 3.0
#: The corrections from which the next iterate is mixed.
_DEPTH = 5


class Rule:
    """A polynomial on [0, 1], given by its value at 0 and its increments from there to the Radau points.

    Attributes
    ----------
    nodes : ndarray
        The Radau points, of which the last is 1.
    basis : Lagrange
        The polynomials of 0 and the nodes.
    slopes, tail, to_start : ndarray
        Matrices that give the derivative at the Gauss points from the increments, the last Legendre
        coefficients from all the values, and a value at 0 from the others.
    """

    def __init__(self, stages: int) -> None:
        self.nodes = np.append(gauss(stages - 1, 1.0)[0], 1.0)
        self.basis = Lagrange(np.append(0.0, self.nodes))
        self.slopes = self.basis(gauss(stages)[0]) @ self.basis.derivative[:, 1:]
        self.tail = legendre_tail(self.basis.nodes)
        self.to_start = Lagrange(self.nodes)(np.zeros(1))[0]


radau = lru_cache(maxsize=8)(Rule)


@lru_cache(maxsize=64)
def derivative(rule: Rule, order: float) -> Array:
    """Return the matrix that takes the increments to their derivative of some order at the nodes."""
    if order > 1:  # as if the first derivative were an unknown of its own, which started from zero
        return derivative(rule, order - 1) @ derivative(rule, 1)
    if order == 1:
        return rule.basis.derivative[1:, 1:]
    return fractional_integral(np.array([0.0, 1.0]), rule.nodes.size, rule.nodes, 1 - order) @ rule.slopes


@lru_cache(maxsize=64)
def _modes(rule: Rule, order: float) -> tuple[Array, Array, Array]:
    """Diagonalise `derivative`. Of each conjugate pair one mode is kept, and counted twice."""
    values, vectors = np.linalg.eig(derivative(rule, order))
    kept = values.imag >= 0
    back = (vectors * np.where(values.imag > 0, 2, 1))[:, kept]
    return values[kept].astype(complex), np.linalg.inv(vectors)[kept].astype(complex), back


class Stepper:
    """Solves the stage equations on one system, by a Newton iteration whose matrix is that of mid-step.

    Attributes
    ----------
    contraction : float
        The factor by which the last iteration shrank its corrections; 0 if unknown.
    """

    def __init__(self, system: System, rule: Rule) -> None:
        self.system, self.rule, self.contraction = system, rule, 0.0
        self._pattern = Pattern(system)
        self._jacobian: Jacobian | None = None
        self._width = self._scaled_for = 0.0
        self._orders = system.problem.time_orders

    def solve(
        self,
        start: Array,
        guess: Array,
        times: Array,
        width: float,
        memory: Mapping[float, Array],
        offset: Array,
        units: Array,
        tol: float,
        expected: float = 0.0,
    ) -> Array:
        """Return the increments from `start` at the stage `times`, to `tol` of `units` or of their own size.

        `memory` holds the part of each Caputo derivative that comes from earlier steps, and the residuals
        are to equal `offset`. If a contraction is `expected`, one correction may be enough.
        """
        system, problem, middle = self.system, self.system.problem, self.rule.nodes.size // 2
        matrices = {order: derivative(self.rule, order) * width**-order for order in self._orders}

        def rates(increments: Array) -> dict[float, Array]:
            own = {order: matrix @ increments for order, matrix in matrices.items()}
            return {order: rate + memory[order] if order in memory else rate for order, rate in own.items()}

        def residual(increments: Array) -> Array:
            return system.residual(start + increments, times, rates(increments)) - offset

        iterate = partial(self._iterate, residual, start, guess, units, tol, expected)
        if self._jacobian and 0 < self.contraction < _STALE[problem.axes]:
            with suppress(NewtonFailure, Singular):
                self._factorise(self._jacobian.slopes, start, width)
                return iterate(enough=0.0)  # a stall may be the fault of the old slopes
        vector, t = start + guess[middle], times[middle]
        values, slopes = system.linearise(vector, t, {o: rate[middle] for o, rate in rates(guess).items()})
        if place := system.find_nan(values, slopes, t):
            raise NewtonFailure("nan", vector, place)
        try:
            jacobian = self._factorise(slopes, vector, width)
            with suppress(NewtonFailure):
                return iterate(enough=max(_NEAR_ENOUGH * tol, _NOISE))
            # A more telling cause than a stalled iteration may be found.
            for values, t in zip(residual(guess), times, strict=True):
                if place := system.find_nan(values, {}, t):
                    raise NewtonFailure("nan", vector, place)
            jacobian.check(self._probe)
        except Singular:
            self._jacobian = None
            raise NewtonFailure("singular", start) from None
        raise NewtonFailure("stalled", vector)

    def floor(self, scale: Array) -> Array:
        """Return the magnitudes against which errors are measured."""
        return scale if self._jacobian is None else self._jacobian.floor(self._probe, scale)

    def _factorise(self, slopes: Slopes, vector: Array, width: float) -> Jacobian:
        jacobian = self._jacobian
        if not (jacobian and 1 / _RESCALE < width / self._scaled_for < _RESCALE and jacobian.same_as(slopes)):
            sizes = {order: width**-order for order in self._orders}
            jacobian = Jacobian(self._pattern, slopes, self.floor(self.system.magnitudes(vector)), sizes)
            self._scaled_for = width
        elif abs(width - self._width) < _SAME_WIDTH * width:
            return jacobian
        make = self._coupled if len(self._orders) > 1 and self.system.problem.remembers else self._decoupled
        self._solve, self._jacobian, self._width = make(jacobian, width), jacobian, width
        return jacobian

    def _probe(self, residual: Array) -> Array:
        """Return the response at the end of the step to a residual that lasts throughout it."""
        return self._solve(np.tile(residual, (self.rule.nodes.size, 1)))[-1]

    def _decoupled(self, jacobian: Jacobian, width: float) -> Solve:
        """Return a solver for all the stages, made of one for each mode."""
        lowest = self._orders[0]  # the matrix of any other order is a power of this one's
        values, forward, back = _modes(self.rule, lowest)
        solve = jacobian.rough_solver({o: values ** (o / lowest) * width**-o for o in self._orders})
        return lambda residuals: np.ascontiguousarray((back @ solve(forward @ residuals)).real)

    def _coupled(self, jacobian: Jacobian, width: float) -> Solve:
        """Do as `_decoupled` for Caputo derivatives beside others, which no one basis diagonalises."""
        stages = self.rule.nodes.size
        matrix, sizes = jacobian.sparse()
        total = sparse.kron(matrix, np.eye(stages))
        for order in self._orders:
            total += sparse.kron(jacobian.sparse(order)[0], derivative(self.rule, order) * width**-order)
        solve = sparse_solver(total)
        return lambda residuals: solve((residuals / sizes).T.ravel()).reshape(-1, stages).T.copy()

    def _iterate(
        self,
        residual: Solve,
        start: Array,
        increments: Array,
        units: Array,
        tol: float,
        expected: float,
        enough: float,
    ) -> Array:
        """Correct the increments until the next correction would be within `tol`, or they stall within `enough`."""
        system, last, mean = self.system, np.inf, 0.0
        history: deque[tuple[Array, Array]] = deque(maxlen=_DEPTH)
        for count in range(_ITERATIONS):
            change = self._solve(residual(increments))
            increments = increments - change
            # An unknown that starts from zero has no size until the iteration gives it one.
            if count <= len(units) and ((scale := system.magnitudes(increments)) > 2 * units).any():
                units, last = np.maximum(units, scale), np.inf
                history.clear()
            units = self.floor(units)
            size = ((changes := system.sizes(change)) / units).max()
            own = (changes / (_DIED * system.magnitudes(start + increments) + TINY)).max()
            mean = np.sqrt(size / last * (mean or size / last))
            rate = max(size / last, mean) if count else expected
            left = max(size, own) * (min(rate, 1) if rate > 0 and mean < _REGULAR else 1)
            if left <= tol or _REGULAR * last < size < enough:
                measured = mean if size > _NOISE or mean < _REGULAR else 0.0  # noise does not contract
                self.contraction = measured or expected
                return increments
            if not np.isfinite(size) or mean > _STALLED * (2 if len(history) < 3 else 1):
                break
            history.append(((change / units.repeat(system.lengths)).ravel(), increments))
            increments, last = _mixed(history), size
        self.contraction = 0.0
        raise NewtonFailure("stalled", increments[-1])


def _mixed(history: Sequence[tuple[Array, Array]]) -> Array:
    """Return the mixture of some iterates, each after its correction, in which those cancel best (Anderson, 1965).

    One matrix serves all the stages, though a front may change it manyfold within the step. This makes up for that.
    """
    if len(history) == 1:
        return history[0][1]
    changes, iterates = map(np.array, zip(*history, strict=True))
    gaps, moves = changes[:-1] - changes[-1], iterates[:-1] - iterates[-1]
    *_, weights, failed = lapack.dposv(gaps @ gaps.T, gaps @ changes[-1])
    return iterates[-1] - (0 if failed else (weights @ moves.reshape(gaps.shape)).reshape(moves.shape[1:]))
