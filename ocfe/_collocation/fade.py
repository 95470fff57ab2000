"""A jump in the data, faded in over a very short time so that ordinary steps can follow it.

Beside a jump the solution is self-similar: a shorter step is the same problem again, and no easier. A faded jump
is nearly linear at first, and leaves no more behind than a shift in time.
"""

import numpy as np

from .._checks import Array
from .initial import fit_conditions, initial_vector
from .radau import Rule, derivative
from .system import System

#: After so many times its `time`, a fade is over to rounding.
LENGTH = 40


class Fade:
    """From `origin` on, the conditions are eased from what the state `base` makes of them, at t, to what they say.

    If the initial values are `broken`, the base is level, and the rest of them is poured in meanwhile.

    Attributes
    ----------
    offset : ndarray
        The residuals at first of the conditions, and of any other equation that has no time derivative.
    gap : ndarray
        What is to be poured in.
    """

    def __init__(
        self, system: System, base: Array, origin: float, t: float, time: float, broken: bool
    ) -> None:
        self.base, self.end, self.settings = base, origin + LENGTH * time, (origin, t, time, broken)
        self._system, self._origin, self._time = system, origin, time
        residual = np.nan_to_num(system.residual(base, t, system.at_rest(base)), posinf=0.0, neginf=0.0)
        self.offset = np.where(system.differential, 0.0, residual)
        self.gap = fit_conditions(system, initial_vector(system)) - base if broken else 0 * base

    def during(self, rule: Rule, start: float, width: float, times: Array) -> tuple[Array, Array]:
        """Return, at the stages of a step, what the residuals are to equal and what it has poured in."""
        system, problem = self._system, self._system.problem
        ages = (start - self._origin + width * rule.basis.nodes[:, None]) / self._time
        # In a linear problem the fade may overshoot, which cancels the shift in time.
        remaining = np.exp(-ages) * (1 - ages * problem.linear)
        offset, poured = remaining[1:] * self.offset, (remaining[0] - remaining[1:]) * self.gap
        if self.gap.any() and not problem.remembers:
            # Each point gets what it would take to fill up by itself, so whatever the equation conserves is right.
            filling = self.base + (1 - remaining[1:]) * self.gap
            rates = {order: derivative(rule, order) @ poured * width**-order for order in problem.time_orders}
            still = system.residual(filling, times, system.at_rest(filling))
            offset += system.residual(filling, times, rates) - still
        return offset, poured
