"""Starting a problem in time: that it is well posed, and coefficients that fit its conditions."""

import numpy as np

from .._checks import Array
from .._errors import ConvergenceError, ProblemError
from .._problem.dual import Slopes
from .._problem.terms import Term
from .guard import GIVEN_TOL, check_defined
from .interpolate import interpolate_start, sketch_start, through_points
from .newton import Equations, NewtonFailure, newton
from .system import System

#: The start is examined this part of the span late, as a coefficient may be singular at once, like t**-0.5.
_JUST_AFTER = 1e-6
#: An equation degenerates at an end where its leading terms are this much weaker than elsewhere.
_DEGENERATE = 1e-5
#: A mode whose real part is below this part of its size decays from neither end.
_NEUTRAL = 1e-9


def initial_vector(system: System) -> Array:
    """Return the vector that interpolates the initial values, with the stores that they imply."""
    problem, vector = system.problem, interpolate_start(system)
    if problem.stores:
        rates = dict.fromkeys(problem.time_orders, interpolate_start(system, rates=True))
        place, terms = system.interior.arguments(system.terms(vector, rates), problem.span[0])
        terms |= {Term(i): values for i, values in enumerate(problem.start_values(np.ix_(*system.points)))}
        residuals = system.interior.equation.residuals(place, terms)
        for store in problem.stores:  # it is zero so far, so its residual is minus its expression
            system.split(vector)[store][...] = through_points(system, store, -residuals[store])
    return vector


def check_start(system: System, vector: Array) -> None:
    """Refuse an equation that is not finite at the start, or that no numerical method could solve."""
    problem = system.problem
    t = problem.span[0] + _JUST_AFTER * (problem.span[1] - problem.span[0])
    residual, slopes = system.linearise(vector, t, system.at_rest(vector))
    if place := system.find_nan(residual, {}, t):
        raise ProblemError(f"On the initial values, {place}.")
    if any(function.bounds.edges for function in problem.functions):
        try:  # the interpolant of a jump may overshoot, but not this sketch
            check_defined([(system, sketch_start(system), t)], GIVEN_TOL, None)
        except ConvergenceError as failure:
            raise ProblemError(f"The initial values do not suit the problem. {failure}") from None
    mixed = len(problem.time_orders) > 1 or any(term.t and (term.x or term.y) for term in problem.used)
    if not (problem.fractional or mixed) and min(problem.orders) == system.order > 0:
        for axis in range(problem.axes):
            _check_modes(system, slopes, axis)


def _check_modes(system: System, slopes: Slopes, axis: int) -> None:
    """Count the modes exp(st + kx) of the leading terms that decay from each end, for s > 0.

    An end needs one condition for each (Kreiss's root condition), and a mode that decays from neither is a
    wave that grows the faster the shorter it is.
    """
    problem, order, size = system.problem, system.order, system.problem.count * system.parts
    rows = slice(system.interior.rows.start * system.parts, system.interior.rows.stop * system.parts)

    def matrices(**orders: float) -> Array:
        keys = [(Term(i, **orders), part) for i in range(problem.count) for part in range(system.parts)]
        absent = np.zeros(system.size)
        return np.stack([slopes.get(key, absent)[rows].reshape(-1, size) for key in keys], axis=-1)

    leading, mass = matrices(**{"xy"[axis]: order}), matrices(t=problem.time_orders[0])
    strengths = np.abs(leading).max(axis=(1, 2))
    if strengths[[0, -1]].min() < _DEGENERATE * strengths.max():  # then no sign is sure
        return
    try:
        powers = np.linalg.eigvals(-np.linalg.solve(leading[[0, -1]], mass[[0, -1]]))
    except np.linalg.LinAlgError:
        return
    if not powers.all():
        return
    cosines = np.cos((np.angle(powers)[..., None] + 2 * np.pi * np.arange(order)) / order)
    if (np.abs(cosines) < _NEUTRAL).any(axis=(1, 2)).all():
        raise ProblemError(
            "The problem is ill-posed: short waves grow without bound, as in the backward heat equation. "
            "Check the sign of the highest derivative."
        )
    needed = [int((cosines[0] < 0).sum()) // system.parts, int((cosines[1] > 0).sum()) // system.parts]
    if problem.axes == 1 and not problem.periodic[0] and sum(needed) == sum(problem.orders):
        given = [len(problem.sides[side].uses) if side in problem.sides else 0 for side in ("left", "right")]
        if given != needed:
            raise ProblemError(
                f"The problem is ill-posed: this equation needs {needed[0]} condition(s) on the left and "
                f"{needed[1]} on the right, but has {given[0]} and {given[1]}. Move a condition to the other end."
            )


class _Start(Equations):
    """The equations without a time derivative, with the initial values in place of the others."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        problem, self.t = system.problem, system.problem.span[0]
        self._targets = problem.start_values(np.ix_(*system.points))
        outputs = [i for i, uses in enumerate(problem.equation.uses) if any(term.t for term in uses)]
        self._pairs = list(zip(outputs, problem.evolving, strict=False))
        in_conditions = system.differential[~system.inner_rows].any()
        self.possible = len(outputs) == len(problem.evolving) and not (problem.stores or in_conditions)

    def residual(self, vector: Array) -> Array:
        return self.linearise(vector)[0]

    def linearise(self, vector: Array) -> tuple[Array, Slopes]:
        system, interior = self.system, self.system.interior
        residual, slopes = system.linearise(vector, self.t, system.at_rest(vector))
        slopes = {key: np.where(system.differential, 0.0, own) for key, own in slopes.items() if not key[0].t}
        for output, unknown in self._pairs:
            values = system.evaluate(Term(unknown), system.split(vector)[unknown])[interior.where]
            system.store(residual.view(system.dtype), interior, output, values - self._targets[unknown])
            for part, slope in enumerate((1.0, 1j)[: system.parts]):
                target = slopes.setdefault((Term(unknown), part), np.zeros(system.size))
                system.store(target.view(system.dtype), interior, output, slope)
        return residual, slopes


def fit_conditions(system: System, vector: Array) -> Array:
    """Return coefficients that take the initial values at the collocation points and obey the algebraic equations.

    The boundary conditions are among those. Where they cannot determine the rest, `vector` comes back unchanged.
    """
    equations = _Start(system)
    try:
        return newton(equations, vector) if equations.possible else vector
    except NewtonFailure:
        return vector
