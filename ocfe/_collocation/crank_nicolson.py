"""Classical schemes with equal steps: the thesis's Crank-Nicolson step, and backward Euler.

A Caputo derivative in time takes the L1 formula, (7.132) of the thesis, which for order 1 is the difference quotient.
"""

from collections.abc import Sequence
from math import gamma

import numpy as np

from .. import _limits
from .._checks import Array
from .._errors import ConvergenceError, ProblemError
from .._linalg.lu import Singular
from .._problem.dual import Slopes
from .._progress import Progress
from .._solution.solution import Solution
from .._splines.polynomials import Lagrange
from .failures import explain
from .guard import GIVEN_TOL, check_answer
from .initial import check_start, fit_conditions, initial_vector
from .newton import Equations, NewtonFailure, newton
from .system import System


class BackwardEuler(Equations):
    """The equations at the new time, solved to convergence."""

    weights: dict[float, float]

    def __init__(self, system: System, step: float) -> None:
        super().__init__(system)
        self.weights = {order: step**-order / gamma(2 - order) for order in system.problem.time_orders}

    def step(self, old: Array, memory: dict[float, Array], times: Sequence[float]) -> Array:
        """Step from `old` at the first of two times. `memory` is the L1 formula's sum of earlier increments."""
        self._old, self._memory, (self._old_time, self.t) = old, memory, times
        return self._root()

    def _root(self) -> Array:
        return newton(self, self._old, 1e-13)

    def _rates(self, vector: Array) -> dict[float, Array]:
        change = vector - self._old
        return {order: weight * (change + self._memory[order]) for order, weight in self.weights.items()}

    def residual(self, vector: Array) -> Array:
        return self.system.residual(vector, self.t, self._rates(vector))

    def linearise(self, vector: Array) -> tuple[Array, Slopes]:
        return self.system.linearise(vector, self.t, self._rates(vector))


class _CrankNicolson(BackwardEuler):
    """The thesis's step (3.15): average the equation over the two times, and linearise it about the old one.

    Equations with no time derivative, the boundary conditions among them, hold at the new time alone.
    """

    def _root(self) -> Array:
        try:
            residual, solve = self.solver_at(self._old)
            if self._old_time == self.system.problem.span[0]:
                self.check()
        except Singular:
            raise NewtonFailure("singular", self._old) from None
        return self._old - solve(residual)

    def linearise(self, vector: Array) -> tuple[Array, Slopes]:
        residual, slopes = super().linearise(vector)
        system = self.system
        seeds = [term for term in system.problem.terms if term.t]
        old_residual, old_slopes = system.linearise(self._old, self._old_time, self._rates(vector), seeds)
        for key, slope in old_slopes.items():
            slopes[key] += slope
        return residual + np.where(system.differential, old_residual, 0.0), slopes


SCHEMES = {"crank-nicolson": _CrankNicolson, "backward-euler": BackwardEuler}


def take_steps(system: System, method: str, steps: int, progress: Progress) -> Solution:
    """Return the solution after equal steps of a classical scheme, linear in time between them."""
    problem = system.problem
    if problem.time_orders[-1] > 1:
        raise ProblemError(
            f"method={method!r} is for orders in time up to 1. Use Radau steps, or add an unknown v with u.t - v."
        )
    _limits.require_history(steps * system.size)
    if problem.time_orders != [1]:
        _limits.require(steps, _limits.L1_STEPS, "L1 steps", "Take fewer, or use Radau steps.")
    times = np.linspace(problem.span[0], problem.span[1], steps + 1)
    vectors = np.empty((steps + 1, system.size))
    start = initial_vector(system)
    check_start(system, start)
    vectors[0] = fit_conditions(system, start)
    scheme = SCHEMES[method](system, (times[-1] - times[0]) / steps)
    memory = system.at_rest(start)
    # The L1 weights of the earlier increments, oldest first.
    kernels = {order: -np.diff(np.arange(steps, 0, -1) ** (1 - order)) for order in memory if order < 1}
    increments = np.empty((steps if kernels else 0, system.size))

    def solution(count: int) -> Solution:
        edges, linear = times[: count + 1] - times[0], Lagrange(np.array([0.0, 1.0]))
        epoch = system.epoch(vectors[: count + 1], edges, linear)
        return Solution([epoch], problem.names, (float(times[0]), float(times[count])))

    for n in range(steps):
        for order, kernel in kernels.items():
            memory[order] = kernel[steps - 1 - n :] @ increments[:n]
        try:
            vectors[n + 1] = scheme.step(vectors[n], memory, list(times[n : n + 2]))
            if not np.isfinite(vectors[n + 1]).all():
                raise NewtonFailure("nan", vectors[n], "the solution overflows")
        except NewtonFailure as failure:
            message = explain(failure, problem, f"In the step to t = {times[n + 1]:.6g}", given_space=True)
            raise ConvergenceError(message, solution(n) if n else None) from None
        if kernels:
            increments[n] = vectors[n + 1] - vectors[n]
        progress((n + 1) / steps)
    result = solution(steps)
    check_answer([(system, vector, t) for vector, t in zip(vectors[1:], times[1:])], GIVEN_TOL, result)
    return result
