"""Jumps in the data of a problem in time, after which no mesh or step can meet a tolerance at once."""

import numpy as np

from .._checks import Array
from .._collocation.fade import LENGTH
from .._collocation.system import System
from .._collocation.trajectory import BLUR
from .._errors import warn
from .._problem.problem import Problem

#: The part of the span, after a jump, for which the tolerance is waived: on an interval and on a rectangle.
_GRACE = {1: 1e-6, 2: 1e-3}
#: Within the grace, a step must still resolve the jump to this part.
_RESOLVED = 0.03
#: A fade shifts the solution in time. Where the grace ends, that errs by up to this times the fade's share of it.
_SHIFT = 10.0


class Jumps:
    """The jumps met so far, and the error that they excuse, which diffusion will have forgotten after a `grace`.

    Attributes
    ----------
    sizes : dict
        By the time since the start, the jump of each unknown.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.grace = _GRACE[problem.axes] * (problem.span[1] - problem.span[0])
        self.sizes: dict[float, Array] = {}

    def look(self, system: System, vector: Array, t: float) -> Array:
        """Return how far each unknown in `vector` is from the boundary values that are given at some time."""
        residual, slopes = system.linearise(vector, t, system.at_rest(vector))
        given, reach = ~system.inner_rows, np.zeros((self._problem.count, system.size))
        for (term, _), slope in slopes.items():
            if any(term[1:]) or term.unknown not in self._problem.evolving:
                given &= slope == 0
            reach[term.unknown] += np.abs(slope)
        return np.nan_to_num(np.abs(residual[given]) / reach[:, given], posinf=0.0).max(axis=1, initial=0.0)

    def note(self, elapsed: float, sizes: Array, units: Array, target: float) -> float:
        """Record a jump, and return a time to fade it in over whose effect is within `target` after the grace."""
        self.sizes[elapsed], share = sizes, target / min((sizes / units).max(), 1.0) / _SHIFT
        if self._problem.linear:  # the shift cancels, but for its square
            share = (2 * share) ** 0.5
        # Late in the span there are no shorter times, and then the grace must be longer.
        self.grace = max(self.grace, BLUR / 2 * elapsed / share)
        return self.grace * min(share, 1 / LENGTH)

    def allowance(self, elapsed: float, target: float, units: Array) -> float:
        """Return the error allowed in a step that ends at some time. Within the grace it fades as 1 / time."""
        latest = next((time for time in reversed(self.sizes) if time < elapsed), -np.inf)
        if elapsed - latest >= self.grace:
            return target
        size = min((self.sizes[latest] / units).max(), 1.0)
        return max(target, min(target * self.grace / (elapsed - latest), _RESOLVED * size))

    def counts(self, elapsed: Array) -> Array:
        """Tell at which times the tolerance must hold."""
        since = elapsed[:, None] - np.array(list(self.sizes))
        return np.asarray(((since < 0) | (since >= self.grace)).all(axis=1))

    def warn(self) -> None:
        """Warn of the jumps, if there were any."""
        if times := [f"{self._problem.span[0] + elapsed:g}" for elapsed in self.sizes]:
            warn(
                f"The data jump at t = {', '.join(times[:5])}{', ...' * (len(times) > 5)}: the solution so far is "
                "discontinuous, or breaks a boundary condition. Close to the jump, the tolerance holds only from a "
                f"time {self.grace:.3g} after it."
            )
