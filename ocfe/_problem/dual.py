"""Forward-mode differentiation of pointwise expressions, so that nobody writes a Jacobian.

Exact slopes need no step size, which is what makes the solver indifferent to units. A `Dual` is no array, and
refuses whatever it cannot follow; the slopes then come from differences.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .bounds import EDGES, Margin
from .differences import differences
from .terms import CALL, Derivatives, Term

Slopes = dict[Any, Any]
#: How an expression depends on the unknowns. One that is rough may have a kink or a jump.
LINEAR, SMOOTH, ROUGH = range(3)


class Dual(Derivatives, NDArrayOperatorsMixin):
    """Values, with their derivatives along some real directions, and the `grade` of their dependence on those."""

    def __init__(self, value: Any, slopes: Slopes, grade: int = LINEAR) -> None:
        self.value, self.slopes, self.grade = value, slopes, grade

    @staticmethod
    def of(term: Term, value: Any) -> Dual:
        """Return the values of a term, with its real and imaginary parts as directions."""
        return Dual(value, {(term, 0): 1.0, (term, 1): 1j} if value.dtype.kind == "c" else {(term, 0): 1.0})

    def copy(self) -> Dual:
        """Return the same expression, which no change in place to this one will touch."""
        return Dual(self.value, self.slopes, self.grade)

    def map(self, function: Callable[[Any], Any]) -> Dual:
        """Apply a map that is linear over the reals."""
        return Dual(function(self.value), {key: function(s) for key, s in self.slopes.items()}, self.grade)

    real = property(lambda self: self.map(np.real))
    imag = property(lambda self: self.map(np.imag))

    def conj(self) -> Dual:
        return self.map(np.conj)

    conjugate = conj

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any
    ) -> Any:
        if method != "__call__" or options or ufunc.signature or ufunc.nout != 1:
            self._refuse()
        result = _apply(ufunc, inputs)
        if out is None:
            return result
        if not isinstance(out[0], Dual):
            self._refuse()
        vars(out[0]).update(vars(result), term=None)  # under every name, as an array would change
        return out[0]

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        if function in (np.real, np.imag):
            return self.map(function)
        if function is not np.where or len(inputs) != 3:
            self._refuse()
        mask, a, b = map(lifted, inputs)
        keys = a.slopes | b.slopes
        slopes = {key: np.where(mask.value, a.slopes.get(key, 0.0), b.slopes.get(key, 0.0)) for key in keys}
        grade = ROUGH if isinstance(inputs[0], Dual) else max(a.grade, b.grade)
        return Dual(np.where(mask.value, a.value, b.value), slopes, grade)

    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        raise TypeError("A Dual cannot follow this.")

    __array__ = __bool__ = _refuse


def lifted(item: Any) -> Dual:
    """Return a `Dual` as it is, and anything else as one with no slopes."""
    return item if isinstance(item, Dual) else Dual(item, {})


def mapped(function: Callable[[Any], Any], item: Any, constants: float = 1.0) -> Any:
    """Apply a linear map of the points to an array or a `Dual`. A slope that is one number is times `constants`."""
    if isinstance(item, Dual):
        is_array = lambda own: getattr(own, "ndim", 0) or own is item.value
        return item.map(lambda own: function(own) if is_array(own) else constants * own)
    return function(np.asarray(item))


def _finite(slope: Any) -> Any:
    """Drop the infinite slope of a root at zero, so that Newton's method can leave that point."""
    return np.where(np.isinf(slope), 0.0, slope)


