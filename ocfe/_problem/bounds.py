"""A function that is defined only near the solution, as a table or a logarithm is, continued a little beyond.

Splines overshoot and Newton's method strays, even where the solution does neither. So where the function fails,
the edge of its domain is found by trying, and it is continued by reflection: f(u) = 2 f(edge) - f(2 edge - u).
That keeps its slope, and makes a root odd. Whoever returns an answer must check that it does not lean on this.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, roundest
from .._errors import ProblemError
from .terms import Term

#: Halvings in the search for an edge. They reach rounding level even from a wild value.
_HALVINGS = 100
Function = Callable[[Mapping[Term, Any]], Sequence[Any]]


class Margin(NamedTuple):
    """Values at some `coordinates` that must not be negative: under a root, or of a `term` from an `edge`."""

    values: Array
    coordinates: Sequence[Any]
    term: Term | None = None
    edge: float = 0.0


class Edges(NamedTuple):
    """The real values at which a function could leave its domain: what it divides by, and its margins."""

    divisors: list[Any]
    margins: list[Margin]


EDGES: ContextVar[Edges | None] = ContextVar("edges", default=None)


@contextmanager
def watching() -> Iterator[Edges]:
    """Collect the edges that are met meanwhile."""
    edges = Edges([], [])
    token = EDGES.set(edges)
    try:
        yield edges
    finally:
        EDGES.reset(token)


@contextmanager
def unless_fatal() -> Iterator[list[Exception]]:
    """Collect an error from a user's function in place of raising it, unless no other call could avoid it."""
    caught: list[Exception] = []
    try:
        yield caught
    except (ProblemError, MemoryError, OSError):
        raise
    except Exception as error:
        caught.append(error)


def finite(arrays: Sequence[Any]) -> bool:
    """Tell whether some arrays hold neither NaN nor infinity."""
    return all(np.isfinite(array).all() for array in arrays)


class Bounds:
    """The values of each term between which a function is defined. `works` tries it with one term set to a number.

    Attributes
    ----------
    edges : dict
        The least and the greatest value of each term that has been seen to leave the domain.
    error : Exception or None
        What the function last raised out there.
    """

    def __init__(self, trial: Mapping[Term, Array], works: Callable[[Term, float], bool]) -> None:
        self._trial, self._works = trial, works
        self.edges: dict[Term, list[float]] = {}
        self.error: Exception | None = None

    def continued(
        self,
        function: Function,
        terms: Mapping[Term, Array],
        coordinates: Sequence[Any],
        roots: Any,
        count: int,
    ) -> Sequence[Any]:
        """Return the `count` outputs of a function, continued where the `terms` have left its domain, or else NaN.

        If it takes `roots` of expressions, that is a way to call it which continues them.
        """
        outputs: Sequence[Any] = []
        with unless_fatal() as caught:
            outputs = function(terms)
            if roots and (EDGES.get() or not finite(outputs)):
                outputs = roots(function, terms)
            if finite(outputs):
                return outputs
        self.error = caught[0] if caught else self.error
        nearest, mirrored = dict(terms), dict(terms)
        for term, values in terms.items():
            if np.isrealobj(values) and finite([values]) and self._leaves(term, values):
                low, high = self.edges[term]
                nearest[term] = np.asarray(values.clip(low, high))
                self._leaves(term, image := 2 * nearest[term] - values)  # it may pass the other edge
                mirrored[term] = np.asarray(image.clip(self.edges[term][0], self.edges[term][1]))
                if watched := EDGES.get():
                    watched.margins.append(Margin(values - low, coordinates, term, low))
                    watched.margins.append(Margin(high - values, coordinates, term, high))
        with unless_fatal():
            if any(nearest[term] is not terms[term] for term in terms):
                others = [2 * a - b for a, b in zip(function(nearest), function(mirrored), strict=True)]
                return [np.where(np.isfinite(a), a, b) for a, b in zip(outputs or others, others)]
        if caught and not isinstance(caught[0], ValueError | ArithmeticError):  # a mistake, and no mere limit
            raise caught[0]
        return outputs or [terms[Term(0)] * np.nan] * count

    def _leaves(self, term: Term, values: Array) -> bool:
        """Tell whether some values pass an edge, and find it if it is new."""
        edges, leaves = self.edges.get(term, [-np.inf, np.inf]), False
        for end, value in enumerate((float(values.min()), float(values.max()))):
            inside = float(np.real(self._trial[term]).flat[0])
            if np.isinf(edges[end]) and (value > inside) == end and not self._works(term, value):
                edges[end], self.edges[term] = self._edge(term, inside, value), edges
            leaves |= not edges[0] <= value <= edges[1]
        return leaves

    def _edge(self, term: Term, inside: float, outside: float) -> float:
        """Return the last value that works, by bisection that favours round numbers such as 0."""
        for _ in range(_HALVINGS):
            low, high = sorted((inside, outside))
            middle = roundest(low + (high - low) / 4, high - (high - low) / 4)
            inside, outside = (middle, outside) if self._works(term, middle) else (inside, middle)
        return inside
