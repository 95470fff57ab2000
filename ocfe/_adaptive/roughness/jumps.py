"""Jumps in the data of a problem in time, after which no mesh or step can meet a tolerance at once."""

from __future__ import annotations

from bisect import bisect_left

import numpy as np

from ..._checks import Array
from ..._collocation.system import System
from ..._collocation.trajectory import BLUR
from ..._errors import warn
from ..._problem.problem import Problem

#: The part of the span, after a jump, for which the tolerance is waived: on an interval and on a rectangle.
_GRACE = {1: 1e-6, 2: 1e-3}
#: A jump below this part of the tolerance needs no waiver, and one below that part is not even noted.
_NEGLIGIBLE, _FAINT = 0.3, 1e-3
#: Within the grace, a step must still resolve its own change to this times the root of the target. An error on
#: a wider scale than the jump's layer would not be forgotten.
_RESOLVED = 5.0
#: The part of the target that may be left of the first step's error when the grace ends.
_LEFT_OVER = 0.3


class Jumps:
    """The jumps found so far, and the error that they excuse, which diffusion will have forgotten after a `grace`.

    Times are measured from the start. Sizes are relative to the unknowns' `units`, which grow during a run.
    """

    def __init__(self, problem: Problem, tol: float) -> None:
        self._problem, self._tol = problem, tol
        self.grace = _GRACE[problem.axes] * (problem.span[1] - problem.span[0])
        # An early error fades as this power of the time; a Caputo derivative remembers it for longer.
        self._fading = 1 if problem.remembers else 2
        self._times: list[float] = []
        #: For each time: the jump of each unknown, and a least relative size.
        self._jumps = np.empty((0, problem.count + 1))

    def look(self, system: System, vector: Array, elapsed: float, units: Array) -> None:
        """Note how far `vector` is from the boundary values that are given just after some time."""
        t = self._problem.span[0] + elapsed
        residual, slopes = system.linearise(vector, t + BLUR * abs(t) * (elapsed > 0), system.at_rest(vector))
        given, reach = ~system.inner_rows, np.zeros((self._problem.count, system.size))
        for (term, _), slope in slopes.items():
            if any(term[1:]) or term.unknown not in self._problem.evolving:
                given &= slope == 0
            reach[term.unknown] += np.abs(slope)
        gaps = np.nan_to_num(np.abs(residual[given]) / reach[:, given], posinf=0.0)
        if (gaps > _FAINT * self._tol * units[:, None]).any():
            self._note(elapsed, np.append(gaps.max(axis=1), 0.0))

    def note(self, elapsed: float, size: float) -> None:
        """Record a jump of some relative size."""
        self._note(elapsed, np.append(np.zeros(self._problem.count), size))

    def _note(self, elapsed: float, sizes: Array) -> None:
        i = bisect_left(self._times, elapsed)
        if self._times[i : i + 1] == [elapsed]:
            self._jumps[i] = np.maximum(self._jumps[i], sizes)
        elif sizes.any():
            self._times.insert(i, elapsed)
            self._jumps = np.insert(self._jumps, i, sizes, axis=0)

    def _sizes(self, units: Array) -> Array:
        return np.minimum((self._jumps / np.append(units, 1.0)).max(axis=1), 1.0)

    def _noticeable(self, units: Array) -> Array:
        return np.array(self._times)[self._sizes(units) > _NEGLIGIBLE * self._tol]

    def _since(self, elapsed: float) -> float:
        i = bisect_left(self._times, elapsed)
        return elapsed - self._times[i - 1] if i else np.inf

    def waived(self, elapsed: float, units: Array) -> bool:
        """Tell whether a step that ends at some time lies within the grace of a jump that matters."""
        return self._since(elapsed) < self.grace and not self.counts(np.array([elapsed]), units)[0]

    def allowance(self, elapsed: float, target: float, change: float) -> float:
        """Return the error allowed in a step that ends at some time, and changes the solution by so much."""
        slack = target * (self.grace / self._since(elapsed)) ** self._fading
        return max(target, min(slack, _RESOLVED * target**0.5 * change))

    def leap(self, elapsed: float, target: float, units: Array) -> float:
        """Return a first step so short that even backward Euler's error is forgotten; 0 if nothing jumps then."""
        size = self._sizes(units)[self._times.index(elapsed)] if elapsed in self._times else 0.0
        if size <= _NEGLIGIBLE * self._tol:
            return 0.0
        return self.grace * min(_LEFT_OVER * target / size, 0.25) ** (1 / self._fading)

    def counts(self, elapsed: Array, units: Array) -> Array:
        """Tell at which times the tolerance must hold."""
        since = elapsed[:, None] - self._noticeable(units)
        return np.asarray(((since < 0) | (since >= self.grace)).all(axis=1))

    def warn(self, units: Array) -> None:
        """Warn of the jumps that matter at this tolerance."""
        times = self._problem.span[0] + self._noticeable(units)
        if times.size:
            listed = ", ".join(f"{t:g}" for t in times[:5]) + ", ..." * (times.size > 5)
            warn(
                f"The data jump at t = {listed}: the solution so far is discontinuous, or breaks a boundary "
                f"condition. Close to the jump, the tolerance holds only from a time {self.grace:.3g} after it."
            )
