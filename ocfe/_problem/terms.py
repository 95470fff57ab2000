"""The unknowns that a user's function receives, and the derivatives that it reads from them."""

from __future__ import annotations

from contextvars import ContextVar
from functools import cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._errors import ProblemError

#: The axis and the end (0 or -1) at which each condition holds.
SIDES = {"left": (0, 0), "right": (0, -1), "bottom": (1, 0), "top": (1, -1)}
#: The orders of a derivative in x, y and t.
Orders = tuple[float, float, float]
HIGHEST: Orders = (4, 2, 2)
#: Caputo derivatives go up to this order, in space and in time.
_HIGHEST_CAPUTO = 2
#: The call of a user's function that is under way. It knows the side, and supplies every derivative.
CALL: ContextVar[Any] = ContextVar("call")


class Term(NamedTuple):
    """A derivative of one unknown, by its order in each coordinate."""

    unknown: int
    x: float = 0
    y: float = 0
    t: float = 0

    def derived(self, orders: Orders) -> Term:
        """Return a derivative of this term."""
        return Term(self.unknown, self.x + orders[0], self.y + orders[1], self.t + orders[2])


class Derivatives:
    """Gives an object ``.x``, ``.xxt``, ``.n``, ``.dx(a)`` and so on."""

    #: The term whose values these are; None for any other expression.
    term: Term | None = None

    def __getattr__(self, name: str) -> Any:
        if name != "n":
            orders = _orders(name)
            return CALL.get().derive(self, orders)
        if (side := CALL.get().written.side) is None:
            raise ProblemError("The normal derivative .n belongs in a condition, not in the equation.")
        axis, end = SIDES[side]
        along = getattr(self, "xy"[axis])
        return along if end else -along

    def dx(self, order: float) -> Any:
        return CALL.get().derive(self, (_caputo_order(order, "dx"), 0, 0))

    def dt(self, order: float) -> Any:
        return CALL.get().derive(self, (0, 0, _caputo_order(order, "dt")))


@cache
def _orders(name: str) -> Orders:
    """Return the orders that a name such as "xxt" stands for."""
    orders = name.count("x"), name.count("y"), name.count("t")
    if sum(orders) == len(name):
        return orders
    if len(set(name)) == 1 and name.islower():
        raise ProblemError(
            f"An unknown has no .{name}. Whatever you call the coordinates, write .x, .y and .t."
        )
    raise AttributeError(f"An unknown has no attribute {name!r}.", name=name)


def names_a_derivative(name: str | None) -> bool:
    """Tell whether an attribute is one of those that `Derivatives` gives."""
    return name in ("n", "dx", "dt") or set(name or "_") <= set("xyt")


def _caputo_order(order: Any, name: str) -> float:
    if not isinstance(order, Real) or not 0 < float(order) <= _HIGHEST_CAPUTO:
        raise ProblemError(
            f"The order in .{name}() must be a number above 0 and at most {_HIGHEST_CAPUTO}; got {order!r}."
        )
    return float(order)


class Field(Derivatives, np.ndarray):
    """An array that has derivatives too. NumPy does all its arithmetic, so no spelling can be misread."""

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        result = super().__array_function__(function, types, inputs, options)
        if result is None and isinstance(inputs[0], Field):  # np.copyto and the like change it in place
            inputs[0].term = None
        return result.view(Field) if type(result) is np.ndarray else result


class TermField(Field):
    """The values of a term, until they are changed in place."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        if array is not self:
            return array.view(Field)
        self.term = None
        return self

    def __setitem__(self, key: Any, value: Any) -> None:
        self.term = None
        super().__setitem__(key, value)
