"""Reading the user's functions into a `Problem`, by calling them on trial values before any mesh is made."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from math import ceil
from typing import Any

import numpy as np

from .._checks import Array, is_number
from .._errors import ProblemError
from .equation import Equation
from .examine import examine
from .mistakes import check
from .problem import Problem
from .start import Start
from .terms import SIDES
from .written import Written

#: Where functions are tried, as fractions of the domain and of the span: nowhere special.
_TRIAL_POINTS = np.array([0.067, 0.211, 0.383, 0.529, 0.677, 0.811, 0.947])
#: The first time at which they are tried, as such a fraction.
_SOON = 1e-3
#: The trial value of the unknowns if neither a start nor a condition gives one.
_TRIAL_LEVEL = 0.7


def state(
    equation: Any,
    breaks: Sequence[Array],
    conditions: Mapping[str, Any],
    periodic: bool,
    *,
    times: Array | None = None,
    start: Start | None = None,
    rate: Start | None = None,
    parameters: Mapping[str, complex] | None = None,
    fluxes: bool = False,
) -> Problem:
    """Return the problem, or say what is wrong with it. `fluxes` lets a flux become an unknown."""
    parameters = dict(parameters or {})
    coordinates = "xy"[: len(breaks)] + "t" * (times is not None)
    names = _unknown_names(equation, coordinates, parameters)
    start, rate = (own and own._replace(unknowns=len(names)) for own in (start, rate))
    named, joined = _name_sides(conditions, periodic, len(breaks))

    points = [ends[0] + (ends[-1] - ends[0]) * np.roll(_TRIAL_POINTS, 3 * i) for i, ends in enumerate(breaks)]
    when = [] if times is None else [times[0] + np.append(_SOON, _TRIAL_POINTS[1:]) * (times[-1] - times[0])]
    levels = [_trial_level(named.values(), i, len(names)) for i in range(len(names))]
    values = start(points) if start else [np.full(_TRIAL_POINTS.size, level) for level in levels]
    values += [np.full(_TRIAL_POINTS.size, value + 0.0) for value in parameters.values()]
    written = _written(equation, names, parameters, None)
    main = examine(written, points + when, values, breaks, fluxes and len(breaks) == 1)
    orders = _orders(main, [*names, *parameters], coordinates)

    sides = {}
    for side, given in named.items():
        axis, end = SIDES[side]
        function = _condition(side, given, coordinates, names, orders, parameters)
        edge = [np.full_like(p, breaks[i][end]) if i == axis else p for i, p in enumerate(points)]
        written = _written(function, names, parameters, side)
        sides[side] = examine(written, edge + when, values, breaks, orders=orders)

    trials = values + (rate(points) if rate else [])
    is_complex = any(f.is_complex for f in (main, *sides.values())) or any(map(np.iscomplexobj, trials))
    problem = Problem(main, sides, breaks, times, joined, names, parameters, start, rate, orders, is_complex)
    check(problem)
    return problem


def _trial_level(conditions: Iterable[Any], unknown: int, count: int) -> float:
    """Return the first value other than 0 that a condition gives to one of `count` unknowns."""
    given = (c[unknown] if isinstance(c, tuple | list) and len(c) == count else c for c in conditions)
    return next((float(own) for own in given if is_number(own) and np.isrealobj(own) and own), _TRIAL_LEVEL)


def _arguments(
    function: Callable[..., Any], name: str, parameters: Mapping[str, complex]
) -> tuple[list[str] | None, list[str]]:
    """Return the positional arguments that a function needs (None for ``*args``), and the parameters it takes."""
    try:
        arguments = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise ProblemError(f"Expected a function for {name}; got {function!r}.") from None
    kinds = {argument.kind for argument in arguments}
    names = {argument.name for argument in arguments}
    taken = [key for key in parameters if key in names or inspect.Parameter.VAR_KEYWORD in kinds]
    needed = [a for a in arguments if a.default is a.empty and a.name not in parameters]
    for argument in needed:
        if argument.kind == argument.KEYWORD_ONLY:
            raise ProblemError(f"In {name}, {argument.name} needs a default, or a first guess in parameters.")
    if inspect.Parameter.VAR_POSITIONAL in kinds:
        return None, taken
    return [argument.name for argument in needed if argument.kind != argument.VAR_KEYWORD], taken


def _written(
    function: Callable[..., Any], names: list[str], parameters: Mapping[str, complex], side: str | None
) -> Written:
    taken = _arguments(function, "a condition", parameters)[1] if parameters else []
    numbers = {name: i for i, name in enumerate(parameters, len(names)) if name in taken}
    return Written(function, len(names), numbers, side, len(names) + len(parameters))


def _unknown_names(equation: Any, coordinates: str, parameters: Mapping[str, complex]) -> list[str]:
    arguments, _ = _arguments(equation, "the equation", parameters)
    if arguments is None or len(arguments) <= len(coordinates):
        raise ProblemError(
            f"The equation must take the coordinates and then one named argument for each unknown, as in "
            f"({', '.join(coordinates)}, u); it takes ({', '.join(arguments or ['*args'] * (not arguments))})."
        )
    return arguments[len(coordinates) :]


def _name_sides(
    conditions: Mapping[str, Any], periodic: bool, axes: int
) -> tuple[dict[str, Any], list[bool]]:
    """Return the condition on each side that has one, and whether each axis is periodic."""
    if not isinstance(periodic, bool | np.bool_):
        raise ProblemError(f"periodic must be True or False; got {periodic!r}.")
    named = {side: conditions[side] for side in SIDES if conditions[side] is not None}
    if axes == 1 and named.keys() & {"bottom", "top"}:
        raise ProblemError("bottom and top belong to a rectangle; an interval has left and right.")
    free = [all(SIDES[side][0] != axis for side in named) or axes == 1 for axis in range(axes)]
    if periodic and (conditions["boundary"] is not None or not any(free)):
        raise ProblemError(
            "periodic=True joins the sides that have no condition, and here every side has one."
        )
    if conditions["boundary"] is not None:
        named = {s: named.get(s, conditions["boundary"]) for s, (axis, _) in SIDES.items() if axis < axes}
    return named, [bool(periodic and is_free) for is_free in free]


def _condition(
    side: str,
    given: Any,
    coordinates: str,
    names: list[str],
    orders: Sequence[int],
    parameters: Mapping[str, complex],
) -> Callable[..., Any]:
    """Return a condition as a function, whether it was given as one or as values."""
    name, offset = f"the {side} condition", len(coordinates)
    if callable(given):
        arguments, _ = _arguments(given, name, parameters)
        if arguments is not None and len(arguments) != offset + len(names):
            raise ProblemError(
                f"A condition takes the equation's arguments and returns a residual, as in lambda "
                f"{', '.join([*coordinates, *names])}: {names[0]} - 1; {name} takes ({', '.join(arguments)})."
            )
        return given
    if isinstance(given, tuple | list | np.ndarray) and np.shape(given) == (len(names),):
        fixed = dict(enumerate(given))
    else:  # a single number fixes every unknown that has a space derivative
        fixed = {i: given for i in range(len(names)) if orders[i] or not any(orders)}
    if not all(map(is_number, fixed.values())):
        raise ProblemError(
            f"{side} must be a finite number, one number for each unknown, or a function that returns a "
            f"residual or a tuple of them; got {given!r}."
        )
    return lambda *arguments: [arguments[offset + i] - value for i, value in fixed.items()]


def _orders(equation: Equation, names: list[str], coordinates: str) -> list[int]:
    """Return the order in space of each unknown, the stand-ins included."""
    uses, added = equation.uses, len(equation.stand_ins)
    if len(uses) != len(names) + added:
        count = equation.written.count
        raise ProblemError(
            f"The equation returns {len(uses) - added - len(names) + count} residual(s) for the unknown(s) "
            f"{', '.join(names[:count])} after the coordinate(s) {', '.join(coordinates)}; it needs one for "
            "each. An argument that is not an unknown needs a default value."
        )
    orders = []
    for i, name in enumerate(names + ["an expression"] * added):
        own = [term for used in uses for term in used if term.unknown == i]
        if not own:
            raise ProblemError(f"The equation does not involve the unknown {name}.")
        in_x, in_y = ceil(max(term.x for term in own)), ceil(max(term.y for term in own))
        mixed = max(term.x + term.y for term in own)
        if "y" in coordinates and ((in_x, in_y) not in ((2, 2), (0, 0)) or mixed > 2):
            raise ProblemError(
                f"On a rectangle an unknown is of second order in both x and y, or has no space derivative; "
                f"{name} is of order {in_x} in x, {in_y} in y and {mixed:g} in all. Write a higher order as a system."
            )
        orders.append(in_x)
    return orders
