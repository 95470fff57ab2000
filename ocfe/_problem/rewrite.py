"""Derivatives of expressions, rewritten into what the engine solves: a function of the unknowns' own terms.

There are two ways. An expression may get a *stand-in*, a new unknown that is set equal to it: ``(k * u.x).x``
becomes ``q.x``, with ``q - k * u.x`` as one more equation. That is exact whatever ``k`` does, and keeps the flux
continuous. Where a stand-in would change the order of the problem or spoil its matrix, the expression is
*written out* instead, and a `Stencil` differences it.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from math import ceil
from typing import NamedTuple

from .._errors import ProblemError
from .terms import Orders, Term


class Rewriting(NamedTuple):
    """What a function depends on, as seen with a stand-in for every inner expression, numbered from `first`.

    Attributes
    ----------
    outputs, inner : list of set of Term
        The terms that each residual and each inner expression holds.
    orders : list of tuple
        The derivative that is taken of each inner expression.
    chosen : list of int
        The inner expressions that are to keep their stand-ins.
    """

    outputs: Sequence[set[Term]]
    inner: Sequence[set[Term]]
    orders: Sequence[Orders]
    first: int
    chosen: Sequence[int] = ()

    @property
    def stand_ins(self) -> dict[int, int]:
        """The unknown that stands in for each of the chosen expressions."""
        return {i: self.first + n for n, i in enumerate(self.chosen)}

    def uses(self) -> list[set[Term]]:
        """Return the terms of each residual, and then of the equation of each stand-in."""
        definitions = [self.held(self.inner[i]) | {Term(q)} for i, q in self.stand_ins.items()]
        return [*map(self.held, self.outputs), *definitions]

    def held(self, terms: Collection[Term]) -> set[Term]:
        """Return some terms, with each inner derivative as that of its stand-in or by the chain rule."""
        result = {term for term in terms if term.unknown < self.first}
        for i in self._nested(terms):
            if i in self.chosen:
                result.add(Term(self.stand_ins[i], *self.orders[i]))
            else:
                inside = self.held(self.inner[i])
                result |= inside | {term.derived(self.orders[i]) for term in inside}
        return result

    def depth(self, i: int) -> int:
        """Return how deeply derivatives that are written out are nested within an inner expression."""
        written_out = set(self._nested(self.inner[i])) - set(self.chosen)
        return 1 + max(map(self.depth, written_out), default=-1)

    def _nested(self, terms: Collection[Term]) -> list[int]:
        return [term.unknown - self.first for term in terms if term.unknown >= self.first]

    def choose(self, fluxes: bool) -> Rewriting:
        """Give a stand-in to each derivative in time; and, if `fluxes` allows, to each flux that keeps the order."""
        best = self._replace(chosen=[i for i, orders in enumerate(self.orders) if orders[2]])
        # The first value of a stand-in in time must follow from the start alone.
        if not fluxes or any(map(self.depth, best.chosen)):
            return best
        along_x = [i for i, orders in enumerate(self.orders) if orders == (1, 0, 0)]
        candidates = [i for i in along_x if any(term.x for term in self.held(self.inner[i]))]
        # The fluxes of a coupled system may keep the order together, though none does alone.
        for more in [candidates, *([i] for i in reversed(candidates))]:
            other = self._replace(chosen=sorted({*best.chosen, *more}))
            best = other if _total_order(other.uses()) == _total_order(best.uses()) else best
        return best

    def check(self, side: str | None) -> None:
        """Refuse a derivative that neither way would get right."""
        remedy = "Give the expression an unknown of its own, as in (q.x, q - k * u.x)."
        for i, (x, _, t) in enumerate(self.orders):
            terms = self.held(self.inner[i])
            if x % 1 or (i not in self.chosen and any(term.x % 1 for term in terms)):
                raise ProblemError(
                    f"Here .dx(a) applies to an unknown alone, and has no further derivative. {remedy}"
                )
            if t and side:
                raise ProblemError(
                    "In a condition, only an unknown itself has a time derivative: write it out."
                )
            if t > 1 or (t and any(term.t and term.unknown >= self.first for term in terms)):
                raise ProblemError(f"An expression has one derivative in time, of order 1 or less. {remedy}")


def _total_order(uses: Sequence[set[Term]]) -> int:
    """Return the sum of the unknowns' orders in x, which is the number of conditions that they need."""
    orders: dict[int, int] = {}
    for term in set().union(*uses):
        orders[term.unknown] = max(orders.get(term.unknown, 0), ceil(term.x))
    return sum(orders.values())
