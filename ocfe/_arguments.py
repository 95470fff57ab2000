"""Reading the arguments of the public functions into what the layers below take."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from ._checks import Array, increasing, is_number
from ._errors import ProblemError
from ._problem.start import Start
from ._solution.solution import Solution
from ._splines.basis import Basis
from ._splines.space import SplineSpace


def read_domain(domain: Any, points: Any) -> tuple[list[Array], list[Basis] | None]:
    """Return the break points of each axis, and the spaces if the domain is made of them."""
    is_pair = isinstance(domain, tuple | list | np.ndarray) and np.iterable(domain) and len(domain) == 2
    axes = list(domain) if is_pair and not any(np.isscalar(item) for item in domain) else [domain]
    spaces = [axis for axis in axes if isinstance(axis, SplineSpace)]
    if len(spaces) == len(axes):
        return [s.mesh[[0, -1]] for s in spaces], [Basis(s.mesh, s.degree, s.continuity) for s in spaces]
    if spaces:
        raise ProblemError("A rectangle is two intervals or two spline spaces, not one of each.")
    if points is not None:
        raise ProblemError(
            "points needs a SplineSpace as the domain; on an interval the solver chooses them."
        )
    return [increasing(axis, "The domain") for axis in axes], None


def read_span(span: Any) -> Array:
    """Return the first and last times, with any break points between them."""
    try:
        return increasing(span, "The time span")
    except ProblemError as error:
        if "increasing" not in str(error) or np.any(np.diff(span) >= 0):
            raise
    last, first = span[0], span[-1]
    raise ProblemError(
        f"The time span must be increasing, but runs backward from {last:g} to {first:g}. To solve from final "
        f"values, turn time round: let s = {last:g} - t, write -u.t for u.t and {last:g} - s for t, and give the "
        f"span (0, {last - first:g})."
    )


def read_start(given: Any, name: str, time: float | None = None) -> Start | None:
    """Return a guess, or the values at some `time`. An earlier solution becomes a function, and lends its mesh."""
    if given is None:
        return None
    several = isinstance(given, tuple | list)
    items, meshes = list(given) if several else [given], None
    for i, item in enumerate(items):
        if isinstance(item, Solution):
            state = item if item.times is None else item.at(item.times[-1] if time is None else time)
            meshes = list(state.mesh) if isinstance(state.mesh, tuple) else [state.mesh]
            items[i] = _extended(state, meshes) if time is None else state
    return Start(items if several else items[0], name, meshes)


def _extended(guess: Solution, meshes: list[Array]) -> Callable[..., Any]:
    """Return a guess that keeps its end values outside its own domain, which may be a shorter one."""
    return lambda *points: guess(*(p.clip(mesh[0], mesh[-1]) for p, mesh in zip(points, meshes)))


def check_method(method: Any, methods: Collection[str]) -> None:
    """Refuse an unknown method."""
    if not isinstance(method, str) or method not in methods:
        raise ProblemError(f"method must be one of {', '.join(map(repr, methods))}; got {method!r}.")


def refuse_tolerance(tol: Any, atol: Any, reason: str, remedy: str) -> None:
    """Refuse a tolerance where none can be met."""
    if tol is not None or np.any(atol):
        raise ProblemError(f"{reason}, so tol and atol cannot be met. To solve to a tolerance, {remedy}.")


def read_parameters(parameters: Any, axes: int) -> Mapping[str, complex]:
    """Return the first guess of each unknown parameter."""
    if parameters is None:
        return {}
    if not isinstance(parameters, Mapping) or not all(
        isinstance(name, str) and is_number(value) for name, value in parameters.items()
    ):
        raise ProblemError(
            f"parameters must map names to first guesses, as in {{'lam': 8.0}}; got {parameters!r}."
        )
    if parameters and axes > 1:
        raise ProblemError("Unknown parameters are available on an interval, not on a rectangle.")
    return parameters
