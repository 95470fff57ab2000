"""The collocation equations of an eigenproblem, (A + λB) c = 0, and their inverse at a shift."""

from collections.abc import Callable
from math import prod

import numpy as np

from .._checks import TINY, Array
from .._errors import ProblemError
from .._linalg.lu import Singular
from .._problem.eigenvalue import HUGE, TRIAL, Eigenvalue
from .._problem.terms import Term
from .jacobian import Jacobian
from .pattern import Pattern
from .system import System

#: Magnitudes at which linearity is tried, so that a nonlinear term shows in any units.
_SIZES = (1e-30, 1e-15, 1.0, 1e15, 1e30)
#: The part of its terms by which a linear residual may differ from their sum.
_ROUNDING = 1e-6
#: A solve that is wrong by more than this part cannot be refined: its matrix is as good as singular.
_HOPELESS = 0.1

#: A matrix, as the factor on each term in every residual.
Factors = dict[Term, Array]


class Pencil:
    """The matrices `a` and `b` of a system. Its vectors have the system's own type, real or complex."""

    def __init__(self, eigenvalue: Eigenvalue, system: System) -> None:
        self.system, self._eigenvalue = system, eigenvalue
        self._points = tuple(points[:: system.parts] for points in system.row_points)
        self._noise: Array = np.random.default_rng(0).standard_normal(system.size).view(system.dtype)
        self.a = self._factors(0.0)
        self.b = {term: (own - self.a[term]) / HUGE for term, own in self._factors(HUGE).items()}

    def at(self, value: complex) -> Factors:
        """Return A + λB."""
        return {term: a + value * self.b[term] for term, a in self.a.items()}

    def products(self, matrix: Factors, vector: Array) -> list[Array]:
        """Return the terms of a matrix times a vector. Taking differences first makes them exact to rounding."""
        system, split = self.system, self.system.split(vector.view(float))
        used = (term for term in matrix if matrix[term].any())
        return [matrix[term] * system.evaluate(term, split[term.unknown])[self._points] for term in used]

    def row_sizes(self, matrix: Factors, scale: Array) -> Array:
        """Return the size of each residual, for unknowns of magnitudes `scale` that vary across the domain."""
        lengths = [np.ptp(mesh) for mesh in self.system.meshes]
        sizes = [abs(own) * scale[t.unknown] / prod(map(pow, lengths, t[1:])) for t, own in matrix.items()]
        return np.sum(sizes, axis=0)

    def solver(self, shift: complex, scale: Array, accuracy: float) -> Callable[[Array, int], Array]:
        """Return a solver for A + shift B. It refines as far as a trial needed, and a given number of times more."""
        system, matrix = self.system, self.at(shift)
        # A condition whose one factor vanishes, as that of r * u.x does at r = 0, stands for its limit.
        for block in (system.blocks[side] for side in system.problem.sides):
            for row, (term, *others) in enumerate(block.equation.uses, block.rows.start):
                rows = slice(row, block.rows.stop, block.shape[-1])
                matrix[term][rows] += (self.a[term][rows] == 0) & (self.b[term][rows] == 0) & (not others)
        parts = list(enumerate((1, 1j)[: system.parts]))
        slopes = {(term, i): (unit * own).view(float) for term, own in matrix.items() for i, unit in parts}
        plain = Jacobian(Pattern(system), slopes, scale).solver(exact=True)

        def solve(load: Array, steps: int) -> Array:
            vector: Array = plain(load.view(float)).view(system.dtype)
            return vector + solve(load - sum(self.products(matrix, vector)), steps - 1) if steps else vector

        first, second = (solve(self.row_sizes(self.b, scale) * self._noise, steps) for steps in (0, 1))
        change, size = ((system.sizes(own.view(float)) / scale).max() for own in (second - first, first))
        if not change < _HOPELESS * size:
            raise Singular
        return lambda load, more: solve(load, more + int(np.log(accuracy) / np.log(change / size + TINY)))

    def check(self) -> None:
        """Refuse a problem that is not linear and homogeneous, by comparing its residuals with the matrices'."""
        name, trial = self._eigenvalue.name, self._factors(TRIAL)
        if place := self.system.find_nan(*self.system.linearise(np.zeros(self.system.size))):
            raise ProblemError(f"With {name} = {TRIAL:g}, {place}. Check it there.")
        self._compare(TRIAL, trial, 0.0, "has a term without an unknown; a given value must be 0")
        for size in _SIZES:
            self._compare(TRIAL, trial, size, "is not linear in the unknowns")
        remedy = (
            f"Call {name}**2 the eigenvalue if only that appears, or add an unknown, as with v - {name} * u"
        )
        for size in _SIZES:
            self._compare(-size, self.at(-size), 1.0, f"is not linear in {name}. {remedy}")
        if not any(map(np.any, self.b.values())):
            raise ProblemError(f"Neither the equation nor a condition multiplies an unknown by {name}.")

    def _compare(self, value: float, matrix: Factors, size: float, fault: str) -> None:
        self._eigenvalue.set(value)
        system, products = self.system, self.products(matrix, size * self._noise)
        misfit = np.abs(system.residual(size * self._noise.view(float)).view(system.dtype) - sum(products))
        total = np.sum(np.abs(products), axis=0)
        fits = np.isfinite(misfit) & (misfit <= _ROUNDING * total)
        fits |= (total == 0) & bool(size and system.problem.linear)  # a vanishing factor leaves mere rounding
        for block in system.blocks.values():
            if not fits[block.rows].all():
                raise ProblemError(
                    f"An eigenvalue problem must be linear and homogeneous, but {block.equation.name} {fault}."
                )

    def _factors(self, value: float) -> Factors:
        self._eigenvalue.set(value)
        system, zeros = self.system, np.zeros(self.system.size)
        slopes = system.linearise(zeros)[1]
        return {term: slopes.get((term, 0), zeros).view(system.dtype) for term in system.problem.terms}
