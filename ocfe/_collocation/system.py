"""A problem on a spline space: the real algebraic system whose root is the vector of coefficients.

The residuals are the thesis's (2.18), the equation at the collocation points, and (2.19), the conditions.
"""

from collections.abc import Callable, Container, Mapping, Sequence
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np

from .. import _limits
from .._checks import Array, describe
from .._errors import ProblemError
from .._problem.dual import Slopes
from .._problem.equation import Equation
from .._problem.problem import Problem
from .._problem.terms import SIDES, Term
from .._solution.epoch import Epoch
from .._solution.solution import Solution
from .._splines.basis import Basis, Derivative
from .._splines.polynomials import Lagrange

#: The coefficients of each time derivative, by its order.
Rates = Mapping[float, Array]


class Block(NamedTuple):
    """One equation or condition, with the part of the grid where it holds and the residuals that it fills."""

    equation: Equation
    where: tuple[Any, ...]
    coordinates: list[Any]
    shape: tuple[int, ...]
    rows: slice

    def arguments(self, terms: Mapping[Term, Array], t: Any) -> tuple[list[Any], dict[Term, Array]]:
        """Return its coordinates at a time, at several or at None; and its part of the terms on the whole grid."""
        times = [t.reshape(-1, *[1] * (len(self.shape) - 1)) if np.ndim(t) else np.float64(t)]
        local = {term: terms[term][self.where] for term in self.equation.terms}
        return self.coordinates + ([] if t is None else times), local


