"""A problem on a space that the user gives: whether the space can carry it, and the steady solve."""

from math import ceil
from typing import Any

import numpy as np

from .._checks import increasing, inside
from .._errors import ConvergenceError, ProblemError
from .._problem.problem import Problem
from .._solution.solution import Solution
from .._splines.basis import Basis
from .failures import explain
from .guard import GIVEN_TOL, check_answer
from .guess import first_guess
from .newton import Equations, NewtonFailure, newton
from .system import System


def suitable_spaces(problem: Problem, spaces: list[Basis]) -> list[Basis]:
    """Return the given spaces, joined at their ends if periodic, or say why they cannot carry the problem."""
    order = max(problem.orders)
    for axis, space in enumerate(spaces):
        # An unknown of lower order lives in a space whose degree is lower by as much.
        needs = {term: ceil(term[1 + axis]) + order - problem.orders[term.unknown] for term in problem.used}
        term = max(needs, key=lambda term: (needs[term], term[1 + axis]))
        if space.degree < needs[term]:
            name = [*problem.names, *problem.parameters, *["(expression)"] * problem.count][term.unknown]
            raise ProblemError(
                f"{name}.{'xy'[axis] * ceil(term[1 + axis])} needs splines of degree {needs[term]} or more; "
                f"the space has degree {space.degree}."
            )
        if space.continuity < order - 1:
            raise ProblemError(
                f"An equation of order {order} needs continuity {order - 1} or more; the space has {space.continuity}."
            )
    joined = lambda space: Basis(space.mesh, space.degree, space.continuity, True)
    return [joined(space) if periodic else space for space, periodic in zip(spaces, problem.periodic)]


def given_system(problem: Problem, spaces: list[Basis], points: Any) -> System:
    """Return the collocation system on the given spaces, at the given points or the default ones."""
    spaces = suitable_spaces(problem, spaces)
    if points is None:
        return System(problem, spaces)
    if problem.axes == 2 and not (np.iterable(points) and len(list(points)) == 2):
        raise ProblemError("On a rectangle, points is a pair of arrays: one for x and one for y.")
    checked = []
    for space, given in zip(spaces, points if problem.axes == 2 else [points], strict=True):
        x = np.sort(inside(given, "points", space.mesh[0], space.mesh[-1]), axis=None)
        checked.append(increasing(x, "points", 1))
        needed = space.dimension - (0 if space.periodic else max(problem.orders))
        if x.size != needed:
            raise ProblemError(
                f"This equation on this space needs {needed} collocation points, given as values of the "
                f"coordinate over the whole domain; got {x.size}."
            )
    return System(problem, spaces, checked)


def solve_as_given(equations: Equations) -> Solution:
    """Return the root of the collocation or Galerkin equations, which for the thesis's first example are (2.20)."""
    system = equations.system
    try:
        vector = newton(equations, first_guess(system))
    except NewtonFailure as failure:
        message = explain(failure, system.problem, "On the given space", given_space=True)
        if failure.cause == "nan":
            raise ProblemError(message) from None
        raise ConvergenceError(message, system.solution(failure.vector)) from None
    solution = system.solution(vector)
    check_answer([(system, vector, None)], GIVEN_TOL, solution)
    return solution
