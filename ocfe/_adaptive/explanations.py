"""Words for a tolerance that cannot be met: the cause, and what to try."""

import numpy as np

from .._checks import describe, roundest
from .._collocation.failures import explain
from .._collocation.newton import NewtonFailure
from .._collocation.trajectory import Trajectory
from .._limits import TooLarge
from .._problem.problem import Problem
from .._problem.terms import Term
from .control import TravellingKink
from .mesh import Unresolvable

#: A solution blows up if it grows by this factor in that last part of the time elapsed.
_BLOW_UP = 3.0, 0.01
KEPT = " The error's .solution holds the solution up to there."
#: A diffusivity has vanished if it is below this part of its largest value. The place is told to as much.
_DRY = 1e-4


def explain_unresolved(failure: Exception, tol: float, when: str = "") -> str:
    """Return the message for a mesh that cannot be refined any further."""
    if isinstance(failure, TooLarge):
        return (
            f"Meeting tol = {tol:g}{when} takes at least {failure.reason}. The solution may be singular or "
            "very oscillatory. Ask for less accuracy, or give break points where the data are not smooth."
        )
    shift = "" if str(failure).endswith("= 0") else ", or shift the coordinate so that this place is at 0"
    return (
        f"No mesh meets tol = {tol:g} near {failure}{when}: the solution jumps, blows up or is too steep "
        f"there for double precision. Check the equation and its conditions, or ask for less accuracy{shift}."
    )


def explain_stop(failure: Exception, path: Trajectory, tol: float, given_space: bool) -> str:
    """Return the message for a march that could not go on."""
    t = path.span[0] + path.elapsed
    if isinstance(failure, NewtonFailure) and failure.cause != "stalled":
        return explain(failure, path.problem, f"In the step from t = {t:.6g}", given_space)
    if isinstance(failure, TravellingKink):
        return (
            f"From t = {t:.3g} a kink or a jump travels through the solution, and following it to tol = {tol:g} "
            f"would take about {failure.args[0]:.0e} steps or more, in proportion to 1 / tol. It may come from a start "
            "that disagrees with a boundary condition. Smooth the data, add some diffusion, or ask for less accuracy."
        )
    if place := _dry_front(path):
        return (
            f"At t = {t:.6g} the coefficient of the highest derivative vanishes or changes sign near {place}, as at "
            "a dry front, and no spline can follow the solution. Keep it positive for the values of the data."
        )
    if isinstance(failure, Unresolvable | TooLarge):
        root = " A root is infinitely steep where its argument reaches zero, and shortens the steps."
        return explain_unresolved(failure, tol, f" from t = {t:.6g}") + root * path.problem.equation.has_roots
    if not path.steps:
        return (
            f"No step from the start, however short, meets tol = {tol:g}. Check that the initial values suit the "
            "equation and the conditions, and that the equation determines the rate of change."
        )
    early = [step for step in path.steps if step.end <= (1 - _BLOW_UP[1]) * path.elapsed][-1:]
    before = max((step.system.sizes(step.vectors[-1]).max() for step in early), default=0.0)
    size = path.system.sizes(path.state).max()
    cause = f"No step meets tol = {tol:g} at t = {t:.6g}: the solution jumps, or its rate of change blows up"
    if grown := size > _BLOW_UP[0] * before > 0:
        cause = f"The solution blows up at about t = {t:.6g}, where it has grown to {size:.3g}"
    worth_keeping = grown or path.elapsed > _BLOW_UP[1] * path.length
    advice = "End the span before then" if worth_keeping else "Check the equation, its signs and its data"
    return f"{cause}. {advice}.{KEPT}"


def _dry_front(path: Trajectory) -> str | None:
    """Say where a diffusivity has all but vanished, if that is because of the solution."""
    system, problem = path.system, path.problem
    if problem.linear or problem.is_complex or problem.orders != [2]:
        return None
    t, rates, (values,) = path.span[0] + path.elapsed, system.at_rest(path.state), system.values(path.state)
    now, low, high = (
        system.linearise(vector, t, rates)[1].get((Term(0, 2), 0), np.ones(system.size))[system.inner_rows]
        for vector in (path.state, *(np.full(system.size, own) for own in (values.min(), values.max())))
    )
    left = now / np.where(abs(low) > abs(high), low, high)
    if not left.min() < _DRY:
        return None
    place = system.point_of(np.flatnonzero(system.inner_rows)[left.argmin()])
    reach = [_DRY * np.ptp(mesh) for mesh in system.meshes]
    return describe("xy", [roundest(x - near, x + near) for x, near in zip(place, reach, strict=True)])


def explain_amplified(tol: float, agreed: float, problem: Problem) -> str:
    """Return the message for runs that keep disagreeing with their replays from some time on."""
    cause = "The problem amplifies small errors, as a chaotic, unstable or ill-posed one does"
    if problem.linear and (problem.undamped or problem.is_complex or problem.time_orders[-1] > 1):
        cause = "The data excite ever shorter waves, which nothing damps, or the problem is unstable"
    return (
        f"Smaller steps and elements do not meet tol = {tol:g} beyond t = {agreed:.6g}. {cause}, or rounding "
        "limits it. Ask for less accuracy."
    )


def explain_stagnant(error: float, tol: float, linear: bool) -> str:
    """Return the message for an error that refinement does not reduce."""
    return (
        f"Refining the mesh does not bring the error below {error:.0e}, and tol is {tol:g}. Rounding errors limit "
        "this problem, or it is nearly singular. Ask for less accuracy, or give an atol."
    ) + " A closer guess may help too." * (not linear)
