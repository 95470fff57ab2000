"""Two ways to a solution that Newton's method cannot reach at once, each by a sequence of easier problems."""

from dataclasses import replace
from functools import partial
from math import ceil

import numpy as np

from .._checks import Array
from .._collocation.newton import Equations, NewtonFailure
from .._collocation.system import System
from .._problem.dual import Slopes
from .._problem.terms import Term
from .mesh import Mesher, Unresolvable
from .search import Search, Spreading, State

#: The accuracy of the solutions that only lead to the one wanted.
_ROUGHLY = 1e-5
#: The tries that may fail before a sequence is given up, on an interval and on a rectangle.
_FAILURES = {1: 25, 2: 6}
#: The levels at which `widen` tries to start, ever further apart; at the last, rounding hides the other terms.
_LEVELS = (1.0, 2.0, 4.0, 7.0, 11.0, 16.0)
#: A stride between levels, 1 at most, grows and shrinks by these factors. Below the last number it is at a fold.
_LONGER, _SHORTER, _AT_A_FOLD = 1.5, 3.0, 1e-5
#: The first rate of `relax`, well above that of the slowest mode; the least before 0; and its growth on a failure.
_FIRST_RATE, _LEAST_RATE, _FASTER = 30.0, 1e-3, 5.0


def widen(search: Search) -> State | None:
    """Multiply the highest derivatives by 10**level, which widens any layer, and lower the level to 0."""
    problem, mesher = search.problem, search.mesher
    named = [term for term in problem.equation.terms if term.unknown < len(problem.names)]
    highest = [term for term in named if 0 < ceil(term.x + term.y) == problem.orders[term.unknown]]

    def attempt(level: float, earlier: State | None) -> State | None:
        equation = replace(problem.equation, gains=dict.fromkeys(highest, 10.0**level))
        wider = Mesher(replace(problem, equation=equation), mesher.rough, mesher.points, mesher.tol)
        return _attempt(Search(wider, search.tolerance), earlier)

    starts = ((level, attempt(level, None)) for level in _LEVELS)
    level, state = next((start for start in starts if start[1]), (0.0, None))
    stride, failures = 1.0, 0
    while state and level > 0 and stride > _AT_A_FOLD and failures < _FAILURES[problem.axes]:
        if following := attempt(max(level - stride, 0.0), state):
            state, level, stride = following, max(level - stride, 0.0), min(_LONGER * stride, 1.0)
        else:
            stride, failures = min(stride, level) / _SHORTER, failures + 1
    return state if level == 0 else None


def relax(search: Search) -> State | None:
    """Add a time derivative and take ever longer implicit steps, as the physical system would settle."""
    if search.problem.is_complex or not {2, 4} & set(search.problem.orders):
        return None
    state, rate, failures = None, _FIRST_RATE, 0
    while failures < _FAILURES[search.problem.axes]:
        relaxed = Search(search.mesher, search.tolerance, partial(_Relaxed, rate=rate))
        if following := _attempt(relaxed, state):
            if rate == 0:
                return following
            state, rate = following, rate / 2 if rate > _LEAST_RATE else 0.0
        else:
            rate, failures = max(_FASTER * rate, _LEAST_RATE), failures + 1
    return None


def _attempt(search: Search, earlier: State | None) -> State | None:
    """Return a rough solution, from an earlier one and on a mesh like its own, or None."""
    mesher = search.mesher
    meshes = earlier.system.meshes if earlier else mesher.first()
    if earlier:
        meshes = mesher.coarsen(meshes, mesher.errors(*earlier), _ROUGHLY)
    try:
        return search.resolve(meshes, earlier, _ROUGHLY, patient=False)[0]
    except (NewtonFailure, Spreading, Unresolvable):
        return None


class _Relaxed(Equations):
    """An implicit Euler step from `old`, of 1 / `rate` times the time that diffusion takes over the domain."""

    def __init__(self, system: System, old: Array, rate: float) -> None:
        super().__init__(system)
        problem, rows = system.problem, system.interior.rows
        slopes, length = system.linearise(old)[1], np.ptp(problem.breaks[0])
        self._old, self._masses = old, {}
        for i, order in enumerate(problem.orders):
            if order in (2, 4) and (Term(i, order), 0) in slopes:
                own = slice(rows.start + i, rows.stop, problem.count)
                mass = self._masses[i] = np.zeros(system.size)
                sign = -1 if order == 2 else 1  # as in u.t - u.xx, and u.t + u.xxxx
                mass[own] = sign * rate / length**order * slopes[Term(i, order), 0][own]

    def _inertia(self, vector: Array) -> Array:
        changes, rows = self.system.values(vector - self._old), tuple(self.system.row_points)
        return np.sum([mass * changes[i][rows] for i, mass in self._masses.items()], axis=0)

    def residual(self, vector: Array) -> Array:
        return super().residual(vector) + self._inertia(vector)

    def linearise(self, vector: Array) -> tuple[Array, Slopes]:
        residual, slopes = super().linearise(vector)
        for i, mass in self._masses.items():
            slopes[Term(i), 0] = slopes.get((Term(i), 0), 0.0) + mass
        return residual + self._inertia(vector), slopes
