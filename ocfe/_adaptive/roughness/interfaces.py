"""Jumps inside an expression whose derivative is written out. The chain rule alone would not see them."""

from dataclasses import replace

import numpy as np

from ..._checks import Array
from ..._errors import ProblemError
from ..._problem.problem import Problem
from .probe import equation_probe
from .survey import between, coordinates_of, jumps_at, merge, rough_places

#: The width of an interface's element, as a part of `tol` times its neighbours' widths. It rounds off the kink.
_THIN = 0.02
#: The least width, beside the distance from 0, that keeps the element's Gauss points apart.
_THINNEST = 1e-11


def with_interfaces(problem: Problem, tol: float | None) -> Problem:
    """Return the problem with a thin element at each such jump, or say why it cannot have one.

    `tol` is None on a given space, whose mesh cannot be changed.
    """
    breaks, interfaces = list(problem.breaks), list(problem.interfaces)
    for axis in range(problem.axes):
        places = _jumps(problem, axis, tol is None)
        if tol is not None and places.size:
            gaps = np.diff(np.union1d(places, breaks[axis]))
            half = np.maximum(_THIN * tol * gaps.min(), _THINNEST * np.abs(places)) / 2
            others = breaks[axis][np.abs(breaks[axis][:, None] - places).min(axis=1) > 2 * half.max()]
            breaks[axis], interfaces[axis] = np.union1d(others, [places - half, places + half]), places - half
    return replace(problem, breaks=breaks, interfaces=interfaces) if any(map(len, interfaces)) else problem


def _jumps(problem: Problem, axis: int, given_space: bool) -> Array:
    """Return the places along an axis where such an expression's coefficient jumps."""
    equation, name = problem.equation, "xy"[axis]
    inner = [i for i in equation.levels if equation.inner[i][axis]]
    if not inner:
        return np.empty(0)
    probe = equation_probe(equation, inner)

    def found(ends: list[Array]) -> tuple[list[Array], Array]:
        places = rough_places(probe, ends)
        sizes = jumps_at(probe, places, axis, problem.periodic[axis])
        return places, places[axis][1 : sizes.size + 1][sizes > 0]

    places, jumps = found(coordinates_of(problem))
    if not jumps.size:
        return jumps
    opening = f"A coefficient under .{name} jumps at {name} = {jumps[0]:g}"
    if given_space:
        raise ProblemError(
            f"{opening}, so the solution has a kink there that a given space cannot follow. Give the interval "
            "(a, b) as the domain."
        )
    if jumps[-1] == places[axis][-1]:
        raise ProblemError(f"A coefficient under .{name} jumps where the ends are joined. Shift the domain.")
    if any(equation.levels[i] for i in inner) or max(problem.orders) > 2:
        raise ProblemError(f"{opening}. Give the whole flux an unknown of its own, as in (q.x, q - k * u.x).")
    # A jump along a grid line is at the same place in any cross-section.
    for other in set(range(len(places))) - {axis}:
        for section in between(places[other]):
            ends = [np.array([section]) if i == other else own[[0, -1]] for i, own in enumerate(places)]
            if merge(places[axis], found(ends)[1], _THINNEST).size > places[axis].size:
                raise ProblemError(
                    f"{opening}, along a line that is slanted, curved or moving. Only a jump at a constant x or y "
                    "can be followed: smooth this one, as by tanh."
                )
    return jumps
