"""Finding out what a function takes and what it depends on, by trying it before any mesh is made."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from .._checks import Array
from .._errors import ProblemError
from .bounds import FATAL, Bounds, watching
from .dual import Dual, lifted
from .equation import Equation
from .rewrite import Rewriting
from .start import ARRAYS
from .terms import Field, Term, TermField, names_a_derivative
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
    constants = [] if written.side else [Term(i, 1) for i in range(written.count, len(values))]
    look, plain = _working(Equation(written, place, {}, len(values), constants, breaks), values)
    inner = [own.orders for own in _call(look, look.place, look.trial).inner]
    look.terms, look.bounds = list(look.trial), _bounds(look)
    with watching() as edges:
        outputs = look.follow(look.place, look.trial)
    # A Dual only saves time: the plain call has the last word.
    look.opaque = outputs is None or not _agree([output.value for output in outputs], plain)
    if outputs is None or look.opaque:
        outputs = look.linearise(look.place, look.trial)
    # A term with the constant factor 0 is absent, so that a parameter can switch it off.
    point = not look.trial[Term(0)].ndim
    held = [{term for (term, _), s in out.slopes.items() if point or np.ndim(s) or s} for out in outputs]

    count = len(outputs) - len(inner)
    ways = Rewriting(held[:count], held[count:], inner, len(values)).choose(fluxes)
    ways.check(written.side, len(breaks))
    levels = {i: ways.depth(i) for i in range(len(inner)) if i not in ways.chosen}
    terms = ways.held(look.terms).union(*ways.uses())
    if look.opaque and levels:
        terms |= _lower_terms(terms, orders)
    trial = {term: look.trial[term] for term in sorted(terms)}
    return replace(
        look,
        trial=trial,
        terms=list(trial),
        uses=ways.uses(),
        inner=inner,
        stand_ins=ways.stand_ins,
        levels=levels,
        rough=any(outputs[count + i].grade == Dual.ROUGH for i in levels),
        linear=all(output.grade == Dual.LINEAR for output in outputs),
        is_complex=any(map(np.iscomplexobj, plain)),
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


def _working(look: Equation, values: Sequence[Array]) -> tuple[Equation, Sequence[Array]]:
    """Return the equation with trial values and a manner of calling on which it works, and its outputs there."""
    axes, first = len(look.meshes), None
    at_a_point = axes == 1 and look.written.side is not None
    manners = (False, True) if at_a_point or len(look.place) > axes else (False,)
    for near, steepness in _candidates(values):
        for singly in manners:
            some = 2 if singly and at_a_point else slice(None)
            place = [c[2] if singly and axis == axes else c[some] for axis, c in enumerate(look.place)]
            trial = _Trial([own[some, ...] for own in near], steepness)
            other = replace(look, written=look.written._replace(singly=singly), place=place, trial=trial)
            try:
                outcome = other, _try(other)
            except Exception as error:
                if singly == manners[-1]:
                    first = first or _explained(error, look.name)
                continue
            if all(np.isfinite(output).any() for output in outcome[1]):
                return outcome
            first = first or outcome
            break
        # Other values can mend a value that is out of range, but no mistake.
        if isinstance(first, (*FATAL, TypeError, AttributeError, NameError)):
            break
    if isinstance(first, Exception):
        raise first
    assert first is not None
    return first


def _candidates(values: Sequence[Array]) -> Iterator[tuple[list[Array], float]]:
    """Yield values of the unknowns, and a factor on their derivatives: near those given, and then at any level."""
    uneven = _UNEVEN * np.arange(1, values[0].size + 1)
    for steepness, way in product((1.0, 0.0), (1, -1, 0)):
        yield [own - way * uneven * np.where(own == 0, -1, own) for own in values], steepness
    choices = [range(len(values)), *([i] for i in range(len(values)) if len(values) > 1)]
    for level, sign, chosen in product(_LEVELS, (1, -1), choices):
        yield [sign * level * (1 + uneven) if i in chosen else own for i, own in enumerate(values)], 1.0


def _try(look: Equation) -> Sequence[Array]:
    """Return the outputs on the trial values, if they are residuals that depend on one point each."""
    call, shape = _call(look, look.place, look.trial), look.trial[Term(0)].shape
    changed = [(own, look.trial[Term(i)]) for i, own in enumerate(call.unknowns) if own.term is None]
    if changed and all(np.array_equal(*pair) for pair in changed):
        look.written = look.written._replace(guards=True)
        look.trial = _Trial([look.trial[Term(i)] for i in range(look.first)], 1.0)
        call = _call(look, look.place, look.trial)
    for output in call.outputs:
        kind = np.asarray(output).dtype.kind
        if kind == "b":
            raise ProblemError(
                f"Expected a residual from {look.name}, got a comparison: write a - b for a == b."
            )
        if kind not in "iufc":
            raise ProblemError(f"Expected a residual or a tuple of them from {look.name}, got {output!r}.")
        if np.shape(output) not in (shape, ()):
            raise ProblemError(
                f"Expected a residual of shape {shape}, one value for each point, from {look.name}; "
                f"got shape {np.shape(output)}."
            )
    outputs = look.residuals(look.place, look.trial)
    if shape:  # u.mean(), u[0] and the like would depend on where the solver puts its points
        few = lambda own: own[1:3] if np.ndim(own) else own
        some = look.residuals(list(map(few, look.place)), {term: few(v) for term, v in look.trial.items()})
        if len(some) != len(outputs):
            raise ProblemError(
                f"Expected a residual of shape {shape} from {look.name}; got one with two axes."
            )
        if not _agree(some, list(map(few, outputs))):
            raise ProblemError(
                f"The value of {look.name} at one point depends on other points. Sums, means and indexing "
                "are not allowed; for an integral of u, add an unknown w with w.x - u."
            )
    return outputs


def _call(look: Equation, place: Sequence[Any], terms: Any) -> Call:
    """Call the function on copies of some terms, among which are the derivatives of the stand-ins."""
    derivative = lambda i, _, orders: terms[Term(look.first + i, *orders)].view(Field)
    return Call(look.written, place, lambda term: terms[term].copy().view(TermField), derivative)


def _agree(some: Sequence[Any], others: Sequence[Any]) -> bool:
    return not any(
        np.any(abs(a - b) > _SAME * abs(b).max(where=np.isfinite(b), initial=0)) for a, b in zip(some, others)
    )


def _explained(error: Exception, name: str) -> Exception:
    """Return an error from the user's function, with its likely cause."""
    if (
        isinstance(error, AttributeError)
        and names_a_derivative(error.name)
        and isinstance(error.obj, np.ndarray)
    ):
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


def _bounds(look: Equation) -> Bounds:
    """Return bounds that are found by changing one term at a time from its trial values."""

    def works(term: Term, value: float) -> bool:
        try:
            call = _call(look, look.place, {**look.trial, term: np.full_like(look.trial[term], value)})
        except FATAL:
            raise
        except Exception:
            return False
        return all(np.isfinite(own).any() for own in [*call.outputs, *(own.expression for own in call.inner)])

    return Bounds(look.trial, works)


def has_constant_slopes(equation: Equation) -> bool:
    """Tell whether a function is linear, and no slope takes its shape from the last coordinate, which is time."""
    if not equation.linear or equation.written.singly:
        return False
    *space, t = equation.place
    fetch = lambda term: Dual.of(term, equation.trial[term])
    try:
        call = Call(equation.written, [*space, t[:2, None]], fetch, lambda i, expression, _: expression)
    except Exception:  # it needs arrays of one shape
        return False
    return all(np.ndim(slope) < 2 for own in call.outputs for slope in lifted(own).slopes.values())
