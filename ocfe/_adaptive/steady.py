"""A boundary value problem solved to a tolerance: directly if that is easy, and otherwise by a way round."""

from contextlib import suppress
from functools import partial

from .._collocation.failures import explain
from .._collocation.newton import NewtonFailure
from .._errors import ConvergenceError, ProblemError
from .._limits import TooLarge
from .._problem.problem import Problem
from .._solution.solution import Solution
from .continuation import relax, widen
from .explanations import explain_stagnant, explain_unresolved
from .mesh import Mesher, Unresolvable
from .one_ended import march_from_the_left
from .roughness.survey import survey
from .search import Search, Spreading, Stagnant
from .tolerance import Tolerance


def solve_to_tolerance(problem: Problem, tolerance: Tolerance) -> Solution:
    """Return a solution within the tolerance, or raise."""
    mesher = Mesher(problem, survey(problem), tolerance.points, tolerance.tol)
    search, solution = Search(mesher, tolerance), None
    notes: list[str] = []
    try:
        return _try_each_way(search, notes)
    except NewtonFailure as failure:
        if failure.cause == "nan" and search.last is None:
            raise ProblemError(explain(failure, problem, "At the start", given_space=False)) from None
        message = explain(failure, problem, "On the last mesh tried", given_space=False)
        solution = search.tried.solution(failure.vector)
    except (TooLarge, Unresolvable) as failure:
        if search.last is None and isinstance(failure, TooLarge):
            raise
        message = explain_unresolved(failure, tolerance.tol)
    except Stagnant as failure:
        message = explain_stagnant(failure.args[0], tolerance.tol, problem.linear)
    if search.last:
        solution = search.last.system.solution(search.last.vector)
    # A march knows where the trouble starts, and Newton's method on the whole interval does not.
    raise ConvergenceError(" As a whole it fails too. ".join([*notes, message]), solution) from None


def _try_each_way(search: Search, notes: list[str]) -> Solution:
    problem = search.problem
    march = partial(march_from_the_left, problem, search.tolerance, search.mesher.rough, notes)
    # Newton's method can find a root that solves nothing, so for a nonlinear problem no failure is final.
    setbacks: tuple[type[Exception], ...] = (NewtonFailure, Spreading)
    setbacks += () if problem.linear else (Stagnant, Unresolvable)
    # A Caputo derivative makes the matrix dense, which marching avoids.
    if problem.fractional and (marched := march()):
        return marched
    with suppress(*setbacks):
        return search.solve(search.mesher.first(), None, patient=False)
    if not problem.fractional and (marched := march()):
        return marched
    # Either would move a parameter, and could end on another mode.
    for way in [] if problem.parameters else [widen] if problem.linear else [widen, relax]:
        with suppress(*setbacks):
            if state := way(search):
                return search.solve(state.system.meshes, state)
    return search.solve(search.mesher.first(), None)