#: The derivatives by each argument, from the arguments and the value; None stands for 1.
_PARTIALS: dict[np.ufunc, tuple[Callable[..., Any] | None, ...]] = {
    np.add: (None, None),
    np.subtract: (None, lambda a, b, f: -1.0),
    np.negative: (lambda z, f: -1.0,),
    np.multiply: (lambda a, b, f: b, lambda a, b, f: a),
    np.divide: (lambda a, b, f: np.divide(1.0, b), lambda a, b, f: -f / b),
    np.power: (lambda a, b, f: _finite(b * a ** (b - 1.0)), lambda a, b, f: f * _finite(np.log(a))),
    np.maximum: (lambda a, b, f: f == a, lambda a, b, f: f != a),
    np.minimum: (lambda a, b, f: f == a, lambda a, b, f: f != a),
    np.exp: (lambda z, f: f,),
    np.expm1: (lambda z, f: f + 1,),
    np.log: (lambda z, f: 1 / z,),
    np.log1p: (lambda z, f: 1 / (1 + z),),
    np.square: (lambda z, f: 2 * z,),
    np.sin: (lambda z, f: np.cos(z),),
    np.cos: (lambda z, f: -np.sin(z),),
    np.tan: (lambda z, f: 1 + f * f,),
    np.sinh: (lambda z, f: np.cosh(z),),
    np.cosh: (lambda z, f: np.sinh(z),),
    np.tanh: (lambda z, f: 1 - f * f,),
    np.arctan: (lambda z, f: 1 / (1 + z * z),),
}
_GRADES = {np.add: LINEAR, np.subtract: LINEAR, np.negative: LINEAR, np.maximum: ROUGH, np.minimum: ROUGH}
_STEPS = (np.sign, np.heaviside, np.floor, np.ceil)


def _apply(ufunc: np.ufunc, inputs: Sequence[Any]) -> Dual:
    """Return one of NumPy's functions of some inputs, of which at least one is a `Dual`."""
    first, moving = inputs[0], [i for i, item in enumerate(inputs) if isinstance(item, Dual)]
    values = [item.value if isinstance(item, Dual) else item for item in inputs]
    if ufunc is np.sqrt:
        return _apply(np.power, (first, 0.5))
    if ufunc is np.conjugate:
        return first.conj()
    if ufunc is np.power and moving == [0] and np.ndim(power := values[1]) == 0:
        if power in (0, 1):
            return first * power + (1 - power)
        if np.isrealobj(power * first.value) and power > 0 and power % 1:
            return _root(first, power)
    value, duals = ufunc(*values), [inputs[i] for i in moving]
    if ufunc is np.absolute:
        direction = np.conj(first.value) / np.where(value > 0, value, 1.0)
        return Dual(value, {key: np.real(direction * slope) for key, slope in first.slopes.items()}, ROUGH)
    if edges := EDGES.get():
        divides = ufunc is np.power and np.any(np.real(values[1]) < 0), ufunc is np.divide
        edges.divisors.extend(values[i] for i in moving if i < 2 and divides[i] and np.isrealobj(values[i]))
    if ufunc in _PARTIALS:
        factors = [partial and partial(*values, value) for partial in (_PARTIALS[ufunc][i] for i in moving)]
        scales = (ufunc is np.multiply and len(moving) == 1) or (ufunc is np.divide and moving == [0])
        return _chain(value, duals, factors, LINEAR if scales else _GRADES.get(ufunc, SMOOTH))
    if any(np.iscomplexobj(values[i]) for i in moving) and value.dtype != bool:
        raise TypeError("A Dual cannot follow this function of a complex number.")
    if value.dtype == bool or ufunc in _STEPS:
        return Dual(value, {}, ROUGH)
    # Any other function, such as those of scipy.special, is differenced. It may not be smooth.
    (found,) = differences(lambda own: [ufunc(*own.values())], dict(enumerate(values)), moving)[1]
    return _chain(value, duals, [found.get((i, 0), 0 * value) for i in moving], ROUGH)


def _chain(value: Any, inputs: Sequence[Dual], factors: Sequence[Any], grade: int) -> Dual:
    """Return a function's value, with the slopes that follow from its derivatives by some inputs."""
    slopes: Slopes = {}
    for item, factor in zip(inputs, factors, strict=True):
        grade = max(grade, item.grade)
        for key, slope in item.slopes.items():
            slope = slope if factor is None else factor * slope
            slopes[key] = slopes[key] + slope if key in slopes else slope
    return Dual(value, slopes, grade)


def _root(base: Dual, power: float) -> Dual:
    """Return a real power that is positive and not whole.

    A solution that touches zero, as in a dead core, has splines that dip just below. There a root is continued as
    an odd function, which pushes the solution back up, and a higher power as zero.
    """
    if edges := EDGES.get():
        edges.margins.append(Margin(base.value, CALL.get().coordinates))
    size, sign = (abs(base.value), np.sign(base.value)) if power < 1 else (np.maximum(base.value, 0.0), 1.0)
    return _chain(sign * size**power, [base], [_finite(power * size ** (power - 1))], SMOOTH)
