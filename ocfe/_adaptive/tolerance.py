"""The accuracy asked for."""

from numbers import Real
from typing import Any

import numpy as np

from .. import _limits
from .._checks import TINY, Array, real_array
from .._errors import ProblemError
from .._problem.problem import Problem

#: A relative error this small is rounding, and no estimate goes below it.
ROUNDING = 2e-15
#: The least width of an element, beside its distance from 0, that keeps its Gauss points apart.
NARROWEST = 4e-12
#: The fewest and the most Gauss points in an element, by the coordinates.
_POINTS = {"x": (7, 13), "xt": (7, 12), "xy": (7, 10), "xyt": (6, 9)}
#: The fewest and the most stages in a step, by the number of axes.
_STAGES = {1: (6, 8), 2: (4, 8)}
#: After a failed confirmation errors are cut in proportion, with a margin, but not by more than this.
_MARGIN, _DEEPEST_CUT = 0.3, 1e-3
#: The fewest where a round of refinement costs more than the unknowns do, and a high degree does no harm.
_FEWEST_IF_CHEAP = 11


class Tolerance:
    """An error of `tol` times each unknown's largest magnitude, plus `atol`."""

    def __init__(self, problem: Problem, tol: Any, atol: Any) -> None:
        tol = 1e-6 if tol is None else tol
        if not isinstance(tol, Real) or not _limits.SMALLEST_TOL <= float(tol) < 1:
            raise ProblemError(
                f"tol must be a number from {_limits.SMALLEST_TOL:g}, near the limit of double precision, "
                f"to below 1; got {tol!r}."
            )
        absolute = real_array(atol, "atol")
        if absolute.shape not in ((), (len(problem.names),)) or (absolute < 0).any():
            raise ProblemError(f"atol must be a number of at least 0, or one for each unknown; got {atol!r}.")
        self.tol = float(tol)
        self.atol = np.zeros(problem.count)
        self.atol[: len(problem.names) if absolute.ndim else None] = absolute
        #: The correct digits asked for, which set the degree of the polynomials.
        self.digits = -np.log10(self.tol)
        least, most = _POINTS[problem.coordinates]
        if problem.coordinates == "x" and not problem.fractional and max(problem.orders) <= 2:
            least = _FEWEST_IF_CHEAP
        #: The Gauss points in each element: more for more digits, up to where they stop paying.
        self.points = min(max(round(self.digits) + 3, least), most)
        #: The stages of a step in time.
        self.stages = int(np.clip(2 * (round(self.digits) // 2 + 1), *_STAGES[problem.axes]))

    def units(self, magnitudes: Array) -> Array:
        """Return the size of each unknown such that `tol` times it is the error allowed."""
        return magnitudes + self.atol / self.tol + TINY


def tightened(target: float, difference: float) -> float:
    """Return the factor on the local errors after two solutions have shown some difference; 1 if it is on target."""
    return max(_MARGIN * target / difference, _DEEPEST_CUT) if difference > target else 1.0
