"""A function as the user wrote it, and a trace of what goes into each expression in it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .._checks import Array
from .dual import STEPS
from .terms import Derivatives, Fetch, Orders, Term, as_unknown

_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal)
_UNITS: tuple[Orders, ...] = ((1, 0, 0), (0, 1, 0))


class Written(NamedTuple):
    """A function of the coordinates and of `count` unknowns.

    Attributes
    ----------
    parameters : dict
        The keyword arguments that it takes, each with the number of the unknown that carries it.
    side : str or None
        Where it holds, if it is a condition.
    turned : bool
        Whether it is a function of x that is to be solved in time.
    """

    function: Callable[..., Any]
    count: int  # type: ignore[assignment]
    parameters: Mapping[str, int]
    side: str | None
    turned: bool = False

    def __call__(
        self, coordinates: Sequence[Any], fetch: Fetch, wrap: Callable[..., Any] = as_unknown
    ) -> Sequence[Any]:
        """Return the residuals, for the terms that `fetch` supplies."""
        if self.turned:
            (x, t), in_time = coordinates, fetch
            coordinates, fetch = [t + 0 * x], lambda term: in_time(Term(term.unknown, t=term.x))
        unknowns = [wrap(i, fetch, self.side) for i in range(self.count)]
        keywords = {name: wrap(i, fetch, self.side) for name, i in self.parameters.items()}
        outputs = self.function(*(c.copy() for c in map(np.asanyarray, coordinates)), *unknowns, **keywords)
        if isinstance(outputs, tuple | list):
            return outputs
        # Residuals may come as np.array([first, second]) in place of a tuple.
        stacked = isinstance(outputs, np.ndarray) and outputs.ndim > np.ndim(unknowns[0])
        return list(outputs) if stacked and outputs.shape[1:] == np.shape(unknowns[0]) else [outputs]


class Contents(NamedTuple):
    """What has gone into an expression.

    Attributes
    ----------
    terms : frozenset of Term
        The terms, with every inner derivative written out by the chain rule.
    data : tuple of ndarray
        The coefficients and sources: each array that held no unknown when it met one.
    depth : int
        How deeply derivatives of expressions are nested in it.
    switches : bool
        Whether it compares an unknown with something, and so may jump where no scan can foresee.
    """

    terms: frozenset[Term] = frozenset()
    data: tuple[Array, ...] = ()
    depth: int = 0
    switches: bool = False


def _attribute(function: Any) -> Any:
    """Return one of NumPy's functions as a property, without NumPy's docstring."""
    return property(lambda self: function(self))


class Expression(Derivatives, NDArrayOperatorsMixin):
    """Values that hold an unknown. They act as the array or `Dual` that they wrap, and have derivatives too."""

    def __init__(self, value: Any, contents: Contents, trace: Trace, term: Term | None = None) -> None:
        self.value, self.contents, self.term = value, contents, term
        self._trace, self.side = trace, trace.side

    def derive(self, orders: Orders) -> Expression:
        return self._trace.derive(self, orders)

    def _apply(self, function: Any, inputs: Sequence[Any], options: Mapping[str, Any]) -> Any:
        parts: list[Contents] = []

        def unwrap(item: Any) -> Any:
            if type(item) in (tuple, list):
                return type(item)(map(unwrap, item))
            if isinstance(item, Expression):
                parts.append(item.contents)
                return item.value
            if isinstance(item, np.ndarray):
                item = np.asarray(item)
                parts.append(Contents(data=(item,)))
            return item

        keywords = {key: unwrap(item) for key, item in options.items() if key != "out"}
        value = function(*unwrap(list(inputs)), **keywords)
        if isinstance(value, tuple | int):  # np.shape and the like
            return value
        contents = _merged(parts, switches=function in _COMPARISONS or function in STEPS)
        for target in options.get("out") or ():
            if isinstance(target, Expression):
                target.value, target.contents, target.term = value, contents, None
                return target
        return Expression(value, contents, self._trace)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return self._apply(ufunc if method == "__call__" else getattr(ufunc, method), inputs, options)

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        return self._apply(function, inputs, options)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.array(self.value, dtype)

    def __bool__(self) -> bool:
        return bool(self.value)

    real, imag, shape, ndim, size = map(_attribute, (np.real, np.imag, np.shape, np.ndim, np.size))

    def conj(self) -> Expression:
        return np.conj(self)  # type: ignore[return-value]

    conjugate = conj


def _merged(parts: Iterable[Contents], switches: bool = False) -> Contents:
    terms, data, depths, switched = zip(*parts, strict=True)
    distinct = {id(array): array for arrays in data for array in arrays}
    return Contents(
        frozenset().union(*terms), tuple(distinct.values()), max(depths), switches or any(switched)
    )


class Inner(NamedTuple):
    """An expression whose derivative is taken: once along an axis, or to any order in time."""

    expression: Expression
    orders: Orders


class Trace:
    """One call of a function, in which the derivative of any expression can be taken.

    The derivative of the `inner` expression number i is that of the unknown ``stand_ins[i]``, if there is one.
    Otherwise its values are ``values(i)``; if that is None, they do not matter.

    Attributes
    ----------
    outputs : list
        The residuals.
    inner : list of Inner
        The expressions that were differentiated, in order.
    """

    def __init__(
        self,
        written: Written,
        coordinates: Sequence[Any],
        fetch: Fetch,
        stand_ins: Mapping[int, int] | None = None,
        values: Callable[[int], Any] = lambda i: None,
    ) -> None:
        self._fetch, self._stand_ins, self._values = fetch, stand_ins or {}, values
        self.side = written.side
        self.inner: list[Inner] = []
        self.outputs = written(coordinates, fetch, lambda index, *_: self._term(Term(index)))

    def _term(self, term: Term) -> Expression:
        return Expression(self._fetch(term), Contents(frozenset([term])), self, term)

    def derive(self, expression: Expression, orders: Orders) -> Expression:
        """Return a derivative of an expression."""
        # Caputo derivatives do not add their orders to those of others along the same axis.
        term = expression.term
        if term and not any(a and b and (a % 1 or b % 1) for a, b in zip(term[1:], orders, strict=True)):
            return self._term(term.derived(orders))
        if orders[0] % 1:
            return self._once(expression, orders)
        for axis, unit in enumerate(_UNITS):
            for _ in range(int(orders[axis])):
                expression = self._once(expression, unit)
        return self._once(expression, (0, 0, orders[2])) if orders[2] else expression

    def _once(self, expression: Expression, orders: Orders) -> Expression:
        number, contents = len(self.inner), expression.contents
        self.inner.append(Inner(expression, orders))
        if number in self._stand_ins:
            term = Term(self._stand_ins[number], *orders)
            return Expression(self._fetch(term), Contents(frozenset([term])), self)
        terms = contents.terms | {term.derived(orders) for term in contents.terms}
        value = self._values(number)
        written_out = contents._replace(terms=terms, depth=contents.depth + 1)
        return Expression(expression.value if value is None else value, written_out, self)


def contents_of(item: Any) -> Contents:
    """Return the contents of a residual, which is plain if it came from code that takes only arrays."""
    return item.contents if isinstance(item, Expression) else Contents(data=(np.asarray(item),))


def value_of(item: Any) -> Any:
    """Return the values of a residual."""
    return item.value if isinstance(item, Expression) else item
