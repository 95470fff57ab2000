"""The solvers: their arguments, and the choice between a given space and a tolerance."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from . import _limits
from ._adaptive.eigen import eigenpairs_to_tolerance
from ._adaptive.march import march_to_tolerance
from ._adaptive.roughness.interfaces import with_interfaces
from ._adaptive.steady import solve_to_tolerance
from ._adaptive.tolerance import Tolerance
from ._arguments import check_method, read_domain, read_parameters, read_span, read_start, refuse_tolerance
from ._checks import Array, is_number, whole_number
from ._collocation.crank_nicolson import SCHEMES, take_steps
from ._collocation.galerkin import Galerkin
from ._collocation.given import given_system, solve_as_given, suitable_spaces
from ._collocation.guard import keeping_cause
from ._collocation.modes import eigenpairs_as_given
from ._collocation.newton import Equations
from ._collocation.pencil import Pencil
from ._collocation.trajectory import equal_steps
from ._errors import ProblemError
from ._problem.eigenvalue import Eigenvalue
from ._problem.statement import state
from ._progress import Progress
from ._solution.solution import Solution
from ._splines.space import SplineSpace

Domain = SplineSpace | Sequence[Any]
Condition = complex | Sequence[complex] | Callable[..., Any] | None
Start = complex | Sequence[Any] | Callable[..., Any]
_AS_GIVEN = "A SplineSpace is used as given", "give the interval (a, b) as the domain"


@contextmanager
def _solving() -> Iterator[ExitStack]:
    """Set the scene for a solve. Trial values may overflow, and every result is checked."""
    with _limits.refusing(), np.errstate(all="ignore"), ExitStack() as stack:
        yield stack


def solve_bvp(
    equation: Callable[..., Any],
    domain: Domain,
    *,
    left: Condition = None,
    right: Condition = None,
    bottom: Condition = None,
    top: Condition = None,
    boundary: Condition = None,
    periodic: bool = False,
    guess: Start | None = None,
    parameters: Mapping[str, complex] | None = None,
    tol: float | None = None,
    atol: float | Sequence[float] = 0.0,
    points: Any = None,
    method: str = "collocation",
) -> Solution:
    """Solve a boundary value problem on an interval or a rectangle.

    Parameters
    ----------
    equation : callable
        The residual, which the solution makes zero; a tuple of them for a system. Its arguments are ``x``, or
        ``x, y``, followed by the unknowns. Each behaves like an array, with the derivatives ``.x`` to ``.xxxx``,
        ``.y``, ``.yy`` and ``.xy`` as attributes, and Caputo's as ``.dx(a)``. So does any expression that
        holds an unknown, as in ``(k * u.x).x``; where ``k`` jumps, that flux is continuous.
    domain : tuple or SplineSpace
        An interval ``(a, b)``, break points ``(a, c, b)`` or a rectangle ``((a, b), (c, d))``, on which the
        solver meets `tol`; or a `SplineSpace`, or a pair of them, which is used as given.
    left, right, bottom, top : number or callable, optional
        The conditions on a side: a given value (one for each unknown, if they differ), or a function like
        `equation` that returns one residual or a tuple of them. There ``u.n`` is the outward derivative.
    boundary : number or callable, optional
        The condition on every side not named.
    periodic : bool, optional
        Join the ends. On a rectangle, join each pair of opposite sides that has no condition.
    guess : number, callable or Solution, optional
        Where Newton's method starts. By default, the simplest polynomial that fits the conditions.
    parameters : dict, optional
        First guesses of unknown constants, such as an eigenvalue, on an interval. The functions receive them
        by name, and each needs one more condition.
    tol : float, optional
        A bound on the error of each unknown, as a fraction of its greatest size; 1e-6 by default.
    atol : float or sequence of float, optional
        An absolute error allowed on top of that, for all unknowns or for each.
    points : array_like, optional
        Collocation points on a given space, as many as its dimension less the order of the equation; a pair
        of arrays on a rectangle. The default is Gauss points, or Greville points for splines that are
        smoother than the equation needs.
    method : {"collocation", "galerkin"}, optional
        How the residual is weighted. Galerkin's method needs a given space.

    Returns
    -------
    Solution
        On an interval or a rectangle, one whose error is within three times the tolerance.

    Raises
    ------
    ProblemError
        If the problem is wrongly stated, or past a limit.
    ConvergenceError
        If no trustworthy answer was reached.

    Examples
    --------
    >>> import numpy as np
    >>> y = solve_bvp(lambda x, y: y.xx - 100 * y, (0, 1), left=1, right=1, tol=1e-10)
    >>> print(f"{y(0.5):.9f} {1 / np.cosh(5):.9f}")
    0.013475282 0.013475282

    The thesis's quadratic splines on 40 elements:

    >>> space = SplineSpace(np.linspace(0, 1, 41), degree=2)
    >>> y = solve_bvp(lambda x, y: y.xx - 100 * y, space, left=1, right=1)
    >>> print(f"{y(0.5):.4f}")
    0.0134
    """
    check_method(method, ("collocation", "galerkin"))
    breaks, spaces = read_domain(domain, points)
    if isinstance(guess, Solution) and parameters is None:
        parameters = guess.parameters
    start, parameters = read_start(guess, "guess"), read_parameters(parameters, len(breaks))
    conditions = {"left": left, "right": right, "bottom": bottom, "top": top, "boundary": boundary}
    with _solving() as solve:
        problem = state(
            equation, breaks, conditions, periodic, start=start, parameters=parameters, fluxes=spaces is None
        )
        solve.enter_context(keeping_cause(problem))
        if spaces is None:
            if method == "galerkin":
                raise ProblemError("Galerkin's method needs a SplineSpace as the domain.")
            tolerance = Tolerance(problem, tol, atol)
            return solve_to_tolerance(with_interfaces(problem, tolerance.tol), tolerance)
        problem = with_interfaces(problem, None)
        refuse_tolerance(tol, atol, *_AS_GIVEN)
        if method == "collocation":
            return solve_as_given(Equations(given_system(problem, spaces, points)))
        if points is not None:
            raise ProblemError("Galerkin's method has no collocation points; leave out points.")
        return solve_as_given(Galerkin(problem, suitable_spaces(problem, spaces)))


def solve_pde(
    equation: Callable[..., Any],
    domain: Domain,
    span: Sequence[float],
    *,
    initial: Start,
    initial_rate: Start | None = None,
    left: Condition = None,
    right: Condition = None,
    bottom: Condition = None,
    top: Condition = None,
    boundary: Condition = None,
    periodic: bool = False,
    tol: float | None = None,
    atol: float | Sequence[float] = 0.0,
    points: Any = None,
    steps: int | None = None,
    method: str = "radau",
    progress: bool = False,
) -> Solution:
    """Solve a time-dependent problem on an interval or a rectangle.

    Parameters
    ----------
    equation : callable
        As for `solve_bvp`, with ``t`` as the last coordinate. An unknown also has ``.t``, ``.tt``, mixed
        derivatives such as ``.xxt``, and ``.dt(b)`` for a Caputo derivative of order 0 < b <= 2. Some equations
        of a system may have no time derivative.
    domain : tuple or SplineSpace
        As for `solve_bvp`. On a given space, `tol` covers the error in time alone.
    span : tuple of float
        The first and last times. Times between them are break points, which no step crosses; they are not
        needed for output.
    initial : number, callable or Solution
        The values at the first time: a function takes the space coordinates, and returns a tuple for a system.
        For an unknown with no time derivative this is only a guess.
    initial_rate : number, callable or Solution, optional
        The first time derivatives then, in the same forms. Required exactly when an order in time exceeds 1.
    left, right, bottom, top, boundary, periodic, tol, atol, points : optional
        As for `solve_bvp`. A condition takes ``t`` too.
    steps : int, optional
        Take this many equal steps on a given space, with no error control.
    method : {"radau", "crank-nicolson", "backward-euler"}, optional
        Radau IIA collocation; the thesis's linearised Crank-Nicolson step; or the fully implicit Euler step.
        The last two need `steps`, take orders in time up to 1, and use the L1 formula for ``.dt(b)``.
    progress : bool, optional
        Show a progress bar on standard error.

    Returns
    -------
    Solution
        To be evaluated at any time in `span`. On an interval or a rectangle, its error is within three times
        the tolerance.

    Raises
    ------
    ProblemError
        If the problem is wrongly stated, ill-posed, or past a limit.
    ConvergenceError
        If no trustworthy answer was reached. It keeps the solution up to the time of failure.

    Warns
    -----
    UserWarning
        If the data jump, as when the start contradicts a given boundary value. The warning says from
        what time the tolerance holds.

    Examples
    --------
    >>> import numpy as np
    >>> u = solve_pde(lambda x, t, u: u.t - u.xx, (0, np.pi), (0, 1), initial=np.sin, left=0, right=0)
    >>> print(f"{u(np.pi / 2, 1):.5f} {np.exp(-1):.5f}")
    0.36788 0.36788
    """
    check_method(method, ("radau", *SCHEMES))
    breaks, spaces = read_domain(domain, points)
    times = read_span(span)
    if times.size != 2 and steps is not None:
        raise ProblemError("With equal steps, the span is a pair (first, last), and takes no break points.")
    if initial is None:
        raise ProblemError("initial must be a number, a function or an earlier solution; got None.")
    start, rate = read_start(initial, "initial", times[0]), read_start(initial_rate, "initial_rate", times[0])
    if steps is not None:
        steps = whole_number(steps, "steps", 1, _limits.STEPS)
        if spaces is None:
            raise ProblemError(
                "steps needs a SplineSpace as the domain; on an interval the solver chooses them."
            )
        refuse_tolerance(tol, atol, "Equal steps have no error control", "leave out steps")
    elif method != "radau":
        raise ProblemError(f"method={method!r} has no error control, so it needs steps and a SplineSpace.")
    conditions = {"left": left, "right": right, "bottom": bottom, "top": top, "boundary": boundary}
    with _solving() as solve, closing(Progress(progress)) as bar:
        stated = partial(state, equation, breaks, conditions, periodic, times=times, start=start, rate=rate)
        problem = None
        if spaces is None and len(breaks) == 1:
            # A smooth flux is quicker written out. One with a kink or a jump needs a stand-in to be accurate.
            with suppress(ProblemError):
                problem = with_interfaces(stated(fluxes=False), None)
        if problem is None or problem.equation.rough:
            problem = stated(fluxes=spaces is None)
            problem = with_interfaces(problem, None if spaces else Tolerance(problem, tol, atol).tol)
        solve.enter_context(keeping_cause(problem))
        tolerance = Tolerance(problem, tol, atol)
        system = None if spaces is None else given_system(problem, spaces, points)
        if system is None or steps is None:
            return march_to_tolerance(problem, system, tolerance, bar)
        if method == "radau":
            return equal_steps(system, steps, bar)
        return take_steps(system, method, steps, bar)


def solve_eigen(
    equation: Callable[..., Any],
    domain: Domain,
    *,
    count: int = 6,
    near: complex = 0,
    left: Condition = None,
    right: Condition = None,
    bottom: Condition = None,
    top: Condition = None,
    boundary: Condition = None,
    periodic: bool = False,
    tol: float | None = None,
    points: Any = None,
) -> tuple[Array, list[Solution]]:
    """Find eigenvalues and their modes on an interval or a rectangle.

    Parameters
    ----------
    equation : callable
        As for `solve_bvp`, with the eigenvalue as its one keyword-only argument. It is linear and homogeneous
        in the unknowns, and linear in the eigenvalue.
    domain : tuple or SplineSpace
        As for `solve_bvp`.
    count : int, optional
        How many eigenvalues to find. A repeated one counts as often as it is repeated.
    near : number, optional
        The eigenvalues nearest to this real or complex number are found.
    left, right, bottom, top, boundary, periodic, points : optional
        As for `solve_bvp`. The conditions are linear and homogeneous too, and may take the eigenvalue.
    tol : float, optional
        A bound on the error of each eigenvalue, as a fraction of the largest one returned, and on that of each
        mode; 1e-6 by default.

    Returns
    -------
    eigenvalues : ndarray
        Sorted by real part, and real if they all are.
    modes : list of Solution
        One for each eigenvalue, scaled so that its value of largest magnitude is 1. Where eigenvalues are too
        close to tell their modes apart, these are independent combinations of them.

    Raises
    ------
    ProblemError
        If the problem is wrongly stated, is not linear, has fewer eigenvalues than `count`, or is past a limit.
    ConvergenceError
        If no trustworthy answer was reached.

    Examples
    --------
    >>> well = lambda x, y, *, E: y.xx + (E - x**2) * y
    >>> energies, modes = solve_eigen(well, (-8, 8), boundary=0, count=4)
    >>> energies.round(5)
    array([1., 3., 5., 7.])
    >>> print(f"{modes[0](1):.5f}")  # exp(-1/2)
    0.60653
    """
    breaks, spaces = read_domain(domain, points)
    count = whole_number(count, "count", 1)
    if not is_number(near):
        raise ProblemError(f"near must be a finite number; got {near!r}.")
    near = complex(near) if np.imag(near) else float(np.real(near))
    conditions = {"left": left, "right": right, "bottom": bottom, "top": top, "boundary": boundary}
    eigenvalue = Eigenvalue(equation)
    conditions = {side: eigenvalue.bind(given) for side, given in conditions.items()}
    with _solving():
        problem = state(eigenvalue.bind(equation), breaks, conditions, periodic, fluxes=spaces is None)
        problem = replace(problem, is_complex=problem.is_complex or bool(near.imag))
        if spaces is None:
            tolerance = Tolerance(problem, tol, 0.0)
            problem = with_interfaces(problem, tolerance.tol)
            return eigenpairs_to_tolerance(problem, eigenvalue, near, count, tolerance)
        refuse_tolerance(tol, 0.0, *_AS_GIVEN)
        system = given_system(with_interfaces(problem, None), spaces, points)
        return eigenpairs_as_given(Pencil(eigenvalue, system), near, count)