class System:
    """Collocation equations on a grid made of the collocation points and the ends of each axis.

    `spaces` holds the unknowns of highest order. One whose order is lower by k lives in the space of their
    k-th derivatives, so that all the equations share their points. A complex problem is a real one of
    twice the size: vectors interleave real and imaginary parts.
    """

    def __init__(
        self, problem: Problem, spaces: Sequence[Basis], points: Sequence[Array] | None = None
    ) -> None:
        self.problem, self.top = problem, list(spaces)
        self.meshes = tuple(space.mesh for space in spaces)
        self.order = max(problem.orders)
        self.parts = 2 if problem.is_complex else 1
        self.dtype: type = complex if problem.is_complex else float
        self.spaces = self._unknown_spaces()
        self.shapes = [tuple(space.dimension for space in own) for own in self.spaces]
        self.lengths = np.array([self.parts * prod(shape) for shape in self.shapes])
        self.starts = np.concatenate(([0], self.lengths.cumsum()))
        self.size = int(self.starts[-1])
        limit = _limits.DENSE_UNKNOWNS if problem.fractional else _limits.UNKNOWNS
        _limits.require(self.size, limit, "unknowns", "Use fewer elements, or ask for less accuracy.")
        # Each axis has its B-splines in a matrix, which a high degree makes large before any is assembled.
        _limits.require_entries(max(space.dimension * (space.degree + 1) for space in spaces))

        # At a corner, and where a Caputo derivative starts, the equation says nothing new.
        off_ends = problem.axes == 2 or problem.fractional
        self.points = points or [space.collocation_points(self.order, off_ends) for space in spaces]
        self.grid = []
        for axis, (space, inner) in enumerate(zip(spaces, self.points, strict=True)):
            ends = any(SIDES[side][0] == axis for side in problem.sides)
            self.grid.append(np.concatenate((space.mesh[:1], inner, space.mesh[-1:])) if ends else inner)
            self.grid[-1].flags.writeable = False
        self.blocks = self._blocks()
        self.interior = self.blocks["interior"]
        self.derivatives = self._derivatives()

    def _unknown_spaces(self) -> list[tuple[Basis, ...]]:
        problem = self.problem
        lowered = {m: tuple(space.lowered(self.order - m) for space in self.top) for m in set(problem.orders)}
        spaces = [lowered[order] for order in problem.orders]
        if problem.parameters and problem.periodic[0]:  # p.x = 0 must leave one constant free
            (space,) = spaces[problem.stated - 1]
            plain = Basis(space.mesh, space.degree, space.continuity, False)
            spaces[len(problem.names) : problem.stated] = [(plain,)] * len(problem.parameters)
        return spaces

    def _blocks(self) -> dict[str, Block]:
        inner = [slice(1, -1) if g.size > p.size else slice(None) for g, p in zip(self.grid, self.points)]
        # Left and right own the corners. In one dimension this order of blocks is already banded.
        places: dict[str, tuple[Any, ...]] = {
            "left": (0, slice(None)),
            "interior": tuple(inner),
            "right": (-1, slice(None)),
            "bottom": (inner[0], 0),
            "top": (inner[0], -1),
        }
        coordinates = self.grid if len(self.grid) == 1 else np.meshgrid(*self.grid, indexing="ij", copy=False)
        equations, blocks, start = {"interior": self.problem.equation, **self.problem.sides}, {}, 0
        for name, place in places.items():
            if name in equations:
                where = place[: len(self.grid)]
                here = [array[where] for array in coordinates]
                shape = (*here[0].shape, len(equations[name].uses))
                rows = slice(start, start + prod(shape))
                equation = equations[name].on(self.meshes, self.problem.interfaces)
                blocks[name] = Block(equation, (..., *where), here, shape, rows)
                start += prod(shape)
        self.row_count = start
        return blocks

    def _derivatives(self) -> dict[Term, list[Derivative]]:
        """Return, for each term, its derivative matrix along each axis."""
        wanted: dict[tuple[int, Basis], set[float]] = {}
        for term in self.problem.terms:
            for axis, space in enumerate(self.spaces[term.unknown]):
                wanted.setdefault((axis, space), set()).add(term[1 + axis])
        found = {(i, space): space.derivatives(self.grid[i], nus) for (i, space), nus in wanted.items()}
        return {
            term: [found[axis, space][term[1 + axis]] for axis, space in enumerate(self.spaces[term.unknown])]
            for term in self.problem.terms
        }

    def _by_row(self, values: Callable[[Block], Any]) -> Array:
        """Return, for every residual, what `values` gives for its block, by point and output."""
        parts = [np.broadcast_to(values(block), block.shape).ravel() for block in self.blocks.values()]
        return np.concatenate(parts).repeat(self.parts)

    @cached_property
    def row_points(self) -> list[Array]:
        """For each axis, the index in the grid of every residual's point."""
        indices = np.indices([axis.size for axis in self.grid])
        return [self._by_row(lambda block: index[block.where][..., None]) for index in indices]

    @cached_property
    def inner_rows(self) -> Array:
        """Which residuals are those of the equation, and not of a condition."""
        return self._by_row(lambda block: block is self.interior)

    @cached_property
    def differential(self) -> Array:
        """Which residuals involve a time derivative."""
        return self._by_row(lambda block: [any(term.t for term in uses) for uses in block.equation.uses])

    def split(self, vector: Array) -> list[Array]:
        """Return each unknown's coefficients, as views with one axis for each space axis."""
        return [
            vector[..., start:stop].view(self.dtype).reshape(vector.shape[:-1] + shape)
            for start, stop, shape in zip(self.starts, self.starts[1:], self.shapes, strict=False)
        ]

    def join(self, coefficients: Sequence[Array]) -> Array:
        """Undo `split`."""
        lead = coefficients[0].shape[: -self.problem.axes]
        flat: Array = np.concatenate([c.reshape(*lead, -1) for c in coefficients], axis=-1, dtype=self.dtype)
        return np.ascontiguousarray(flat).view(float)

    def magnitudes(self, vector: Array) -> Array:
        """Return the largest entry that belongs to each unknown, over any leading axis too."""
        sizes = np.maximum.reduceat(np.abs(vector), self.starts[:-1], axis=-1)
        return sizes if sizes.ndim == 1 else sizes.max(axis=0)

    def evaluate(self, term: Term, coefficients: Array) -> Array:
        """Return one term on the whole grid, from its unknown's coefficients: the sum (2.16), or a derivative."""
        axes = range(-self.problem.axes, 0)
        for axis, space, derivative in zip(axes, self.spaces[term.unknown], self.derivatives[term]):
            differences = space.differences(coefficients, derivative.differences, axis)
            coefficients = derivative.reduced.apply(differences, axis)
        return coefficients

    def values(self, vector: Array) -> list[Array]:
        """Return each unknown on the whole grid."""
        return [self.evaluate(Term(i), part) for i, part in enumerate(self.split(vector))]

    def sizes(self, vector: Array) -> Array:
        """Return each unknown's largest magnitude on the grid, which at high degree `magnitudes` overstates."""
        return np.array([np.abs(values).max() for values in self.values(vector)])

    def at_rest(self, vector: Array) -> dict[float, Array]:
        """Return time derivatives that are all zero."""
        return dict.fromkeys(self.problem.time_orders, np.zeros_like(vector))

    def terms(self, vector: Array, rates: Rates | None) -> dict[Term, Array]:
        """Return every term on the whole grid."""
        split = {order: self.split(rate) for order, rate in {0: vector, **(rates or {})}.items()}
        # A time derivative that is missing from `rates` has the factor 0, so any value serves.
        return {own: self.evaluate(own, split.get(own.t, split[0])[own.unknown]) for own in self.derivatives}

    def store(self, target: Array, block: Block, output: int, values: Any) -> None:
        """Put one output of a block's function into its rows of `target`."""
        if self.parts == 1 and np.iscomplexobj(values):
            raise ProblemError(
                f"Midway, {block.equation.name} turned complex. Start from complex values instead."
            )
        target[..., block.rows].reshape(target.shape[:-1] + block.shape)[..., output] = values

    def residual(self, vector: Array, t: Any = None, rates: Rates | None = None) -> Array:
        """Return all the residuals. With an array of times, vectors have a leading axis to match."""
        terms = self.terms(vector, rates)
        result: Array = np.empty((*vector.shape[:-1], self.row_count), self.dtype)
        for block in self.blocks.values():
            for output, values in enumerate(block.equation.residuals(*block.arguments(terms, t))):
                self.store(result, block, output, values)
        return result.view(float)

    def linearise(
        self,
        vector: Array,
        t: float | None = None,
        rates: Rates | None = None,
        seeds: Container[Term] | None = None,
    ) -> tuple[Array, Slopes]:
        """Return the residuals, and the slope of each with respect to each term, or to those in `seeds`."""
        terms = self.terms(vector, rates)
        result: Array = np.empty(self.row_count, self.dtype)
        slopes: Slopes = {}
        for block in self.blocks.values():
            for output, dual in enumerate(block.equation.linearise(*block.arguments(terms, t), seeds)):
                self.store(result, block, output, dual.value)
                for key, slope in dual.slopes.items():
                    if key not in slopes:
                        slopes[key] = np.zeros(self.row_count, self.dtype)
                    self.store(slopes[key], block, output, slope)
        return result.view(float), {key: slope.view(float) for key, slope in slopes.items()}

    def solution(self, vector: Array, error_estimate: float | None = None) -> Solution:
        """Return the steady solution that has these coefficients."""
        problem, split, count = self.problem, self.split(vector), len(self.problem.names)
        parameters = {name: split[i].mean().item() for i, name in enumerate(problem.parameters, count)}
        return Solution([self.epoch(vector)], problem.names, None, error_estimate, parameters)

    def epoch(self, vectors: Array, edges: Array | None = None, basis: Lagrange | None = None) -> Epoch:
        """Return what a solution keeps of a vector or a stack: the user's own unknowns."""
        count = len(self.problem.names)
        return Epoch(self.spaces[:count], self.split(vectors)[:count], edges, basis)

    def point_of(self, row: int) -> list[float]:
        """Return the coordinates of a residual's point."""
        return [axis[index[row]] for axis, index in zip(self.grid, self.row_points, strict=True)]

    def find_nan(self, residual: Array, slopes: Slopes, t: float | None = None) -> str | None:
        """Say where a residual or a slope is not finite, if anywhere."""
        for values, what in (
            (residual, "returns NaN or infinity"),
            (sum(slopes.values()), "has an infinite slope"),
        ):
            if not np.isfinite(values).all():
                row = int(np.isfinite(values).argmin())
                block = next(block for block in self.blocks.values() if row // self.parts < block.rows.stop)
                place = self.point_of(row) + ([] if t is None else [t])
                if error := block.equation.bounds.error:
                    return f"{block.equation.name} raises {error!r}, or returns NaN"
                return f"{block.equation.name} {what} at {describe(self.problem.coordinates, place)}"
        return None
