"""A guess, initial values or initial rates, in any of the forms that a user may give."""

from collections.abc import Callable, Sequence
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, describe, is_number
from .._errors import ProblemError

ARRAYS = "the arguments are arrays: write np.sin for math.sin, and np.where for if."


class Start(NamedTuple):
    """Values for each of some `unknowns`, which were `given` as the argument `name`.

    Attributes
    ----------
    meshes : list of ndarray, optional
        If they come from an earlier solution, its nodes along each axis.
    """

    given: Any
    name: str
    meshes: Sequence[Array] | None = None
    unknowns: int = 1

    @property
    def varies(self) -> bool:
        """Whether any of the values is a function."""
        return any(map(callable, self.given if isinstance(self.given, tuple | list) else [self.given]))

    def __call__(self, points: Sequence[Array]) -> list[Array]:
        """Return the values of every unknown at some points, which broadcast."""
        shape = np.broadcast_shapes(*(p.shape for p in points))
        values = []
        for value in map(np.asarray, self.as_given(points)):
            if value.dtype.kind not in "biufc" or (value.ndim and value.shape != shape):
                raise ProblemError(
                    f"Expected numbers of shape {shape} from {self.name}; got {value.dtype} {value.shape}."
                )
            if not np.isfinite(value).all():
                bad = np.broadcast_to(~np.isfinite(value), shape)
                place = describe("xy", [np.broadcast_to(p, shape)[bad][0] for p in points])
                raise ProblemError(f"{self.name} is NaN or infinite at {place}.")
            values.append(np.full(shape, value, complex if value.dtype.kind == "c" else float))
        return values

    def as_given(self, points: Sequence[Array]) -> list[Any]:
        """Return what was given for each unknown, or what its function returns."""
        given = self.given
        if isinstance(given, Number) or is_number(given):
            return [given] * self.unknowns
        if callable(given):
            given = self._call(given, points)
            if not isinstance(given, tuple | list) and (
                self.unknowns == 1 or np.ndim(given) <= points[0].ndim
            ):
                given = [given]
        elif not isinstance(given, tuple | list):
            raise ProblemError(
                f"{self.name} must be a number, a function or an earlier solution; got {type(given)}."
            )
        if len(given) != self.unknowns:
            raise ProblemError(
                f"{self.name} must give a value for each of the {self.unknowns} unknown(s); got {len(given)}."
            )
        return [self._call(item, points) if callable(item) else item for item in given]

    def _call(self, function: Callable[..., Any], points: Sequence[Array]) -> Any:
        try:
            return function(*(p.copy() for p in np.broadcast_arrays(*points, subok=True)))
        except ProblemError as error:
            raise ProblemError(f"{self.name} does not suit this problem: {error}") from None
        except (TypeError, ValueError) as error:
            wanted = ", ".join("xy"[: len(points)])
            raise ProblemError(f"{self.name} failed as a function of ({wanted}); {ARRAYS}") from error
