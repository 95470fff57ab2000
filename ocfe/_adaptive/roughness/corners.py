"""Places where the boundary values on a rectangle jump, so that no spline can follow the solution."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._checks import Array
from ..._errors import warn
from ..._problem.problem import Problem
from ..._problem.terms import SIDES
from .scan import cells
from .survey import between

#: The distance from such a place, as a part of the sides' lengths, within which the tolerance is waived.
_RADIUS = 0.01
#: The times at which the boundary values are compared, besides those between rough ones.
_TIMES = 16
#: A place is approached to this part of its distance from 0 and of the side, which is clear of rounding.
_ASIDE = 1e-13
#: A jump below this part of the tolerance needs no waiver.
_NEGLIGIBLE = 0.1


class Corners:
    """The jumps at the corners, and at the `fixed` places along each side. An interval has none."""

    def __init__(self, problem: Problem, fixed: Sequence[Array], tol: float) -> None:
        self._problem, self._tol = problem, tol
        self._lengths = [ends[-1] - ends[0] for ends in problem.breaks]
        seen: dict[tuple[float, float, int], list[Array]] = {}
        for side in problem.sides if problem.axes == 2 else ():
            for x, y, unknown, values in self._given(side, fixed):
                seen.setdefault((x, y, unknown), []).append(values)
        self._jumps = {key: np.abs(both[0] - both[-1]).max() for key, both in seen.items()}

    def _given(self, side: str, fixed: Sequence[Array]) -> Iterator[tuple[float, float, int, Array]]:
        """Yield the values given on a side, at some times, as each fixed place is approached from either end."""
        problem, (axis, end), condition = self._problem, SIDES[side], self._problem.sides[side]
        places = fixed[1 - axis].repeat(2)[1:-1]
        shifts = _ASIDE * (np.abs(places) + self._lengths[1 - axis]) * (-1) ** np.arange(places.size)
        shifts[[0, -1]] = 0.0
        edge = np.full(places.size, fixed[axis][end])
        xs, ys = (places, edge) if axis else (edge, places)
        points = [xs + shifts, ys] if axis else [xs, ys + shifts]
        zeros = dict.fromkeys(condition.terms, np.zeros(xs.size, complex if condition.is_complex else float))
        times = np.union1d(between(fixed[-1]), cells(fixed[-1], _TIMES)) if problem.span else np.empty(0)
        calls = [[*points, t] for t in times] or [points]
        outputs = zip(*(condition.linearise(call, zeros) for call in calls), strict=True)
        for (term, *others), duals in zip(condition.uses, outputs, strict=True):
            if not others and not any(term[1:]):
                values = np.array([-dual.value / dual.slopes.get((term, 0), np.nan) for dual in duals])
                for x, y, column in zip(xs, ys, values.T, strict=True):
                    yield x, y, term.unknown, column

    def _noticeable(self, units: Array) -> list[tuple[float, float]]:
        least = _NEGLIGIBLE * self._tol * units
        return sorted({(x, y) for (x, y, unknown), size in self._jumps.items() if size > least[unknown]})

    def weight(self, grid: Sequence[Array], units: Array) -> Array | float:
        """Return how much an error counts at each point of a grid."""
        weight: Array | float = 1.0
        for x, y in self._noticeable(units):
            distance = np.hypot((grid[0][:, None] - x) / self._lengths[0], (grid[1] - y) / self._lengths[1])
            weight = np.minimum(weight, (distance / _RADIUS) ** 4)
        return weight

    def warn(self, units: Array) -> None:
        """Warn of the jumps that matter at this tolerance."""
        if places := self._noticeable(units):
            warn(
                f"The boundary values jump at {', '.join(f'({x:g}, {y:g})' for x, y in places)}. The tolerance "
                f"holds further from there than {_RADIUS:.0%} of a side's length."
            )
