"""A function as the user wrote it, and one call of it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._errors import ProblemError
from .terms import CALL, Field, Orders, Term, TermField

_UNITS: tuple[Orders, ...] = ((1, 0, 0), (0, 1, 0))


class Written(NamedTuple):
    """A function of the coordinates and of `count` unknowns.

    Attributes
    ----------
    parameters : dict
        The keyword arguments that it takes, each with the number of the unknown that carries it.
    side : str or None
        Where it holds, if it is a condition.
    first : int
        The number of the first unknown that is a stand-in: it follows those of all the parameters.
    turned : bool
        Whether it is a function of x that is to be solved in time.
    singly : bool
        Whether it takes one time at a call, as a number; and at an end of an interval, nothing but numbers.
    guards : bool
        Whether it changes an unknown in place only as a guard, like ``u[u < 0] = 0``. Then ``u.x`` is still
        the slope of the unknown.
    """

    function: Callable[..., Any]
    count: int  # type: ignore[assignment]
    parameters: Mapping[str, int]
    side: str | None
    first: int
    turned: bool = False
    singly: bool = False
    guards: bool = False

    @property
    def name(self) -> str:
        """What messages call it."""
        return f"the {self.side} condition" if self.side else "the equation"


class Inner(NamedTuple):
    """An expression whose `derivative` is taken: once along an axis, or to any order in time."""

    expression: Any
    orders: Orders
    derivative: Any


class Call:
    """One call of a function, on copies of some terms. Inner derivative i is ``differentiate(i, expression, orders)``.

    Attributes
    ----------
    unknowns, outputs : list
        What it was handed, and the residuals that it returned.
    inner : list of Inner
        The expressions that it differentiated, in order.
    """

    def __init__(
        self,
        written: Written,
        coordinates: Sequence[Any],
        terms: Mapping[Term, Any],
        differentiate: Callable[..., Any],
    ) -> None:
        self.written, self.coordinates = written, coordinates
        self._terms, self._differentiate = terms, differentiate
        self.inner: list[Inner] = []
        own = [coordinates[1] + 0 * coordinates[0]] if written.turned else [c.copy() for c in coordinates]
        self.unknowns = [self._term(Term(i)) for i in range(written.count)]
        keywords = {name: self._term(Term(i)) for name, i in written.parameters.items()}
        token = CALL.set(self)
        try:
            outputs = written.function(*own, *self.unknowns, **keywords)
        finally:
            CALL.reset(token)
        # Residuals may come as np.array([first, second]) in place of a tuple.
        stacked = (
            isinstance(outputs, np.ndarray) and outputs.ndim > own[0].ndim and outputs[0].size == own[0].size
        )
        self.outputs = list(outputs) if stacked or isinstance(outputs, tuple | list) else [outputs]

    def _term(self, term: Term) -> Any:
        key = Term(term.unknown, t=term.x) if self.written.turned else term
        try:
            values = _own(self._terms[key], TermField)
        except KeyError:
            raise ProblemError(f"At every call, {self.written.name} must use the same derivatives.") from None
        values.term = term
        return values

    def derive(self, expression: Any, orders: Orders) -> Any:
        """Return a derivative of an expression."""
        term = expression.term
        if term is None and self.written.guards:
            term = next((Term(i) for i, own in enumerate(self.unknowns) if own is expression), None)
        if term and (not any(term[1:]) or self._adds(expression, term, orders)):
            return self._term(term.derived(orders))
        if isinstance(expression, np.ndarray) and expression.ndim > self.coordinates[0].ndim > 0:
            return np.stack([self.derive(row, orders) for row in expression])
        if orders[0] % 1:
            return self._once(expression, orders)
        for axis, unit in enumerate(_UNITS):
            for _ in range(int(orders[axis])):
                expression = self._once(expression, unit)
        return self._once(expression, (0, 0, orders[2])) if orders[2] else expression

    def _adds(self, expression: Any, term: Term, orders: Orders) -> bool:
        """Tell whether a derivative of a derivative is just a higher one: not if Caputo's, nor if it was changed."""
        if any(a and b and (a % 1 or b % 1) for a, b in zip(term[1:], orders, strict=True)):
            return False
        return not isinstance(expression, np.ndarray) or expression.tobytes() == self._term(term).tobytes()

    def _once(self, expression: Any, orders: Orders) -> Any:
        derivative = self._differentiate(len(self.inner), expression, orders)
        self.inner.append(Inner(expression.copy(), orders, derivative))
        return _own(derivative, Field)


def _own(values: Any, kind: type) -> Any:
    """Return a copy that has derivatives, and that the function may change."""
    return values.copy().view(kind) if type(values) is np.ndarray else values.copy()
