"""The errors of one time step, from the decay of Legendre coefficients in time and in space."""

from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._collocation.trajectory import Step, Trajectory
from .._problem.terms import Term
from .._splines.polynomials import truncation
from .mesh import LASTING, ROUGH, SPACE, Errors, Mesher, worst
from .tolerance import ROUNDING, Tolerance

#: Data and rejected steps show the size of what is to come to within this factor.
_FORESEEN = 0.3
#: Just after a jump, errors in space and of the iteration stay within this times the root of the target.
_WIDE = 2.5
#: The part of the error allowed that is left to Newton's iteration.
_ITERATED = 0.07
#: An implicit step follows growth by up to this many e-foldings; it would damp faster growth.
_FOLDINGS = 5.0


class Trial(NamedTuple):
    """A step, the sizes of its unknowns, and its errors.

    Attributes
    ----------
    in_time, in_space : float
        The errors, as parts of what is allowed.
    singular : bool
        Whether its series in time decays as no smooth function's does.
    elements : list of Errors
        The error of each element, relative to the sizes.
    """

    step: Step
    sizes: Array
    in_time: float
    in_space: float
    singular: bool
    elements: list[Errors]

    @property
    def kinked(self) -> bool:
        """Whether the largest error in space matters, and is that of a rough element."""
        return self.in_space > LASTING and any(along.rough[along.sizes.argmax()] for along in self.elements)


class Judge:
    """Measures the steps of a `path` against a `target`. With no `mesher`, only time counts.

    Attributes
    ----------
    scale : ndarray
        The magnitude of each unknown that errors are measured against. `ceiling` bounds what is only foreseen.
    """

    def __init__(
        self, path: Trajectory, mesher: Mesher | None, tolerance: Tolerance, target: float, ceiling: Array
    ) -> None:
        self._path, self._mesher, self.tolerance = path, mesher, tolerance
        self.target, self._ceiling = target, ceiling
        self.scale = self._reached = path.system.sizes(path.initial)

    @property
    def units(self) -> Array:
        """The size of each unknown such that `tol` times it is the error allowed."""
        return self.tolerance.units(self.scale)

    def foresee(self, sizes: Array, error: float = 1.0) -> None:
        """Expect the sizes that the data or a rejected step have shown, less their relative `error`."""
        self.scale = np.maximum(self.scale, np.minimum(max(1 - error, _FORESEEN) * sizes, self._ceiling))

    def accept(self, trial: Trial) -> None:
        """Note the sizes that an accepted step has reached."""
        self.scale = np.maximum(self.scale, trial.sizes)
        self._reached = np.maximum(self._reached, trial.sizes)

    def _lasting(self, allowed: float) -> float:
        """Return the part of what is allowed that holds for errors which may be too wide to be forgotten."""
        return min(allowed, max(self.target, _WIDE * self.target**0.5))

    def iterated(self, allowed: float) -> float:
        """Return the error left to Newton's iteration. What is poured in must be right far from the jump too."""
        _, pours = self._path.fades.get(0.0, (0, False))
        # On a rectangle the matrix is inverted roughly, which spreads this error to where it is not forgotten.
        most = self.target if self._path.problem.axes == 2 else np.inf
        return min(_ITERATED * (self.target if pours else self._lasting(allowed)), most)

    def __call__(self, step: Step, allowed: float) -> Trial:
        """Return the errors of a step from the end of the path. After a jump, more than the target is `allowed`."""
        path, mesher, system, problem = self._path, self._mesher, step.system, self._path.problem
        values = system.values(step.vectors)
        sizes = np.array([np.abs(own).max() for own in values])
        units = self.tolerance.units(path.stepper.floor(np.maximum(self.scale, sizes)))
        if allowed > self.target:  # a flux is unbounded then, and passes no error on to later steps
            passive = ~np.isin(np.arange(sizes.size), problem.evolving)
            sizes, units = np.where(passive, 0.0, sizes), np.where(passive, np.inf, units)
        weight = mesher.corners.weight(system.grid, units) if mesher else 1.0
        relative = [(own * (weight / unit))[system.interior.where] for own, unit in zip(values, units)]
        stated = np.hstack([own.reshape(len(own), -1) for own in relative[: problem.stated]])
        error, rate = truncation(np.abs(path.rule.tail @ stated).max(axis=1))
        faint = self.tolerance.tol * self._reached
        died = [i for i in problem.evolving if 0 < np.abs(values[i][-1]).max() < faint[i]]
        in_time = max((float(error) - ROUNDING) / allowed, _damping(step, path, died))

        # Equations of first order pass a ripple on to wide elements, where diffusion would not forget it in time.
        share = SPACE * (self.target if system.order == 1 else self._lasting(allowed))
        errors = mesher.errors(system, step.vectors[1:], units) if mesher else []
        return Trial(step, sizes, in_time, worst(errors) / share, bool(rate > ROUGH), errors)


def _damping(step: Step, path: Trajectory, died: list[int]) -> float:
    """Return, as a part of what is allowed, how far a step would damp the return of unknowns that have died away."""
    if not died:
        return 0.0
    system, vector, growth, absent = step.system, step.vectors[-1], 0.0, np.zeros(1)
    slopes = system.linearise(vector, path.last_time(step.start, step.end), system.at_rest(vector))[1]
    for i in died:
        mass, reaction = slopes.get((Term(i, t=1), 0), absent), slopes.get((Term(i), 0), absent)
        growth = (-reaction / mass).max(where=mass != 0, initial=growth)
    return float((step.end - step.start) * growth / _FOLDINGS) ** path.rule.nodes.size
