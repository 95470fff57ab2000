"""The search for a mesh for a boundary value problem: refine until it seems right, then confirm that it is."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._collocation.guard import check_answer
from .._collocation.guess import first_guess, hold_parameters
from .._collocation.interpolate import sampler, transfer
from .._collocation.newton import Equations, NewtonFailure, newton
from .._collocation.system import System
from .._linalg.lu import Singular
from .._solution.solution import Solution
from .mesh import Errors, Mesher, worst
from .scrutiny import check_singular_ends
from .tolerance import ROUNDING, Tolerance, tightened

#: Rounds of refinement. Grading doubles its depth in each, so few problems take a quarter of these.
_ROUNDS = 80
#: Confirmations that may fail to halve the error before the search gives up.
_SETBACKS = 3
#: By the number of axes: the nodes past which a mesh whose error is still `_UNRESOLVED` is spreading.
_CROWDED, _UNRESOLVED = {1: 100, 2: 12}, 1e-4
#: A solution with a larger error is a worse start for Newton's method than the last good one.
_GOOD_START = 0.03
#: Newton's method aims at this part of the target, and may stall at `_STALL` on the way to a better mesh.
_NEWTON_SHARE, _STALL = 0.01, 1e-7

#: A slope that an element below this part of the domain has not resolved may be one that cannot hold.
_DEEP = 1e-3
#: The most by which the decay of an element's series is believed to understate its error.
_BEYOND_DOUBT = 100

#: Gives other equations to solve on a system, which depend on the start.
Make = Callable[[System, Array], Equations]


class Spreading(Exception):
    """The mesh grows everywhere and the error stays large, as it does while a thin layer is unresolved."""


class Stagnant(Exception):
    """Refining the mesh has stopped reducing the error. The argument is the smallest error reached."""


class State(NamedTuple):
    """A solution on one system, and the size of each unknown that its error is measured against."""

    system: System
    vector: Array
    units: Array


class Search:
    """Solves a problem on one mesh after another; or, with `make`, other equations on its systems.

    `last` is the latest solution, and `tried` the latest system, which may have none.
    """

    tried: System

    def __init__(self, mesher: Mesher, tolerance: Tolerance, make: Make | None = None) -> None:
        self.problem, self.mesher, self.tolerance, self._make = mesher.problem, mesher, tolerance, make
        # On a rectangle the finer system gains less, so its own error is a good part of the difference.
        self.target = tolerance.tol / self.problem.axes
        self._shortfall, self._amplification = 0.0, np.inf
        self.last: State | None = None

    def solve(self, meshes: Sequence[Array], earlier: State | None, patient: bool = True) -> Solution:
        """Return a confirmed solution; or one whose local errors are far too small to matter, however amplified."""
        state, errors = self.resolve(meshes, earlier, self.target, patient)
        estimate = self._amplification * max(worst(errors), ROUNDING)
        if not _BEYOND_DOUBT * estimate <= self.target:
            state, estimate = self.confirm(state, errors)
        system, vector, units = state
        solution = system.solution(vector, estimate)
        check_singular_ends(system, vector, None, self.tolerance.tol * units)
        check_answer([(system, vector, None)], self.tolerance.tol, solution)
        self.mesher.corners.warn(units)
        return solution

    def resolve(
        self, meshes: Sequence[Array], earlier: State | None, target: float, patient: bool = True
    ) -> tuple[State, list[Errors]]:
        """Solve and refine until no element's error seems to exceed `target`."""
        most = [max(_CROWDED[len(meshes)], 3 * mesh.size) for mesh in meshes]
        for _ in range(_ROUNDS):
            state = self.solve_on(self.mesher.system(meshes), earlier, target)
            errors = self.mesher.errors(*state)
            if worst(errors) <= target:
                break
            meshes = self.mesher.refine(state.system.meshes, errors, target)
            crowded = any(mesh.size > limit for mesh, limit in zip(meshes, most, strict=True))
            if not patient and crowded and worst(errors) > _UNRESOLVED:
                raise Spreading
            if worst(errors) < _GOOD_START and not self._make:
                earlier = state
        return state, errors

    def confirm(self, state: State, errors: list[Errors]) -> tuple[State, float]:
        """Return the solution on a much finer system, once a resolved one agrees with it; and their difference."""
        mesher, target, best, setbacks = self.mesher, self.target, np.inf, 0
        while True:
            fine = self.solve_on(mesher.finer(state.system), state, target)
            if (estimate := self.difference(state, fine)) <= target:
                return fine, estimate
            # The largest local errors are the likely cause. If not, the problem amplifies small ones.
            if estimate < best / 2:
                level = worst(errors) * tightened(target, estimate)
            else:
                level, setbacks = 0.0, setbacks + 1
            best, old = min(best, estimate), state.system.meshes
            # Where rounding holds the error up, a later mesh could agree only by chance.
            if setbacks > _SETBACKS or (not level and self.rounding(fine) > target):
                raise Stagnant(best)
            meshes = mesher.refine(old, errors, level) if level else mesher.halve(old)
            state, errors = self.resolve(meshes, fine, target)

    def solve_on(self, system: System, earlier: State | None, target: float) -> State:
        """Return the solution on one system, well within `target` of its root."""
        self.tried = system
        if self.problem.linear:
            start = np.zeros(system.size)
        else:
            start = transfer(earlier.system, system)(earlier.vector) if earlier else first_guess(system)
        equations = self._make(system, start) if self._make else Equations(system, lenient=True)
        accuracy = _NEWTON_SHARE * target, max(target, _STALL), _NEWTON_SHARE * self.tolerance.atol
        try:
            vector = newton(equations, start, *accuracy)
        except NewtonFailure:
            if not self.problem.parameters:
                raise
            vector = newton(equations, hold_parameters(equations, start), *accuracy)
        self._shortfall, self._amplification = equations.shortfall, equations.amplification()
        self.last = State(system, vector, self.tolerance.units(equations.floor(system.sizes(vector))))
        if self.problem.axes == 2:  # there it would take long to refine such a layer away
            check_singular_ends(system, vector, None, self.tolerance.tol * self.last.units, _DEEP)
        return self.last

    def difference(self, coarse: State, fine: State) -> float:
        """Return the relative difference between the last two solutions."""
        values = sampler(coarse.system, [fine.system.grid] * self.problem.count)(coarse.vector)
        gaps = list(map(np.subtract, fine.system.values(fine.vector), values))[: self.problem.stated]
        weight = self.mesher.corners.weight(fine.system.grid, fine.units)
        largest = np.max([(abs(gap) * weight).max() / unit for gap, unit in zip(gaps, fine.units)])
        return max(float(largest), self._shortfall, ROUNDING)

    def rounding(self, state: State) -> float:
        """Return the relative error in a solution if every term of its equations is rounded the same way."""
        system, vector, units = state
        terms, slopes = system.terms(vector, None), system.linearise(vector)[1]
        parts = [np.abs(slope * terms[term][*system.row_points]) for (term, _), slope in slopes.items()]
        try:
            change = Equations(system).solver_at(vector)[1](ROUNDING * np.sum(parts, axis=0))
        except Singular:
            return np.inf
        return float((system.sizes(change) / units)[: system.problem.stated].max())
