"""A user's function as the engine sees it: residuals and slopes, from the values of the terms that it uses.

Whatever the mode, the function is handed flat arrays of one size, which are its own to change.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from math import prod
from typing import Any

import numpy as np

from .._checks import Array
from .._errors import ProblemError
from .bounds import Bounds, finite, unless_fatal
from .differences import differences
from .dual import ROUGH, Dual, lifted, mapped
from .stencil import Stencil
from .terms import Orders, Term
from .written import Call, Written

Terms = Mapping[Term, Any]
#: More points than this are taken one time at a call, so that their arrays stay in the processor's cache.
_CACHED = 8000


@dataclass
class Equation:
    """An equation or a condition. `examine` makes one.

    The outputs are the function's residuals, then the equation p.x = 0 of each parameter among the `constants`,
    then the equation of each stand-in.

    Attributes
    ----------
    place, trial
        Coordinates, and values of each term that it needs, on which the function is known to work.
    bounds : Bounds
        Where it is defined.
    uses : list of set of Term
        For each output, the terms that matter to it.
    inner : list of tuple
        The derivative that it takes of each inner expression.
    stand_ins, levels : dict
        For each inner expression, either the unknown that stands in for it or its level in the `Stencil`.
    opaque : bool
        Whether a `Dual` cannot follow it, so that its slopes come from differences.
    rough : bool
        Whether an expression that is written out may have a kink or a jump, as a function of the unknowns.
    precise : bool
        Whether expressions must be differenced to near rounding level.
    has_poles, has_roots : bool
        Whether it divides by an unknown, and whether it takes a root of one.
    gains : dict
        Factors on some of the terms.
    meshes, interfaces : list of ndarray
        The elements within which expressions are differenced, and the left ends of the thin ones.
    """

    written: Written
    place: Sequence[Any]
    trial: dict[Term, Array]
    bounds: Bounds
    constants: Sequence[Term]
    meshes: Sequence[Array]
    interfaces: Sequence[Array] = (np.empty(0), np.empty(0))
    uses: Sequence[set[Term]] = ()
    inner: list[Orders] = field(default_factory=list)
    stand_ins: Mapping[int, int] = field(default_factory=dict)
    levels: Mapping[int, int] = field(default_factory=dict)
    gains: Mapping[Term, float] = field(default_factory=dict)
    opaque: bool = False
    rough: bool = False
    precise: bool = True
    linear: bool = False
    is_complex: bool = False
    has_poles: bool = False
    has_roots: bool = False
    _stencils: dict[int, tuple[Any, Stencil]] = field(default_factory=dict, init=False)

    @property
    def name(self) -> str:
        """What messages call it."""
        return self.written.name

    @cached_property
    def terms(self) -> list[Term]:
        """Every term that it needs."""
        return list(self.trial)

    def on(self, meshes: Sequence[Array], interfaces: Sequence[Array]) -> Equation:
        """Return the equation for use on some meshes."""
        return replace(self, meshes=meshes, interfaces=interfaces) if self.levels else self

    def residuals(self, coordinates: Sequence[Any], terms: Terms, inner: bool = False) -> Sequence[Any]:
        """Return the outputs; or, for `inner`, each inner expression followed by its derivative.

        The terms have one shape, which may start with an axis of times that the last coordinate has too.
        """
        several = len(coordinates) > len(self.meshes) and np.ndim(coordinates[-1])
        if not (several and (self.written.singly or terms[Term(0)].size > _CACHED)):
            return self._evaluate(coordinates, terms, inner=inner)
        each = [
            self._evaluate([*coordinates[:-1], t], {term: terms[term][i] for term in self.terms}, inner=inner)
            for i, t in enumerate(coordinates[-1].flat)
        ]
        shape = terms[Term(0)].shape[1:]
        return [np.array([np.broadcast_to(part, shape) for part in own]) for own in zip(*each, strict=True)]

    def linearise(
        self, coordinates: Sequence[Any], terms: Terms, seeds: Container[Term] | None = None
    ) -> list[Dual]:
        """Return the outputs with their slopes, keyed by term and by 0 or 1 for its real or imaginary part."""
        keys = [term for term in self.terms if seeds is None or term in seeds]
        outputs = None if self.opaque else self.follow(coordinates, terms, keys)
        if outputs and finite([part for own in outputs for part in (own.value, *own.slopes.values())]):
            return outputs
        values, slopes = differences(partial(self.residuals, coordinates), terms, keys, self.uses)
        return [Dual(value, own, ROUGH) for value, own in zip(values, slopes, strict=True)]

    def follow(self, coordinates: Sequence[Any], terms: Terms, keys: Sequence[Term]) -> list[Dual] | None:
        """Return the outputs with exact slopes by some terms, or None if a `Dual` cannot follow the function."""
        with unless_fatal():  # on plain arrays it either works, or raises its error with a plain traceback
            seeded = {**terms, **{term: Dual.of(term, terms[term]) for term in keys}}
            return list(map(lifted, self._evaluate(coordinates, seeded, plain=False)))
        return None

    def _evaluate(
        self, coordinates: Sequence[Any], terms: Terms, plain: bool = True, inner: bool = False
    ) -> list[Any]:
        """Return the outputs from one call, at the points and at those of their stencil."""
        shape, axes = lifted(terms[Term(0)]).value.shape, len(self.meshes)
        stencil = self._stencil(coordinates, len(shape)) if self.levels else None
        whole, size = stencil.shape + shape if stencil else shape, prod(shape)

        def flat(values: Array) -> Array:
            result = np.empty(whole, complex if values.dtype.kind == "c" else float)
            result[...] = values
            return result if self.written.singly and not whole else result.ravel()

        def written_out(level: int, axis: int, values: Array) -> Array:
            assert stencil is not None
            return flat(stencil.derivative(values.reshape(whole), level, axis))

        terms = {**terms, **{term: gain * terms[term] for term, gain in self.gains.items()}}
        terms = {
            term: mapped(flat, stencil.moved(term, terms) if stencil else terms[term]) for term in self.terms
        }
        points = [*map(flat, stencil.coordinates if stencil else coordinates[:axes])]
        points += coordinates[axes:] if self.written.singly else map(flat, coordinates[axes:])
        call = partial(self._call, points, written_out, inner)
        roots, count = self.has_roots and _by_duals, 2 * len(self.inner) if inner else len(self.uses)
        outputs = self.bounds.continued(call, terms, points, roots, count) if plain else call(terms)
        return [mapped(lambda v: v[:size].reshape(shape) if v.ndim else v, output) for output in outputs]

    def _stencil(self, coordinates: Sequence[Any], dimensions: int) -> Stencil:
        """Return the stencil for terms with so many axes. The last one is kept, as a system's points never change."""
        if self._stencils.get(dimensions, [None])[0] is not coordinates[0]:
            space = [np.array(c, ndmin=dimensions) for c in coordinates[: len(self.meshes)]]
            depth = 1 + max(self.levels.values())
            stencil = Stencil(space, self.meshes, self.interfaces, depth, self.precise)
            self._stencils[dimensions] = coordinates[0], stencil
        return self._stencils[dimensions][1]

    def _call(
        self, points: Sequence[Any], written_out: Callable[..., Any], inner: bool, terms: Terms
    ) -> list[Any]:
        def differentiate(i: int, expression: Any, orders: Orders) -> Any:
            if self.inner[i : i + 1] != [orders]:
                raise ProblemError(f"At every call, {self.name} must differentiate the same expressions.")
            if i in self.stand_ins:
                return terms[Term(self.stand_ins[i], *orders)]
            return mapped(partial(written_out, self.levels[i], orders.index(1)), expression, 0.0)

        call = Call(self.written, points, terms, differentiate)
        if len(call.inner) < len(self.inner):
            raise ProblemError(f"At every call, {self.name} must differentiate the same expressions.")
        if inner:
            return [part for own in call.inner for part in (own.expression, own.derivative)]
        definitions = [terms[Term(q)] - call.inner[i].expression for i, q in self.stand_ins.items()]
        return [*call.outputs, *(terms[term] for term in self.constants), *definitions]


def _by_duals(call: Callable[[Terms], list[Any]], terms: Terms) -> list[Any]:
    """Return the outputs of a call on Duals, which alone can continue the root of an expression."""
    return [lifted(own).value for own in call({term: Dual(values, {}) for term, values in terms.items()})]
