"""Where Newton's method starts."""

from functools import reduce

import numpy as np

from .._checks import Array
from .._linalg.lu import Singular
from .._problem.bounds import watching
from .._problem.problem import Problem
from .._problem.terms import Term
from .._splines.basis import Basis
from .interpolate import interpolate_start, transfer
from .newton import Equations
from .system import System

#: Gauss-Newton steps, and steps with the parameters held. Either stops sooner once it gains little.
_STEPS = 12
#: The elements, and the Gauss points in each, on which a guess is fitted to the equation: enough for ten modes.
_ELEMENTS, _POINTS = 8, 8
#: A step that changes less than this part of what it measures gains little.
_LITTLE = 0.01
#: In least squares, directions this much weaker than the strongest are left alone; and the fit that counts as exact.
_WEAK, _EXACT = 1e-10, 1e-15


def first_guess(system: System) -> Array:
    """Return the user's guess or, without one, the simplest function that fits the conditions."""
    problem = system.problem
    if problem.start is not None:
        return interpolate_start(system)
    if problem.linear:
        return np.zeros(system.size)
    # Zero is a poor start where the equation divides by the unknown, takes its logarithm or looks it up in a table.
    trials = [problem.equation.trial[Term(i)][0].real for i in range(len(problem.names))]
    for levels in ([0.0] * len(trials), [1.0] * len(trials), trials):
        small, vector = fit_polynomials(problem, levels)
        if problem.parameters and not problem.periodic[0]:
            small, vector = _fit_equation(small, vector)
        vector = transfer(small, system)(vector)
        with watching() as edges:
            finite = np.isfinite(system.residual(vector)).all()
        if finite and all(margin.term is None for margin in edges.margins):
            break
    return vector


def hold_parameters(equations: Equations, vector: Array) -> Array:
    """Return a better guess, from whole Newton steps in which the parameters stay as they are.

    For an eigenvalue that is inverse iteration, which finds the mode however its size was misjudged.
    """
    system, problem = equations.system, equations.system.problem
    held, last = slice(*system.starts[[len(problem.names), problem.stated]]), np.array(np.inf)
    for _ in range(_STEPS):
        try:
            residual, solve = equations.solver_at(vector)
        except Singular:
            break
        step = -solve(residual)
        wanted, step[held] = step[held].copy(), 0.0
        vector, change, last = vector + step, np.abs(wanted - last).max(), wanted
        if change < _LITTLE * np.abs(wanted).max():
            break
    return vector


def fit_polynomials(problem: Problem, levels: list[float]) -> tuple[System, Array]:
    """Return the polynomials of lowest degree nearest to `levels` that fit the conditions, in least squares."""
    order = max(problem.orders)
    ends = [breaks[[0, -1]] for breaks in problem.breaks]
    small = System(problem, [Basis(mesh, order + 1, order - 1, False) for mesh in ends])
    constants = [*levels, *problem.parameters.values()] + [0.0] * (problem.count - problem.stated)
    # Bernstein coefficients that are a polynomial in their index give a polynomial of the same degree.
    modes, spare = [], min(len(problem.parameters), 2)  # each parameter brings a condition
    for i, shape in enumerate(small.shapes[: len(problem.names)]):
        # A flux carries a part of its unknown's order.
        own = problem.orders[i] + (sum(problem.orders[problem.stated :]) if len(problem.names) == 1 else 0)
        degrees = [1 if periodic else min(own + spare, shape[0]) for periodic in problem.periodic]
        for powers in np.ndindex(*degrees):
            parts = [np.zeros(other) for other in small.shapes]
            factors = [np.linspace(-1, 1, n) ** k for n, k in zip(shape, powers, strict=True)]
            parts[i] = reduce(np.multiply.outer, factors)
            modes += [small.join([unit * part for part in parts]) for unit in (1.0, 1j)[: small.parts]]
    vector = small.join([np.full(shape, value) for shape, value in zip(small.shapes, constants, strict=True)])
    if modes and problem.sides:
        vector = _least_squares(small, vector, np.array(modes), ~small.inner_rows)
    return small, vector


def _fit_equation(source: System, vector: Array) -> tuple[System, Array]:
    """Fit the equation too, with the parameters held, so that an eigenvalue's guess picks its own mode."""
    problem, order = source.problem, source.order
    mesh = np.linspace(problem.breaks[0][0], problem.breaks[0][-1], _ELEMENTS + 1)
    system = System(problem, [Basis(mesh, order + _POINTS - 1, order - 1, False)])
    modes = np.eye(system.size)[: system.starts[len(problem.names)]]
    rows = np.ones(system.size, bool)
    return system, _least_squares(system, transfer(source, system)(vector), modes, rows)


def _least_squares(system: System, vector: Array, modes: Array, rows: Array) -> Array:
    """Take Gauss-Newton steps along `modes` for as long as they reduce the residuals in `rows`."""
    for _ in range(_STEPS):
        residual, slopes = system.linearise(vector)
        terms = system.terms(modes, None)
        at_rows = {term: values.T[tuple(system.row_points[::-1])].T for term, values in terms.items()}
        parts = [slope * (np.real, np.imag)[part](at_rows[term]) for (term, part), slope in slopes.items()]
        matrix = np.sum(parts, axis=0).T
        rows = rows & matrix.any(axis=1)
        matrix, residual = matrix[rows], residual[rows]
        if not (rows.any() and np.isfinite(matrix).all() and np.isfinite(residual).all()):
            break
        sizes = np.abs(matrix).max(axis=1)
        step = np.linalg.lstsq(matrix / sizes[:, None], -residual / sizes, rcond=_WEAK)[0] @ modes
        before, after = (np.linalg.norm(r / sizes) for r in (residual, system.residual(vector + step)[rows]))
        if not after < (1 - _LITTLE) * before:
            break
        vector = vector + step
        if after < _EXACT * before:
            break
    return vector
