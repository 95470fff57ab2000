"""The width of the next time step, from the errors of the last ones, which are parts of the error allowed.

Widths are measured as *strides* in the logarithm of the age: the time since the last stop, plus a `lead`. After a
jump or a singularity the lead is short, and equal strides suit a solution that is self-similar. Otherwise it is
the whole span, and a stride is much the same as a width.
"""

import numpy as np

from .._checks import TINY, Array

#: The error at which a new width aims.
_SAFETY = 0.4
#: The least and the greatest factor on the stride after a rejected step; and the greatest on the width ever.
_CUTS, _GROWTH = (0.1, 0.8), 50.0
#: The weight on the trend of the last two steps.
_TREND = 0.5
#: Newton's iteration contracts about in proportion to the stride, and should stay below this.
_CONTRACTION = 0.5
#: The lowest order at which an error is believed to fall; and the lead after a singularity, in first widths.
_LOWEST_ORDER = _LEAD = 0.05


class Pace:
    """Chooses the widths of steps with so many `stages`, from the `origin` of the age on.

    Attributes
    ----------
    width : float
        The next to try.
    order : float
        The power of the stride with which the error falls, as far as the tries of this step have shown it.
    """

    def __init__(self, stages: int, origin: float, lead: float, width: float) -> None:
        self._stages, self._origin, self._lead, self.width = stages, origin, lead, width
        self.order, self.failures = float(stages), 0
        #: The stride and the error of the last step that was accepted, and of the last try since.
        self._accepted: tuple[float, float] | None = None
        self._tried: tuple[float, float] | None = None

    def stride(self, start: float, width: Array | float) -> Array:
        """Return the stride of a step."""
        return np.log1p(width / (start - self._origin + self._lead))

    def _width(self, start: float, stride: float) -> float:
        return (start - self._origin + self._lead) * np.expm1(stride)

    def failed(self) -> None:
        """Shorten the step after Newton's iteration has failed: twice as hard each time."""
        self.failures += 1
        self.width /= 2**self.failures

    def tried(self, start: float, error: float | None) -> None:
        """Note the error of a try, since two show the true order; or None, if the next is on another mesh."""
        stride = float(self.stride(start, self.width))
        if self._tried and error and stride < self._tried[0]:
            order = np.log(self._tried[1] / error) / np.log(self._tried[0] / stride)
            self.order = min(max(order, _LOWEST_ORDER), self._stages)
        self._tried = (stride, error) if error else None

    def rejected(self, start: float, error: float, power: float | None) -> None:
        """Shorten the step. From a singularity, whose `power` is at least so much, the cut may be far deeper."""
        factor = (_SAFETY / error) ** (1 / (max(min(self.order, 1), power) if power else self.order))
        factor = min(max(factor, _CUTS[0] ** (5 if power else 1)), _CUTS[1])
        self.width = self._width(start, factor * float(self.stride(start, self.width)))

    def accepted(self, start: float, error: float, contraction: float, singular: bool) -> None:
        """Choose the next stride by Gustafsson's rule, which follows the trend of the last two steps."""
        width, error = self.width, max(error, _SAFETY * _GROWTH**-self._stages)
        self._lead = _LEAD * width if singular else self._lead
        stride, factor = float(self.stride(start, width)), (_SAFETY / error) ** (1 / self._stages)
        if self._accepted:
            trend = stride / self._accepted[0] * (self._accepted[1] / error) ** (1 / self._stages)
            factor *= min(max(trend, 1 / 2), 2) ** _TREND
        most = max(_CONTRACTION / (contraction + TINY), _CUTS[1])
        factor = min(factor, most, 1 if self.failures else np.inf)
        self.width = min(self._width(start + width, stride * factor), _GROWTH * width)
        self._accepted = None if start == self._origin else (stride, error)
        self._tried, self.order, self.failures = None, self._stages, 0
