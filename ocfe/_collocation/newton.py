"""Damped Newton iteration, with Deuflhard's test of progress, which no scaling of the equations affects.

For a linear problem its first step is the thesis's solve (2.20), and the next only polishes away rounding errors.
"""

from typing import Any

import numpy as np

from .._checks import TINY, Array
from .._linalg.lu import Singular, Solve
from .._problem.bounds import watching
from .._problem.dual import Slopes
from .jacobian import Jacobian
from .pattern import Pattern
from .system import System

#: Far more than a root of multiplicity three needs, where each step gains only a third.
_ITERATIONS = 100
_SHORTEST_STEP = 1e-5
#: A bound on the relative error that rounding in an LU factorisation leaves in the equations.
_ELIMINATION = 2e-14
#: While each step is this much shorter than the last, the old Jacobian serves.
_QUICK = 0.02
#: Smaller steps are measured by their values: at high degree, rounding shows far sooner in the coefficients.
_SMALL = 1e-6


class NewtonFailure(Exception):
    """The iteration stopped at `vector`, for a `cause` that is "nan", "singular" or "stalled"."""

    def __init__(self, cause: str, vector: Array, detail: str = "") -> None:
        super().__init__(cause)
        self.cause, self.vector, self.detail = cause, vector, detail


class Equations:
    """The steady equations of a system. Subclasses change the residual, as a time step or Galerkin weights do.

    Attributes
    ----------
    shortfall : float
        The relative step at which rounding last stopped `newton`; 0 if it met its tolerance.
    """

    #: The time at which the equations hold, and how a change of the solution changes its time derivatives.
    t: float | None = None
    weights: dict[float, float] | None = None

    def __init__(self, system: System, lenient: bool = False) -> None:
        self.system, self._pattern, self._lenient = system, Pattern(system), lenient
        self._jacobian: Jacobian | None = None
        self._condition = self.shortfall = 0.0

    def residual(self, vector: Array) -> Array:
        return self.system.residual(vector)

    def linearise(self, vector: Array) -> tuple[Array, Slopes]:
        return self.system.linearise(vector)

    def factorise(self, jacobian: Jacobian) -> Solve:
        # Equal time steps use one factorisation many times, or take a single Newton step.
        return jacobian.solver(self.weights, exact=self.weights is not None)

    def solver_at(self, vector: Array) -> tuple[Array, Solve]:
        """Return the residual and a solver for its Jacobian, factorising only if that has changed."""
        residual, slopes = self.linearise(vector)
        if place := self.system.find_nan(residual, slopes, self.t):
            raise NewtonFailure("nan", vector, place)
        if self._jacobian is None or not self._jacobian.same_as(slopes):
            self._jacobian = None
            jacobian = Jacobian(self._pattern, slopes, self.system.magnitudes(vector), self.weights)
            self._solve, self._jacobian, self._condition = self.factorise(jacobian), jacobian, 0.0
        return residual, self._solve

    def floor(self, scale: Array) -> Array:
        """Return the magnitudes against which errors are measured."""
        return scale if self._jacobian is None else self._jacobian.floor(self._solve, scale)

    def check(self) -> None:
        """Raise `Singular` if the last Jacobian is singular to working precision."""
        if self._jacobian is not None and not self._condition:
            self._condition = max(self._jacobian.check(self._solve, self._lenient), 1.0)

    def amplification(self) -> float:
        """Return the most by which a relative error in the equations can grow in their root; infinite if unknown.

        That is the condition number, if they are linear, solved directly, and have no second unknown with
        units of its own.
        """
        problem = self.system.problem
        if not (problem.linear and problem.count == problem.axes == 1):
            return np.inf
        self.check()
        return self._condition


def newton(
    equations: Equations, vector: Array, tol: float = 1e-14, enough: float = 1e-9, atol: Any = 0.0
) -> Array:
    """Return a root, to `tol` of each unknown's magnitude plus `atol`, or to `enough` if rounding stops it short."""
    iteration = _Iteration(equations, vector, tol, atol)
    try:
        equations.shortfall = iteration.run()
        equations.check()
    except Singular:
        raise NewtonFailure("singular", iteration.vector) from None
    if not equations.shortfall <= enough:
        raise NewtonFailure("stalled", iteration.vector)
    return iteration.vector


