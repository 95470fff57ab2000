"""Finding out what a function takes and what it depends on, by trying it before any mesh is made."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from .._checks import Array
from .._errors import ProblemError
from .bounds import Bounds, unless_fatal, watching
from .dual import LINEAR, ROUGH
from .equation import Equation
from .rewrite import Rewriting
from .start import ARRAYS
from .terms import Term, names_a_derivative
from .written import Call, Written

#: By how much a value may differ, for rounding, between two calls that should agree.
_SAME = 1e-9
#: Trial values differ from point to point by about this part, so that none is special and a mean shows.
_UNEVEN = 1e-4
#: The levels at which a function is tried if it fails at the start: close together where tables usually lie.
_LEVELS = sorted(
    {*10 ** np.arange(-3, 6, 1 / 32), *10 ** np.arange(-15, 25, 0.5)}, key=lambda v: abs(np.log(v))
)


class _Trial(dict[Term, Array]):
    """Makes up an unremarkable value for each derivative that is asked for, and so records them."""

    def __init__(self, values: Sequence[Array], steepness: float) -> None:
        super().__init__({Term(i): value for i, value in enumerate(values)})
        self._steepness = steepness

    def __missing__(self, term: Term) -> Array:
        like = self.get(Term(term.unknown), self[Term(0)])
        wobble = np.cos(np.arange(like.size) + len(self)).reshape(like.shape)
        self[term] = np.asarray(self._steepness * (0.4 + 0.2 * wobble), like.dtype)
        return self[term]


def examine(
    written: Written,
    place: Sequence[Array],
    values: Sequence[Array],
    breaks: Sequence[Array],
    fluxes: bool = False,
    orders: Sequence[int] = (),
) -> Equation:
    """Return a function as the engine sees it, from calls at some coordinates and near some `values` of the unknowns.

    `fluxes` lets a flux have a stand-in. A condition needs the `orders` that the unknowns have in the equation.
    """
    written, place, trial, call = _working(written, place, values, len(breaks))
    first, inner = written.first, [own.orders for own in call.inner]
    constants = [] if written.side else [Term(i, 1) for i in range(written.count, first)]
    stand_ins = {i: first + i for i in range(len(inner))}  # at a first look, every inner expression has one
    read = {term: trial[term] for term in [*trial, *constants, *map(Term, stand_ins.values())]}
    bounds = Bounds(trial, partial(_works, written, place, trial))
    look = Equation(written, place, read, bounds, constants, breaks, inner=inner, stand_ins=stand_ins)
    look.uses = [set(read)] * (len(call.outputs) + len(constants) + len(inner))
    with watching() as edges:
        outputs = look.follow(place, read, look.terms)
    # A Dual only saves time: the plain call has the last word.
    look.opaque = not (outputs and _agree([own.value for own in outputs], call.outputs))
    outputs = outputs if outputs and not look.opaque else look.linearise(place, read)
    # A term with the constant factor 0 is absent, so that a parameter can switch it off.
    point, count = not read[Term(0)].ndim, len(outputs) - len(inner)
    held = [{term for (term, _), s in own.slopes.items() if point or np.ndim(s) or s} for own in outputs]
    inside = [own - {Term(q)} for own, q in zip(held[count:], stand_ins.values(), strict=True)]

    ways = Rewriting(held[:count], inside, inner, first).choose(fluxes)
    ways.check(written.side)
    levels = {i: ways.depth(i) for i in range(len(inner)) if i not in ways.chosen}
    terms = ways.held([term for term in read if term.unknown < first or any(term[1:])]).union(*ways.uses())
    if look.opaque and levels:
        terms |= _lower_terms(terms, orders)
    return replace(
        look,
        trial={term: trial[term] for term in sorted(terms)},
        uses=ways.uses(),
        stand_ins=ways.stand_ins,
        levels=levels,
        rough=any(outputs[count + i].grade == ROUGH for i in levels),
        linear=all(output.grade == LINEAR for output in outputs),
        is_complex=any(map(np.iscomplexobj, [own.value for own in outputs])),
        has_poles=bool(edges.divisors),
        has_roots=any(margin.term is None for margin in edges.margins) and not look.opaque,
    )


def _lower_terms(terms: set[Term], orders: Sequence[int]) -> set[Term]:
    """Return the slopes of all the terms that can have one without raising an unknown's order.

    A table may be flat where it was tried, so an expression is taken to depend on them all.
    """
    slopes = {term.derived(unit) for term in terms if not term.x % 1 for unit in ((1, 0, 0), (0, 1, 0))}
    highest = dict(enumerate(orders))
    for term in terms:
        highest[term.unknown] = max(highest.get(term.unknown, 0), int(term.x + term.y))
    flat = not any(term.y for term in terms)
    return {s for s in slopes if s.x + s.y <= highest[s.unknown] and not (s.y and flat)}


def _working(
    written: Written, place: Sequence[Array], values: Sequence[Array], axes: int
) -> tuple[Written, Sequence[Any], _Trial, Call]:
    """Return a manner of calling a function, coordinates and trial values on which it works, and that call."""
    at_a_point = axes == 1 and written.side is not None
    manners = (False, True) if at_a_point or len(place) > axes else (False,)
    # The start may suit the function only at first, so it is tried at the earliest time too.
    places = [place, *([*place[:axes], np.full_like(t, t[0])] for t in place[axes:])]
    first: Any = None
    tries = ((*own, where, singly) for own in _candidates(values) for where in places for singly in manners)
    for near, steepness, where, singly in tries:
        some = 2 if singly and at_a_point else slice(None)
        here = [c[2] if singly and axis == axes else c[some] for axis, c in enumerate(where)]
        trial = _Trial([own[some, ...] for own in near], steepness)
        try:
            call = _try(written._replace(singly=singly), here, trial)
        except Exception as error:
            # Other values can mend a value that is out of range, but no mistake.
            if singly == manners[-1]:
                first = first or error
                if isinstance(error, ProblemError | TypeError | AttributeError | NameError):
                    raise _explained(error, written.name) from None
        else:
            if _is_defined(call):
                return call.written, here, trial, call
            first = first or (call.written, here, trial, call)
    if isinstance(first, tuple):
        return first
    raise _explained(first, written.name)


def _candidates(values: Sequence[Array]) -> Iterator[tuple[list[Array], float]]:
    """Yield values of the unknowns, and a factor on their derivatives: near those given, and then at any level."""
    uneven = _UNEVEN * np.arange(1, values[0].size + 1)
    for steepness, way in product((1.0, 0.0), (1, -1, 0)):
        yield [own - way * uneven * np.where(own == 0, -1, own) for own in values], steepness
    choices = [range(len(values)), *([i] for i in range(len(values)) if len(values) > 1)]
    for level, sign, chosen in product(_LEVELS, (1, -1), choices):
        yield [sign * level * (1 + uneven) if i in chosen else own for i, own in enumerate(values)], 1.0


def _try(written: Written, place: Sequence[Any], trial: _Trial) -> Call:
    """Return a call on the trial values, if it gives residuals that depend on one point each."""
    call, shape, name = _call(written, place, trial), trial[Term(0)].shape, written.name
    changed = [(own, trial[Term(i)]) for i, own in enumerate(call.unknowns) if own.term is None]
    if changed and not written.guards and all(np.array_equal(*pair) for pair in changed):
        for term in [term for term in trial if term.unknown >= written.first]:
            del trial[term]
        return _try(written._replace(guards=True), place, trial)
    for output in call.outputs:
        kind = np.asarray(output).dtype.kind
        if kind == "b":
            raise ProblemError(f"Expected a residual from {name}, got a comparison: write a - b for a == b.")
        if kind not in "iufc":
            raise ProblemError(f"Expected a residual or a tuple of them from {name}, got {output!r}.")
        if np.shape(output) not in (shape, ()):
            raise ProblemError(
                f"Expected a residual of shape {shape}, one value for each point, from {name}; "
                f"got shape {np.shape(output)}."
            )
    few = lambda own: own[1:3] if np.ndim(own) else own
    some = _call(written, list(map(few, place)), {term: few(own) for term, own in trial.items()}).outputs
    if len(some) != len(call.outputs):
        raise ProblemError(f"Expected a residual of shape {shape} from {name}; got one with two axes.")
    if not _agree(some, list(map(few, call.outputs))):  # u.mean() or u[0] would depend on the solver's points
        raise ProblemError(
            f"The value of {name} at one point depends on other points. Sums, means and indexing "
            "are not allowed; for an integral of u, add an unknown w with w.x - u."
        )
    return call


def _call(written: Written, place: Sequence[Any], terms: Any) -> Call:
    """Call a function with a stand-in for every inner expression."""
    derivative = lambda i, _, orders: terms[Term(written.first + i, *orders)]
    return Call(written, place, terms, derivative)


def _works(written: Written, place: Sequence[Any], trial: _Trial, term: Term, value: float) -> bool:
    """Tell whether a function is defined if one term is changed from its trial values to a number."""
    with unless_fatal():
        return _is_defined(_call(written, place, {**trial, term: np.full_like(trial[term], value)}))
    return False


def _is_defined(call: Call) -> bool:
    return all(np.isfinite(own).any() for own in [*call.outputs, *(own.expression for own in call.inner)])


def _agree(some: Sequence[Any], others: Sequence[Any]) -> bool:
    size = lambda values: np.abs(values).max(where=np.isfinite(values), initial=0)
    gaps = [(np.abs(a - b), b) for a, b in zip(some, others)]
    return not any(gap.any() and (gap > _SAME * size(b)).any() for gap, b in gaps)


def _explained(error: Any, name: str) -> Exception:
    """Return an error from the user's function, with its likely cause."""
    if isinstance(error, AttributeError) and names_a_derivative(error.name) and hasattr(error.obj, "ndim"):
        return ProblemError(
            f"In {name}, .{error.name} is taken of something that holds no unknown, or that came from code which "
            "takes only plain arrays. Write a known derivative out; for a table f of the unknown, write "
            f"(f(u) + 0 * u).{error.name}."
        )
    if isinstance(error, TypeError) and "Field' object is not callable" in str(error):
        return ProblemError(
            "An unknown is an array of values, not a function: in a condition, write u for u(0)."
        )
    if isinstance(error, TypeError | ValueError) and not isinstance(error, ProblemError):
        error.add_note(f"In {name}, {ARRAYS} If it is defined only for some values, start from those.")
    return error
