"""A boundary value problem whose conditions are all on the left: it is marched, with x in the role of time."""

import warnings
from dataclasses import replace

import numpy as np

from .._collocation.guess import fit_polynomials
from .._collocation.interpolate import interpolate
from .._collocation.system import System
from .._errors import ConvergenceError, ProblemError
from .._problem.examine import examine
from .._problem.problem import Problem
from .._problem.start import Start
from .._problem.terms import HIGHEST, Term
from .._progress import Progress
from .._solution.epoch import Epoch
from .._solution.solution import Solution
from .._splines.basis import Basis
from .._splines.polynomials import gauss, spread
from .explanations import KEPT
from .march import march_to_tolerance, stages_for
from .replay import finer_stages
from .roughness.survey import Survey
from .tolerance import NARROWEST, ROUNDING, Tolerance

#: The space of the marched problem: one element, on which every unknown is a constant.
_POINT = Basis(np.array([0.0, 1.0]), 0, -1)


def march_from_the_left(
    problem: Problem, tolerance: Tolerance, rough: Survey, notes: list[str]
) -> Solution | None:
    """Return the solution, or None if the problem is not of this kind or marching fails on it.

    Why a march broke off is added to `notes`.
    """
    turned = _turned(problem)
    if turned is None:
        return None
    stops = Survey([_POINT.mesh, rough.fixed[0]], [_POINT.mesh], 0.0)
    try:
        with warnings.catch_warnings(action="error"):  # a steady solution has no waiver after a jump
            marched = march_to_tolerance(turned, System(turned, [_POINT]), tolerance, Progress(False), stops)
    except ConvergenceError as failure:
        cause = str(failure).removesuffix(KEPT)  # what the march kept is a solution in time, and is dropped
        notes.append(f"Marching from the left end, with x in the role of t, fails. {cause}")
        return None
    except (ProblemError, UserWarning):
        return None
    return _as_steady(marched, problem, tolerance, finer_stages(stages_for(turned, tolerance, stops)))


def _turned(problem: Problem) -> Problem | None:
    """Return the same equation in time, with the initial values and rates that the conditions imply."""
    equation, ends = problem.equation, problem.breaks[0]
    if list(problem.sides) != ["left"] or problem.count > len(problem.names) or equation.inner:
        return None
    left, orders = problem.sides["left"], problem.orders
    beyond = any(term.x >= max(orders[term.unknown], 1) for term in left.terms)
    if beyond or max(orders) > HIGHEST[2] or any(not orders[t.unknown] for t in set().union(*left.uses)):
        return None
    system, vector = fit_polynomials(problem, [0.0] * problem.count)
    residual, slopes = system.linearise(vector)
    rows, sizes = slice(system.interior.rows.start * system.parts), system.magnitudes(vector)
    reach = sum(abs(own[rows]) * sizes[t.unknown] / np.ptp(ends) ** t.x for (t, _), own in slopes.items())
    if not (np.abs(residual[rows]) <= 100 * ROUNDING * reach).all():
        return None
    fitted = system.solution(vector)
    start, rate = (
        Start(np.atleast_1d(fitted(ends[0], nu=nu)).tolist(), "the left condition", None, problem.count)
        for nu in (0, 1)
    )
    values = [equation.trial[Term(i)] for i in range(problem.count)]
    places = np.linspace(0.1, 0.9, values[0].size)
    written = equation.written._replace(turned=True)
    return replace(
        problem,
        equation=examine(written, [places, *equation.place], values, [_POINT.mesh]),
        sides={},
        breaks=[_POINT.mesh],
        times=ends,
        start=start,
        rate=rate,
        orders=[0] * problem.count,
    )


def _as_steady(marched: Solution, problem: Problem, tolerance: Tolerance, degree: int) -> Solution | None:
    """Return the polynomials of the steps as splines in x; None if double precision cannot hold their nodes."""
    mesh = np.asarray(marched.times)
    mesh = np.append(mesh[:-1][np.diff(mesh) > NARROWEST * np.abs(mesh[:-1])], mesh[-1])
    mesh[0] = problem.breaks[0][0]
    # An unknown with no derivative may jump where the data do.
    spaces = [[Basis(mesh, degree, 0 if order else -1)] for order in problem.orders]
    data = [interpolate(own, lambda x: part(0.0, x[0])) for own, part in zip(spaces, marched)]
    solution = Solution([Epoch(spaces, data)], problem.names, None, marched.error_estimate)
    x = np.append(mesh[0], spread(mesh, gauss(2)[0]))
    wanted, found = np.atleast_2d(marched(0.0, x)), np.atleast_2d(solution(x))
    allowed = tolerance.tol * tolerance.units(np.abs(wanted).max(axis=1))
    return solution if (np.abs(found - wanted).max(axis=1) <= allowed).all() else None