class _Iteration:
    """Newton's method in progress, at `vector`."""

    def __init__(self, equations: Equations, vector: Array, tol: float, atol: Any) -> None:
        self._equations, self._system, self.vector = equations, equations.system, vector
        self._tol, self._least_scale = tol, atol / tol + TINY
        self._damping, problem = 1.0, self._system.problem
        guarded = not problem.span and any(function.has_poles for function in problem.functions)
        self._signs = self._with_signs(vector)[1] if guarded else []

    def run(self) -> float:
        """Iterate until a step is within the tolerance, and return 0; or none makes progress, and return its size."""
        step = None
        for _ in range(_ITERATIONS):
            fresh = step is None
            if step is None:
                residual, self._solve = self._equations.solver_at(self.vector)
                step = -self._solve(residual)
            exact = self._equations.amplification() * _ELIMINATION <= self._tol and np.isfinite(step).all()
            if exact or (size := self._measure(step)) <= self._tol:
                self.vector = self.vector + step
                return 0.0
            if (following := self._advance(step)) is not None:
                quick = self._damping == 1 and self._norm(following) <= _QUICK * self._norm(step)
                step, self._damping = following if quick else None, min(1.0, 4 * self._damping)
            elif fresh:
                break
            else:
                step, self._damping = None, 1.0
        return size

    def _measure(self, step: Array) -> float:
        """Return the relative size of a step, and choose the norm in which to judge progress from it."""
        system = self._system
        sizes = np.maximum(system.magnitudes(self.vector), system.magnitudes(self.vector + step))
        self._scale = self._equations.floor(sizes) + self._least_scale
        size = (system.magnitudes(step) / self._scale).max()
        self._by_values = self._tol < size < _SMALL
        return self._norm(step) if self._by_values else size

    def _norm(self, change: Array) -> float:
        if self._by_values:
            return (self._system.sizes(change) / self._scale).max()
        return float(np.linalg.norm(change / self._scale.repeat(self._system.lengths)))

    def _advance(self, step: Array) -> Array | None:
        """Move along a step, shortened until the next is shorter still; return that next step, or None."""
        length = self._norm(step)
        while self._damping >= _SHORTEST_STEP:
            damping, trial = self._damping, self.vector + self._damping * step
            rest = (1 - damping) * step
            trial, following = self._let_follow(trial, self._next_step(trial), rest)
            if self._norm(following) <= (1 - damping / 4) * length:
                self.vector = trial
                return following
            if self._system.problem.linear:  # only rounding can be in the way
                break
            curvature = self._norm(following - rest)
            ideal = damping**2 * length / (2 * curvature) if np.isfinite(curvature) else 0.0
            self._damping = max(damping / 10, min(damping / 2, ideal))
        return None

    def _let_follow(self, trial: Array, following: Array, rest: Array) -> tuple[Array, Array]:
        """Let the unknowns that are driven by products of others catch up with a trial point, if they settle.

        A step from zero leaves such an unknown behind, so that its next step dwarfs it and looks like failure.
        """
        system, scale = self._system, self._scale
        point, correction = trial, following - rest
        for _ in range(system.problem.count):
            behind = system.magnitudes(correction) > scale
            if not behind.any() or behind.all():
                break
            point = point + correction
            scale, correction = np.maximum(scale, system.magnitudes(point)), self._next_step(point) - rest
        if point is trial or not (system.magnitudes(correction) < scale / 2).all():
            return trial, following
        self._scale = scale
        return point, correction + rest

    def _next_step(self, trial: Array) -> Array:
        """Return the step from a trial point with the Jacobian in hand.

        It is NaN beyond a pole of the equation, where the roots are spurious.
        """
        if not any(self._signs):
            return -self._solve(self._equations.residual(trial))
        residual, signs = self._with_signs(trial)
        crossed = any(old and old != new for old, new in zip(self._signs, signs))
        return trial * np.nan if crossed else -self._solve(residual)

    def _with_signs(self, vector: Array) -> tuple[Array, list[float]]:
        """Return the residual, and the sign of each divisor: 0 if it has both."""
        with watching() as edges:
            residual = self._equations.linearise(vector)[0]
        return residual, [float(np.all(z > 0)) - float(np.all(z < 0)) for z in edges.divisors]
