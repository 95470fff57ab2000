"""A condition that cannot hold at a singular end, though two meshes agree on a solution that meets it."""

from math import ceil

import numpy as np

from .._checks import Array
from .._collocation.system import System
from .._errors import ProblemError
from .._problem.terms import SIDES, Term

#: A leading coefficient below this part of its value inside the domain has vanished, as sin(x) does at pi.
_VANISHED = 1e-13
#: A derivative that changes by this part of itself within the last element is not attained from inside.
_DETACHED = 0.3
#: Errors that the tolerance allows may show this many times larger in a derivative.
_MARGIN = 100


def check_singular_ends(
    system: System, vector: Array, t: float | None, allowed: Array, widest: float = 1.0
) -> None:
    """Refuse a condition on a slope that no bounded solution meets, as at the centre of a sphere.

    Refinement absorbs such a condition in an ever thinner layer, of ever smaller height. `allowed` is the error
    that each unknown may have. A side is passed over if its element is more than the `widest` part of the axis.
    """
    problem = system.problem
    for side, condition in problem.sides.items():
        axis, end = SIDES[side]
        slopes = {term for uses in condition.uses for term in uses if term[1 + axis] and not term.t}
        mesh = system.meshes[axis]
        if not slopes or problem.fractional or np.diff(mesh)[end] > widest * np.ptp(mesh):
            continue
        values = system.terms(vector, system.at_rest(vector))
        past = system.grid[axis].searchsorted(mesh[-2 if end else 1])  # just past the last element
        inside = min(past, system.grid[axis].size - 2)
        for term in slopes:
            at_end, near = values[term].take(end, axis), values[term].take(inside, axis)
            matters = np.abs(at_end) * np.ptp(mesh) ** term[1 + axis] > _MARGIN * allowed[term.unknown]
            detached = np.abs(at_end - near) > _DETACHED * np.abs(at_end)
            if np.mean(matters & detached) > 0.5 and _is_singular(system, values, t, axis, end):
                raise ProblemError(
                    f"The {side} condition cannot hold: the equation is singular at {'xy'[axis]} = {mesh[end]:g}, "
                    "and no bounded solution has that slope there. At the centre of a sphere or a cylinder the "
                    "slope is zero; for a source there, start the domain at a small radius."
                )


def _is_singular(system: System, values: dict[Term, Array], t: float | None, axis: int, end: int) -> bool:
    """Tell whether, at one end, a coefficient is infinite or that of a highest derivative vanishes."""
    problem, pair = system.problem, [end, system.grid[axis].size // 2]
    grid = [own.take(pair, axis).ravel() for own in np.meshgrid(*system.grid, indexing="ij")]
    terms = {term: own.take(pair, axis).ravel() for term, own in values.items()}
    outputs = system.interior.equation.linearise(grid + ([] if t is None else [np.float64(t)]), terms)
    on_end = grid[axis] == system.grid[axis][end]
    for term in problem.equation.terms:
        size = sum(np.abs(output.slopes.get((term, 0), 0.0)) for output in outputs) + np.zeros(on_end.size)
        leads = 0 < ceil(term[1 + axis]) == problem.orders[term.unknown]
        edge, middle = size[on_end].max(), size[~on_end].max()
        if not np.isfinite(edge) or edge * _VANISHED > middle > 0 or (leads and edge < _VANISHED * middle):
            return True
    return False
