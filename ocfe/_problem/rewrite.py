"""Derivatives of expressions, rewritten into what the engine solves: a function of the unknowns' own terms.

There are two ways. An expression may get a *stand-in*, a new unknown that is set equal to it: ``(k * u.x).x``
becomes ``q.x``, with ``q - k * u.x`` as one more equation. That is exact whatever ``k`` does, and keeps the flux
continuous. Where a stand-in would change the order of the problem or spoil its matrix, the expression is
*written out* instead: the chain rule is applied to it by a difference formula within the element.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import ceil
from typing import Any

import numpy as np

from .._checks import Array
from .._errors import ProblemError
from .terms import Fetch, Term
from .written import Inner, Trace, Written, contents_of, value_of

#: The step of the difference formula, in element widths. It balances truncation, near 1e-11, against rounding.
_STEP = 2.0**-10
#: Fourth-order formulas for a first derivative: forward, central and backward.
_OFFSETS = np.array([[0, 1, 2, 3, 4], [-2, -1, 1, 2, 0], [0, -1, -2, -3, -4]])
_WEIGHTS = np.array([[-25, 48, -36, 16, -3], [1, -8, 8, -1, 0], [25, -48, 36, -16, 3]]) / 12


@dataclass(frozen=True)
class Rewritten:
    """A function that differentiates expressions, followed by the equation of each stand-in.

    Attributes
    ----------
    stand_ins : dict
        For some of the `inner` expressions, by their numbers, the unknown that stands in.
    meshes : list of ndarray
        The elements within which the others are differenced.
    interfaces : list of ndarray
        For each axis, the left ends of the thin elements in which such an expression's coefficient jumps.
    """

    written: Written
    inner: Sequence[Inner]
    stand_ins: Mapping[int, int]
    meshes: Sequence[Array]
    interfaces: Sequence[Array] = field(default_factory=lambda: [np.empty(0)] * 2)

    @property
    def written_out(self) -> dict[int, Inner]:
        """The expressions that have no stand-in, by their numbers."""
        return {i: inner for i, inner in enumerate(self.inner) if i not in self.stand_ins}

    def on(self, meshes: Sequence[Array], interfaces: Sequence[Array]) -> Rewritten:
        """Return the same function for other meshes."""
        return replace(self, meshes=meshes, interfaces=interfaces)

    def __call__(self, coordinates: Sequence[Any], fetch: Fetch) -> Sequence[Any]:
        deepest = max((own.expression.contents.depth for own in self.written_out.values()), default=-1)
        trace = self._trace(coordinates, fetch, deepest)
        if len(trace.inner) != len(self.inner):
            raise ProblemError("At every call, a function must take the derivatives of the same expressions.")
        definitions = [fetch(Term(q)) - trace.inner[i].expression.value for i, q in self.stand_ins.items()]
        return [*map(value_of, trace.outputs), *definitions]

    def _trace(self, coordinates: Sequence[Any], fetch: Fetch, depth: int) -> Trace:
        """Call the function, with the derivatives of the expressions that are nested no deeper than `depth`."""
        values: dict[int, Any] = {}
        for axis in range(len(self.meshes)):
            wanted = {
                i: inner
                for i, inner in self.written_out.items()
                if inner.orders[axis] and inner.expression.contents.depth <= depth
            }
            for offset, weight in self._formula(axis, coordinates[axis]) if wanted else ():
                moved = [c + offset if i == axis else c for i, c in enumerate(coordinates)]
                nearby = self._trace(moved, _along_tangents(fetch, list(wanted.values()), offset), depth - 1)
                for i in wanted:
                    values[i] = values.get(i, 0.0) + weight * nearby.inner[i].expression.value
        return Trace(self.written, coordinates, fetch, self.stand_ins, values.get)

    def _formula(self, axis: int, x: Array) -> Iterator[tuple[Array, Array]]:
        """Yield the offsets and weights of a difference formula at each point, which stays in the domain.

        In the thin element of an interface it spans the element. The equation there then says that the flux is
        the same on both sides, and a slope that is linear in between solves it exactly.
        """
        mesh = self.meshes[axis]
        element = mesh[1:-1].searchsorted(x, "right")
        start, end = mesh[element], mesh[element + 1]
        step = 2.0 ** np.floor(np.log2(end - start)) * _STEP  # a power of two adds to x exactly
        reach = _OFFSETS[1].max() * step
        kind = 1 - (x - reach < mesh[0]) + (x + reach > mesh[-1])
        thin = np.isin(start, self.interfaces[axis])
        spanning = [(start - x, -1 / (end - start)), (end - x, 1 / (end - start))] + [(0.0, 0.0)] * 3
        for offsets, weights, (offset, weight) in zip(_OFFSETS.T, _WEIGHTS.T, spanning, strict=True):
            weight = np.where(thin, weight, weights[kind] / step)
            if weight.any():
                yield np.where(thin, offset, offsets[kind] * step), weight


def _along_tangents(fetch: Fetch, expressions: Sequence[Inner], offset: Array) -> Fetch:
    """Return the terms of some expressions as their tangents give them a little way off."""
    held = frozenset().union(*(inner.expression.contents.terms for inner in expressions))
    # An interpolant hides which unknowns it was given, so the value of any that has a slope here moves.
    held |= {Term(term.unknown) for term in held if term.x or term.y}
    orders = expressions[0].orders
    return lambda term: fetch(term) + offset * fetch(term.derived(orders)) if term in held else fetch(term)


def rewrite(
    written: Written,
    coordinates: Sequence[Any],
    fetch: Fetch,
    breaks: Sequence[Array],
    first: int,
    fluxes: bool,
) -> Rewritten:
    """Choose the way for each differentiated expression, from calls at trial values.

    Stand-ins are numbered from `first`. A derivative in time gets one, and so does a flux if `fluxes` allows.
    """

    def trace(chosen: Sequence[int]) -> tuple[Trace, dict[int, int]]:
        stand_ins = {i: first + n for n, i in enumerate(sorted(chosen))}
        values = lambda term: fetch(term if term.unknown < first else Term(0, 1))
        return Trace(written, coordinates, values, stand_ins), stand_ins

    inner = trace([])[0].inner
    chosen = [i for i, own in enumerate(inner) if own.orders[2]]
    # The first value of a stand-in in time must follow from the start alone.
    fluxes = fluxes and not any(inner[i].expression.contents.depth for i in chosen)
    candidates = [
        i
        for i, (expression, orders) in enumerate(inner)
        if fluxes and orders == (1, 0, 0) and any(term.x for term in expression.contents.terms)
    ]
    order = _total_order(*trace(chosen))
    # The fluxes of a coupled system may keep the order together, though none does alone.
    for more in [candidates, *([i] for i in reversed(candidates))]:
        if _total_order(*trace(list({*chosen, *more}))) == order:
            chosen = list({*chosen, *more})
    final, stand_ins = trace(chosen)
    for i, own in enumerate(final.inner):
        _check(own, i in stand_ins, written.side, first, len(breaks))
    return Rewritten(written, final.inner, stand_ins, breaks)


def _total_order(trace: Trace, stand_ins: Mapping[int, int]) -> int:
    """Return the sum of the unknowns' orders in x, which is the number of conditions that they need."""
    orders: dict[int, int] = {}
    for residual in [*trace.outputs, *(trace.inner[i].expression for i in stand_ins)]:
        for term in contents_of(residual).terms:
            orders[term.unknown] = max(orders.get(term.unknown, 0), ceil(term.x))
    return sum(orders.values())


def _check(inner: Inner, stood_in: bool, side: str | None, first: int, axes: int) -> None:
    """Refuse a derivative that neither way would get right."""
    (x, y, t), contents = inner.orders, inner.expression.contents
    remedy = "Give the expression an unknown of its own, as in (q.x, q - k * u.x)."
    if y and axes == 1:
        raise ProblemError(
            "A derivative in y needs a rectangle, ((a, b), (c, d)), or a pair of spline spaces."
        )
    if x % 1 or (not stood_in and any(term.x % 1 for term in contents.terms)):
        raise ProblemError(
            f"Here .dx(a) applies to an unknown alone, and has no further derivative. {remedy}"
        )
    if t and side:
        raise ProblemError("In a condition, only an unknown itself has a time derivative: write it out.")
    if t > 1 or (t and any(term.t and term.unknown >= first for term in contents.terms)):
        raise ProblemError(f"An expression has one derivative in time, of order 1 or less. {remedy}")
    if contents.switches and not stood_in:
        raise ProblemError(
            "An expression under .x or .y compares an unknown with something, so it may jump at a place that "
            "cannot be foreseen. Write it with np.maximum, np.minimum or abs, or smooth it, as by tanh."
        )
