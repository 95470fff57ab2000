"""The last checks of an answer: that it solves what was written, and stays where that is defined.

A second solve cannot show either fault, as it would read the user's function in the same way.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._checks import OFF_CENTRE, Array, describe
from .._errors import ConvergenceError, ProblemError, warn
from .._problem.bounds import Margin, watching
from .._problem.problem import Problem
from .._problem.terms import Term
from .._splines.polynomials import spread
from .system import System

#: A vector of coefficients on a system, at a time or at None.
State = tuple[System, Array, float | None]

#: An error may show this many times larger under a root, or in a slope. But no excess passes the error by that part.
_MAGNIFIED, _MOST_EXCESS = 100, 1e-3
#: What stands for the tolerance on a given space, where nothing bounds the overshoot of a spline.
GIVEN_TOL = 1e-2
#: The most states that are read again, if an expression may jump with the unknowns; and the lines across a rectangle.
_STATES, _LINES = 16, 6
#: Samples in an element, for each degree; and along an axis at least, if an expression may jump with the unknowns.
_DENSITY, _CLOSE = 2, 1000
#: The part of an expression that a change may be out by: between two samples, and across the thin element of a jump.
_ROUNDING, _ACROSS = 1e-7, 1e-3
#: The rule's error, beside second differences: within an element, and across a node, where a spline is steepest.
_DOUBT = 2.0, 30.0
#: Every term is changed by this part, which shows how much its rounding can move an expression.
_NUDGE = 1e-12


def check_answer(states: Sequence[State], tol: float, solution: Any = None) -> None:
    """Refuse a solution, given by some states, that leaves a function's domain or that rests on a misreading."""
    check_defined(states, tol, solution)
    equation = states[0][0].problem.equation
    for system, vector, t in states[:: -1 - len(states) // _STATES] if equation.rough else states[-1:]:
        for axis in {equation.inner[i].index(1) for i in equation.levels}:
            _check_reading(system, vector, t, axis)
    if not (equation.linear or equation.is_complex):
        for unknown, name in enumerate(states[0][0].problem.names):
            _check_sampling(states[:: 1 + len(states) // _STATES], Term(unknown), name)


@contextmanager
def keeping_cause(problem: Problem) -> Iterator[None]:
    """Give a refusal, as its cause, the error that a user's function raised outside its domain."""
    try:
        yield
    except (ProblemError, ConvergenceError) as failure:
        errors = (function.bounds.error for function in problem.functions)
        failure.__cause__ = next(filter(None, errors), failure.__cause__)
        raise


def check_defined(states: Sequence[State], tol: float, solution: Any) -> None:
    """Refuse a solution that needs a function beyond its domain, by more than the error of the solution."""
    if not states or not any(f.has_roots or f.bounds.edges for f in states[0][0].problem.functions):
        return
    margins, sizes = [], dict[Any, float]()
    for system, vector, t in states:
        with watching() as edges:
            system.residual(vector, t, system.at_rest(vector))
        margins += edges.margins
        found = [(None, own.values.max()) for own in edges.margins if own.term is None]
        for term, size in [*found, *system.terms(vector, None).items()]:
            sizes[term] = max(sizes.get(term, 0.0), np.max(size if term is None else abs(size)))
    allowed = min(_MAGNIFIED * tol, 3 * tol + _MOST_EXCESS)
    for margin in margins:
        if margin.values.min() < -allowed * sizes[margin.term]:
            raise ConvergenceError(_explain(margin, states[0][0].problem), solution)


def _explain(margin: Margin, problem: Problem) -> str:
    worst = margin.values.argmin()
    place = describe(problem.coordinates, [own.flat[worst % own.size] for own in margin.coordinates])
    if (term := margin.term) is None:
        return (
            f"At {place} the solution needs a root of a negative number, where the equation is NaN. If the term "
            "should vanish there, write np.maximum(u, 0) under the root."
        )
    letters = "".join(letter * round(order) for letter, order in zip("xyt", term[1:], strict=True))
    name = f"{[*problem.names, *problem.parameters][term.unknown]}.{letters}".rstrip(".")
    return (
        f"At {place} the solution leaves the values for which your function is defined: {name} passes "
        f"{round(margin.edge, 20) + 0:.6g} by {-margin.values.min():.3g}, where it is NaN or raises an error."
    )


def _check_sampling(states: Sequence[State], term: Term, name: str) -> None:
    """Warn of a peak in the equation, as a function of an unknown, that lies between all the values that it took."""
    equation = states[0][0].problem.equation
    taken = np.sort(np.hstack([system.values(vector)[term.unknown].ravel() for system, vector, _ in states]))
    taken, even = taken[:: 1 + taken.size // _CLOSE], np.linspace(taken[0], taken[-1], _CLOSE)
    values = np.append(taken, even)
    terms = {own: np.full(values.size, trial.flat[0]) for own, trial in equation.trial.items()}
    for output in equation.residuals([c.flat[0] for c in equation.place], terms | {term: values}):
        seen, between = np.split(output + 0 * values, [taken.size])
        excess = np.maximum(between - seen.max(), seen.min() - between)
        if excess.max() > 2 * np.ptp(seen) + _ACROSS * abs(seen).max():
            warn(
                f"A narrow peak of the equation near {name} = {even[excess.argmax()]:.4g} went unseen between two "
                "points of the solution, so the answer may be wrong. Widen it, or give break points where it is met."
            )


def _check_reading(system: System, vector: Array, t: float | None, axis: int) -> None:
    """Hold each derivative that is written out along an axis against the change of its expression.

    The expression is sampled along the solution, so neither the chain rule nor a search for jumps has a part in
    its change. Between two samples the trapezoidal rule must give that change, to within its own error.
    """
    problem, mesh = system.problem, system.meshes[axis]
    count = max(_DENSITY * (system.top[axis].degree + 1), _CLOSE // mesh.size * problem.equation.rough)
    x = spread(mesh, (np.arange(count) + OFF_CENTRE) / count)
    points = [x if other == axis else _lines(system, other) for other in range(problem.axes)]
    close = System(problem, system.top, points)
    place, terms = close.interior.arguments(close.terms(vector, system.at_rest(vector)), t)
    # The narrower stencil seldom straddles a jump, where its error would excuse any misfit.
    equation = replace(close.interior.equation, precise=False)
    exact = equation.residuals(place, terms, inner=True)
    nudged = equation.residuals(place, {term: (1 + _NUDGE) * own for term, own in terms.items()}, inner=True)
    thin, weights = system.problem.in_interface(axis, x), np.diff(mesh).repeat(count) / count
    widths, crosses = np.diff(x[~thin]), np.diff(np.flatnonzero(~thin)) > 1
    doubt = np.where(np.flatnonzero(~thin)[1:] % count, *_DOUBT)
    for i in (i for i in equation.levels if equation.inner[i][axis]):
        values, slopes = (own.swapaxes(axis, -1) for own in exact[2 * i : 2 * i + 2])
        noise = [abs(exact[j] - nudged[j]).max() for j in (2 * i, 2 * i + 1)]
        slack = noise[0] + 2 * widths * noise[1] + np.where(crosses, _ACROSS, _ROUNDING) * abs(values).max()
        values = (values - np.cumsum(slopes * weights * thin, axis=-1))[..., ~thin]
        slopes = slopes[..., ~thin]
        bends = abs(np.diff(slopes, 2, prepend=slopes[..., 2:3]))
        misfit = abs(np.diff(values) - widths * (slopes[..., 1:] + slopes[..., :-1]) / 2)
        wrong = np.where(misfit > slack + widths * doubt * maximum_filter1d(bends, 6), misfit, 0.0)
        if wrong.any():
            name = "xy"[axis]
            raise ProblemError(
                f"Near {name} = {x[~thin][wrong.argmax() % widths.size]:.4g}, an expression under .{name} does not "
                "change as its derivative says, so the answer would be wrong. If it jumps with an unknown, smooth it, "
                "as by tanh, or give it an unknown of its own, as in (q.x, q - k * u.x)."
            )


def _lines(system: System, axis: int) -> Array:
    """Return a few of the collocation points of an axis: there, the equation joins the two sides of a jump."""
    points = system.points[axis][~system.problem.in_interface(axis, system.points[axis])]
    return points[:: 1 + points.size // (_LINES * (1 + 2 * system.problem.equation.rough))]
