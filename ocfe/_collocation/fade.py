"""A jump in the data, faded in over a very short time so that ordinary steps can follow it.

Beside a jump the solution is self-similar: a shorter step is the same problem again, and no easier. A faded jump
is nearly linear at first, and leaves no more behind than a shift in time.
"""

from __future__ import annotations

import numpy as np

from .._checks import Array
from .initial import fit_conditions, initial_vector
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
        self.base, self.origin, self.settings = base, origin, (origin, t, time, broken)
        self._time, self._linear = time, system.problem.linear
        residual = np.nan_to_num(system.residual(base, t, system.at_rest(base)), posinf=0.0, neginf=0.0)
        self.offset = np.where(system.differential, 0.0, residual)
        self.gap = fit_conditions(system, initial_vector(system)) - base if broken else 0 * base

    def remaining(self, ages: Array) -> Array:
        """Return the part of the jump that is still to come, as a column.

        In a linear problem it may overshoot, which cancels the shift in time.
        """
        scaled = ages[:, None] / self._time
        return np.exp(-scaled) * (1 - scaled * self._linear)

    def is_over(self, elapsed: float) -> bool:
        """Tell whether nothing is left of it at some time since the start."""
        return elapsed - self.origin > LENGTH * self._time
