"""Forward-mode differentiation of pointwise expressions, so that nobody writes a Jacobian.

Exact slopes need no step size, which is what makes the solver indifferent to units. A `Dual` is no array, and
refuses whatever it cannot follow; the slopes then come from differences.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, NoReturn

import numpy as np

from .bounds import EDGES, Margin
from .differences import differences
from .terms import CALL, Derivatives, Term

Slopes = dict[Any, Any]


class Opaque(Exception):
    """An expression used its argument in a way that a `Dual` cannot follow."""


def _in_place(operator: Callable[[Any, Any], Any]) -> Callable[[Dual, Any], Dual]:
    """Return an operator such as += that changes its left side under every name, as an array's does."""

    def change(self: Dual, other: Any) -> Dual:
        result = operator(self, other)
        self.value, self.slopes, self.grade, self.term = result.value, result.slopes, result.grade, None
        return self

    return change


class Dual(Derivatives):
    """Values, with their derivatives along some real directions, and the `grade` of their dependence on those."""

    LINEAR, SMOOTH, ROUGH = range(3)

    def __init__(self, value: Any, slopes: Slopes, grade: int = LINEAR) -> None:
        self.value, self.slopes, self.grade = value, slopes, grade

    @staticmethod
    def of(term: Term, value: Any) -> Dual:
        """Return the values of a term, with its real and imaginary parts as directions."""
        return Dual(value, {(term, 0): 1.0, (term, 1): 1j} if value.dtype.kind == "c" else {(term, 0): 1.0})

    def chain(self, value: Any, factor: Any, grade: int = SMOOTH) -> Dual:
        """Return a function's `value` with the slopes that follow from its derivative, `factor`."""
        return Dual(
            value, {key: factor * slope for key, slope in self.slopes.items()}, max(grade, self.grade)
        )

    def __copy__(self) -> Dual:
        return Dual(self.value, self.slopes, self.grade)

    def _map(self, function: Callable[[Any], Any]) -> Dual:
        """Apply a map that is linear over the reals."""
        return Dual(function(self.value), {key: function(s) for key, s in self.slopes.items()}, self.grade)

    def _note_divisor(self) -> None:
        if (edges := EDGES.get()) and np.isrealobj(self.value):
            edges.divisors.append(self.value)

    def _root(self, power: float) -> Dual:
        """Return a real power that is positive and not whole.

        A solution that touches zero, as in a dead core, has splines that dip just below. There a root is
        continued as an odd function, which pushes the solution back up, and a higher power as zero.
        """
        if edges := EDGES.get():
            edges.margins.append(Margin(self.value, CALL.get().coordinates))
        size, sign = (
            (abs(self.value), np.sign(self.value)) if power < 1 else (np.maximum(self.value, 0.0), 1.0)
        )
        return self.chain(sign * size**power, _finite(power * size ** (power - 1)))

    def __add__(self, other: Any) -> Dual:
        if isinstance(other, Dual):
            slopes = _sum(self.slopes, other.slopes)
            return Dual(self.value + other.value, slopes, max(self.grade, other.grade))
        return Dual(self.value + other, self.slopes, self.grade)

    def __mul__(self, other: Any) -> Dual:
        if isinstance(other, Dual):
            return _joined(
                self.value * other.value, self.chain(None, other.value), other.chain(None, self.value)
            )
        return self.chain(self.value * other, other, Dual.LINEAR)

    __radd__, __rmul__, __pos__ = __add__, __mul__, __copy__

    def __neg__(self) -> Dual:
        return self.chain(-self.value, -1.0, Dual.LINEAR)

    def __sub__(self, other: Any) -> Dual:
        return self + -1.0 * other

    def __rsub__(self, other: Any) -> Dual:
        return -self + other

    def __truediv__(self, other: Any) -> Dual:
        if isinstance(other, Dual):
            return self * (1.0 / other)
        return self.chain(self.value / other, np.divide(1.0, other), Dual.LINEAR)

    def __rtruediv__(self, other: Any) -> Dual:
        self._note_divisor()
        value = other / self.value
        return self.chain(value, -value / self.value)

    def __pow__(self, other: Any) -> Dual:
        if isinstance(other, Dual):
            by_base = self**other.value
            return _joined(by_base.value, by_base, other.__rpow__(self.value))
        if np.ndim(other) == 0 and other in (0, 1):
            return self.chain(self.value**other, other, Dual.LINEAR)
        if np.ndim(other) == 0 and np.isrealobj(other * self.value) and other > 0 and other % 1:
            return self._root(other)
        if np.any(np.real(other) < 0):
            self._note_divisor()
        slope = other * self.value ** (other - 1)
        return self.chain(self.value**other, _finite(slope) if np.any(np.real(other) < 1) else slope)

    def __rpow__(self, other: Any) -> Dual:
        value = other**self.value
        return self.chain(value, value * _finite(np.log(other)))

    __iadd__, __isub__, __imul__ = _in_place(__add__), _in_place(__sub__), _in_place(__mul__)
    __itruediv__, __ipow__ = _in_place(__truediv__), _in_place(__pow__)

    def __abs__(self) -> Dual:
        size = np.abs(self.value)
        direction = np.conj(self.value) / np.where(size > 0, size, 1.0)
        return Dual(size, {key: np.real(direction * slope) for key, slope in self.slopes.items()}, Dual.ROUGH)

    @property
    def real(self) -> Dual:
        return self._map(np.real)

    @property
    def imag(self) -> Dual:
        return self._map(np.imag)

    def conj(self) -> Dual:
        return self._map(np.conj)

    conjugate = conj

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc.signature or ufunc.nout != 1:
            raise Opaque
        return _apply(ufunc, *inputs)

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        if function in (np.real, np.imag):
            return self._map(function)
        if function is np.where and len(inputs) == 3 and not isinstance(inputs[0], Dual):
            return _choose(*inputs)
        raise Opaque

    def __lt__(self, other: Any) -> Any:
        return _apply(np.less, self, other)

    def __le__(self, other: Any) -> Any:
        return _apply(np.less_equal, self, other)

    def __gt__(self, other: Any) -> Any:
        return _apply(np.greater, self, other)

    def __ge__(self, other: Any) -> Any:
        return _apply(np.greater_equal, self, other)

    def _refuse(self, *args: Any, **options: Any) -> NoReturn:
        raise Opaque

    __array__ = __bool__ = __eq__ = __ne__ = _refuse  # type: ignore[assignment]


