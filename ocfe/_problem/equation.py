"""A user's function as the engine sees it: residuals and slopes, from the values of the terms that it uses.

Whatever the mode, the function is handed flat arrays of one size, which are its own to change.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import prod
from typing import Any

import numpy as np

from .._checks import Array
from .._errors import ProblemError
from .bounds import EDGES, FATAL, Bounds
from .differences import differences
from .dual import Dual, lifted, mapped
from .stencil import Stencil
from .terms import Field, Orders, Term, TermField
from .written import Call, Written

Terms = Mapping[Term, Any]
#: More points than this are taken one time at a call, so that their arrays stay in the processor's cache.
_CACHED = 8000


@dataclass
class Equation:
    """An equation or a condition. `examine` makes one, and its defaults are those of a first look.

    The outputs are the function's residuals, then the equation p.x = 0 of each parameter among the `constants`,
    then the equation of each stand-in.

    Attributes
    ----------
    place, trial
        Coordinates, and values of each term, on which the function is known to work.
    first : int
        The number of the first unknown that is a stand-in.
    terms : list of Term
        Every term that it needs.
    uses : list of set of Term
        For each output, the terms that matter to it.
    inner : list of tuple or None
        The derivative that it takes of each inner expression. While this is None, all of them have stand-ins.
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
    first: int
    constants: Sequence[Term]
    meshes: Sequence[Array]
    interfaces: Sequence[Array] = (np.empty(0), np.empty(0))
    terms: Sequence[Term] = ()
    uses: Sequence[set[Term]] = ()
    inner: Sequence[Orders] | None = None
    stand_ins: Mapping[int, int] = field(default_factory=dict)
    levels: Mapping[int, int] = field(default_factory=dict)
    gains: Mapping[Term, float] = field(default_factory=dict)
    bounds: Bounds | None = None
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

    def on(self, meshes: Sequence[Array], interfaces: Sequence[Array]) -> Equation:
        """Return the equation for use on some meshes."""
        return replace(self, meshes=meshes, interfaces=interfaces) if self.levels else self

    def residuals(self, coordinates: Sequence[Any], terms: Terms, inner: bool = False) -> Sequence[Any]:
        """Return the outputs; or, for `inner`, each inner expression followed by its derivative.

        The terms have one shape, which may start with an axis of times that the last coordinate has too.
        """
        several = len(coordinates) > len(self.meshes) and np.ndim(coordinates[-1])
        if not (several and (self.written.singly or terms[Term(0)].size > _CACHED)):
            return self._evaluate(coordinates, terms, None, inner)
        each = [
            self._evaluate([*coordinates[:-1], t], {term: terms[term][i] for term in self.terms}, None, inner)
            for i, t in enumerate(coordinates[-1].flat)
        ]
        shape = terms[Term(0)].shape[1:]
        return [
            np.array([np.broadcast_to(part, shape) for part in output]) for output in zip(*each, strict=True)
        ]

    def linearise(
        self, coordinates: Sequence[Any], terms: Terms, seeds: Container[Term] | None = None
    ) -> list[Dual]:
        """Return the outputs with their slopes, keyed by term and by 0 or 1 for its real or imaginary part."""
        outputs = None if self.opaque else self.follow(coordinates, terms, seeds)
        if outputs and _finite(
            [own for output in outputs for own in (output.value, *output.slopes.values())]
        ):
            return outputs
        keys = [term for term in self.terms if seeds is None or term in seeds]
        values, slopes = differences(
            lambda own: self.residuals(coordinates, own), terms, keys, self.uses or None
        )
        return [Dual(value, own, Dual.ROUGH) for value, own in zip(values, slopes, strict=True)]

    def follow(
        self, coordinates: Sequence[Any], terms: Terms, seeds: Container[Term] | None = None
    ) -> list[Dual] | None:
        """Do as `linearise` with exact slopes, or return None if a `Dual` cannot follow the function."""

        def seed(term: Term, value: Any) -> Any:
            return Dual.of(term, value) if seeds is None or term in seeds else value

        try:
            return list(map(lifted, self._evaluate(coordinates, terms, seed)))
        except FATAL:
            raise
        except Exception:  # on plain arrays it either works, or raises its own error with a plain traceback
            return None

    def _evaluate(
        self, coordinates: Sequence[Any], terms: Terms, seed: Callable[..., Any] | None, inner: bool = False
    ) -> Sequence[Any]:
        """Return the outputs from one call on flat arrays, in which `seed` may turn each term into a `Dual`."""
        shape = terms[Term(0)].shape
        stencil = self._stencil(coordinates, len(shape)) if self.levels else None
        whole = stencil.shape + shape if stencil else shape

        def flat(values: Any) -> Array:
            result = np.empty(whole, complex if values.dtype.kind == "c" else float)
            result[...] = values
            return result if self.written.singly and not whole else result.ravel()

        def given(term: Term) -> Any:
            try:
                value = seed(term, terms[term]) if seed else terms[term]
            except KeyError:
                raise ProblemError(f"At every call, {self.name} must use the same derivatives.") from None
            return value * self.gains[term] if term in self.gains else value

        def fetch(term: Term) -> Any:
            return mapped(flat, stencil.moved(term, given, self.terms) if stencil else given(term))

        def written_out(i: int, expression: Any, orders: Orders) -> Any:
            assert stencil is not None
            along = lambda own: flat(stencil.derivative(own.reshape(whole), self.levels[i], orders.index(1)))
            return mapped(along, _bare(expression), 0.0)

        space = stencil.coordinates if stencil else coordinates[: len(self.meshes)]
        time = coordinates[len(space) :]
        points = [*map(flat, space), *(time if self.written.singly else map(flat, time))]
        call = lambda source: self._call(points, source, written_out, inner)
        outputs = call(fetch) if seed or not self.bounds else self._defined(call, fetch, points, inner)
        size = prod(shape)
        own = lambda values: values[:size].reshape(shape) if values.ndim else values
        return [mapped(own, output) for output in outputs]

    def _stencil(self, coordinates: Sequence[Any], dimensions: int) -> Stencil:
        """Return the stencil for terms with so many axes. The last one is kept, as a system's points never change."""
        known = self._stencils.get(dimensions)
        if known is None or known[0] is not coordinates[0]:
            space = [np.array(c, ndmin=dimensions) for c in coordinates[: len(self.meshes)]]
            stencil = Stencil(
                space, self.meshes, self.interfaces, 1 + max(self.levels.values()), self.precise
            )
            known = self._stencils[dimensions] = coordinates[0], stencil
        return known[1]

    def _call(
        self,
        points: Sequence[Any],
        source: Callable[[Term], Any],
        written_out: Callable[..., Any],
        inner: bool,
    ) -> list[Any]:
        def fetch(term: Term) -> Any:
            values = source(term)
            return values if isinstance(values, Dual) else values.view(TermField)

        def differentiate(i: int, expression: Any, orders: Orders) -> Any:
            if self.inner is not None and (i >= len(self.inner) or self.inner[i] != orders):
                raise ProblemError(f"At every call, {self.name} must differentiate the same expressions.")
            if i in self.levels:
                values = written_out(i, expression, orders)
            else:
                values = source(Term(self.stand_ins.get(i, self.first + i), *orders))
            return values if isinstance(values, Dual) else values.view(Field)

        call = Call(self.written, points, fetch, differentiate)
        if self.inner is None:
            outputs = [*call.outputs, *map(source, self.constants), *(own.expression for own in call.inner)]
        elif len(call.inner) < len(self.inner):
            raise ProblemError(f"At every call, {self.name} must differentiate the same expressions.")
        elif inner:
            outputs = [part for own in call.inner for part in (own.expression, own.derivative)]
        else:
            definitions = [source(Term(q)) - call.inner[i].expression for i, q in self.stand_ins.items()]
            outputs = [*call.outputs, *map(source, self.constants), *definitions]
        return list(map(_bare, outputs))

    def _defined(
        self,
        call: Callable[..., list[Any]],
        fetch: Callable[[Term], Array],
        points: Sequence[Any],
        inner: bool,
    ) -> Sequence[Any]:
        """Return the outputs of a call, continued where the terms have left the function's domain."""
        assert self.bounds is not None
        outputs = None
        try:
            outputs = call(fetch)
            if _finite(outputs) and not (self.has_roots and EDGES.get()):
                return outputs
            if self.has_roots:  # only a Dual can continue the root of an expression, or tell of its margin
                with suppress(Exception):
                    outputs = [lifted(own).value for own in call(lambda term: Dual(fetch(term), {}))]
                if _finite(outputs):
                    return outputs
        except FATAL:
            raise
        except Exception as error:
            self.bounds.error = error
        terms = {term: fetch(term) for term in self.terms}
        with suppress(Exception):
            if others := self.bounds.continued(
                lambda own: call(lambda term: own[term].copy()), terms, points
            ):
                return [
                    np.where(np.isfinite(a), a, b) for a, b in zip(outputs or others, others, strict=True)
                ]
        # If it fails on the trial values too, the unknowns are not to blame, and its own error is the best.
        tried = outputs or call(lambda term: np.full_like(terms[term], self.trial[term].flat[0]))
        return outputs or [own * np.nan for own in tried]


def _bare(item: Any) -> Any:
    return item if isinstance(item, Dual) else np.asarray(item)


def _finite(arrays: Sequence[Any]) -> bool:
    return all(np.isfinite(array).all() for array in arrays)
