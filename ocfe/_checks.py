"""Checks on plain arguments, with messages that quote the bad value."""

import numbers
import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import ProblemError

Array = NDArray[Any]
#: Added to a size that may be zero, so that it can be divided by.
TINY = 1e-300
#: Where a sample lies in its cell: not at a round number, where the data often switch.
OFF_CENTRE = 0.4871


def whole_number(value: Any, name: str, least: int, most: float = np.inf) -> int:
    """Return `value` if it is an integer within bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        bounds = f"of at least {least}" if most == np.inf else f"from {least} to {most:,}"
        raise ProblemError(f"{name} must be an integer {bounds}; got {value!r}.")
    return int(value)


def is_number(value: Any) -> bool:
    """Tell whether `value` is one finite number, real or complex, as NumPy holds them."""
    plain = isinstance(value, int | float | complex | np.number | np.ndarray) and np.ndim(value) == 0
    return plain and np.asarray(value).dtype.kind in "biufc" and bool(np.isfinite(value))


def real_array(values: Any, name: str) -> Array:
    """Return a copy of `values` as finite floats."""
    try:
        array = np.array(values)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind not in "iuf":
        raise ProblemError(f"{name} must hold real numbers; got {reprlib.repr(values)}.")
    if not np.isfinite(array).all():
        raise ProblemError(f"{name} must be finite; got {array[~np.isfinite(array)].flat[0]}.")
    return array.astype(float, copy=False)


def increasing(values: Any, name: str, least: int = 2) -> Array:
    """Return a read-only copy of `values` if they increase strictly."""
    array = real_array(values, name)
    if array.ndim != 1 or array.size < least:
        raise ProblemError(
            f"{name} must be a sequence of {least} or more numbers; got {reprlib.repr(values)}."
        )
    falls = array[1:] <= array[:-1]
    if falls.any():
        i = int(falls.argmax())
        raise ProblemError(
            f"{name} must be strictly increasing, but {array[i]:g} is followed by {array[i + 1]:g}."
        )
    if not np.isfinite(float(array[-1]) - float(array[0])):
        raise ProblemError(f"{name} is too long for double precision; got {reprlib.repr(values)}.")
    array.flags.writeable = False
    return array


def inside(values: Any, name: str, low: float, high: float) -> Array:
    """Return `values` if they lie in [low, high], forgiving a rounding error at either end."""
    array = real_array(values, name)
    slack = 1e-15 * max(abs(low), abs(high)) + 1e-14 * (high - low)
    outside = (array < low - slack) | (array > high + slack)
    if outside.any():
        raise ProblemError(
            f"{name} = {array[outside].flat[0]:.15g} is outside the domain [{low:g}, {high:g}]."
        )
    return np.asarray(array.clip(low, high))


def describe(coordinates: str, point: Sequence[float]) -> str:
    """Return a place as text, such as 'x = 0.5, t = 1'."""
    return ", ".join(f"{name} = {value:.6g}" for name, value in zip(coordinates, point, strict=False))


def roundest(a: float, b: float) -> float:
    """Return the number with the fewest digits between two others, as the one that the data most likely name."""
    if a <= 0 <= b:
        return 0.0
    candidates = (float(f"{(a + b) / 2:.{digits}e}") for digits in range(17))
    return next(x for x in candidates if a <= x <= b)