class Switch(Dual):
    """A comparison that involves an unknown: a mask that marks whatever it selects as nonlinear."""

    def __init__(self, mask: Any) -> None:
        super().__init__(mask, {}, Dual.ROUGH)

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        if function is np.where and len(inputs) == 3 and inputs[0] is self:
            return _choose(self.value, *inputs[1:], grade=Dual.ROUGH)
        raise Opaque


def lifted(item: Any) -> Dual:
    """Return a `Dual` as it is, and anything else as one with no slopes."""
    return item if isinstance(item, Dual) else Dual(item, {})


def mapped(function: Callable[[Any], Any], item: Any, constants: float = 1.0) -> Any:
    """Apply a linear map of the points to an array or a `Dual`. A lone number is multiplied by `constants`."""
    if isinstance(item, Dual):
        slopes = {key: function(s) if np.ndim(s) else constants * s for key, s in item.slopes.items()}
        return Dual(function(item.value), slopes, item.grade)
    return function(item)


def _finite(slope: Any) -> Any:
    """Drop the infinite slope of a root at zero, so that Newton's method can leave that point."""
    return np.where(np.isinf(slope), 0.0, slope)


def _joined(value: Any, first: Dual, second: Dual) -> Dual:
    """Return the value of a function of two arguments, with the slopes that come through each."""
    return Dual(value, _sum(first.slopes, second.slopes), max(first.grade, second.grade))


def _sum(first: Slopes, second: Slopes) -> Slopes:
    total = dict(first)
    for key, slope in second.items():
        total[key] = total[key] + slope if key in total else slope
    return total


def _choose(mask: Any, *branches: Any, grade: int = Dual.LINEAR) -> Dual:
    a, b = map(lifted, branches)
    keys: list[Hashable] = list(a.slopes | b.slopes)
    slopes = {key: np.where(mask, a.slopes.get(key, 0.0), b.slopes.get(key, 0.0)) for key in keys}
    return Dual(np.where(mask, a.value, b.value), slopes, max(grade, a.grade, b.grade))


#: The methods for an operator whose left argument is a Dual, and for one whose right argument alone is.
_OPERATORS: dict[np.ufunc, tuple[Callable[..., Dual], ...]] = {
    np.add: (Dual.__add__, Dual.__add__),
    np.subtract: (Dual.__sub__, Dual.__rsub__),
    np.multiply: (Dual.__mul__, Dual.__mul__),
    np.divide: (Dual.__truediv__, Dual.__rtruediv__),
    np.power: (Dual.__pow__, Dual.__rpow__),
    np.sqrt: (lambda z: z**0.5,),
    np.negative: (Dual.__neg__,),
    np.absolute: (Dual.__abs__,),
    np.conjugate: (Dual.conj,),
}

#: Derivatives, from the argument and the value.
_DERIVATIVES: dict[np.ufunc, Callable[[Any, Any], Any]] = {
    np.exp: lambda z, f: f,
    np.expm1: lambda z, f: f + 1,
    np.log: lambda z, f: 1 / z,
    np.log1p: lambda z, f: 1 / (1 + z),
    np.square: lambda z, f: 2 * z,
    np.sin: lambda z, f: np.cos(z),
    np.cos: lambda z, f: -np.sin(z),
    np.tan: lambda z, f: 1 + f * f,
    np.sinh: lambda z, f: np.cosh(z),
    np.cosh: lambda z, f: np.sinh(z),
    np.tanh: lambda z, f: 1 - f * f,
    np.arctan: lambda z, f: 1 / (1 + z * z),
}
_STEPS = (np.sign, np.heaviside, np.floor, np.ceil)


def _apply(ufunc: np.ufunc, *inputs: Any) -> Dual:
    if ufunc in _OPERATORS:
        reflected = not isinstance(inputs[0], Dual)
        return _OPERATORS[ufunc][reflected](*(inputs[::-1] if reflected else inputs))
    values = [lifted(item).value for item in inputs]
    if ufunc in (np.maximum, np.minimum):
        return _choose(ufunc(*values) == values[0], *inputs, grade=Dual.ROUGH)
    value = ufunc(*values)
    if ufunc in _DERIVATIVES:
        return inputs[0].chain(value, _DERIVATIVES[ufunc](values[0], value))
    if value.dtype == bool or (ufunc in _STEPS and not np.iscomplexobj(value)):
        return Switch(value)
    # Any other function, such as those of scipy.special, is differenced. It may not be smooth.
    moving = [i for i, item in enumerate(inputs) if isinstance(item, Dual)]
    if any(np.iscomplexobj(values[i]) for i in moving):
        raise Opaque
    (factors,) = differences(lambda own: [ufunc(*own.values())], dict(enumerate(values)), moving)[1]
    slopes: Slopes = {}
    for i in moving:
        slopes = _sum(slopes, inputs[i].chain(None, factors.get((i, 0), 0.0 * value)).slopes)
    return Dual(value, slopes, Dual.ROUGH)
