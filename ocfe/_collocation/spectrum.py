"""The eigenvalues of a pencil that lie nearest to a given number, by shifting and inverting."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import svdvals

from .._checks import TINY, Array
from .._errors import ConvergenceError
from .._linalg.arnoldi import largest
from .._linalg.lu import Singular
from .pencil import Pencil
from .system import System

#: Eigenvalues sought beyond those wanted, to show their spacing; and the most that may tie with the last one.
_EXTRA, _MOST_TIED = 4, 100
#: Rounding in the eigenvalues, beside their spacing. It is the error allowed in those that are about zero.
_ROUNDING = 1e-12
#: The part of the error allowed that is taken for noise; and that of a solve, which a sensitive eigenvalue magnifies.
BLUR, _MARGIN = 0.01, 1e-6
#: An eigenvalue nearer to the shift than this part of their mean spacing drowns the others in rounding. The
#: shift may then move from `near` by that part of the distance to the farthest one found.
_CLEARANCE, _LEEWAY = 0.01, 0.05
#: The shifts tried. A singular matrix moves one by that part of A's size over B's, and then this much farther.
_SHIFTS, _NUDGE, _FARTHER = 20, 0.1, 1e6
#: A result that changes by this part when computed in another way is rounding. So many powers are tried for that.
_NOISE, _POWERS = 0.01, 4
#: Unit eigenvectors of equal eigenvalues that come this close to dependence belong to a Jordan block.
_DEFECTIVE = 1e-5
#: No unknown is scaled as if smaller than this, beside the largest.
_FAINTEST = 1e-20


class Spectrum(NamedTuple):
    """The eigenvalues wanted and any that tie with the last, from the nearest, with the coefficients of their modes.

    `vectors` goes on with those of the next few. Errors in the `values` are measured against `unit`, and the modes
    of two that lie within `width` cannot be told apart. The matrix was inverted at `shift`.
    """

    system: System
    values: Array
    vectors: Array
    unit: float
    width: float
    shift: complex

    def scale(self) -> Array:
        """Return the largest magnitude of each unknown, in modes whose largest unknown has magnitude 1."""
        sizes = np.array([self.system.sizes(vector) for vector in self.vectors[: self.values.size]])
        return np.maximum((sizes / sizes.max(axis=1, keepdims=True)).max(axis=0), _FAINTEST)


def nearest(pencil: Pencil, near: complex, count: int, tol: float, earlier: Spectrum | None) -> Spectrum:
    """Return `count` eigenvalues, as far as there are so many. An `earlier` spectrum guides the search."""
    scale = earlier.scale() if earlier else np.ones(pencil.system.problem.count)
    a, b = pencil.row_sizes(pencil.a, scale), pencil.row_sizes(pencil.b, scale)
    for least in (count + _EXTRA, 1):  # those that no shift brings out of the rounding are infinite
        shift = start = earlier.shift if earlier else near
        nudge = _NUDGE * float(np.median(a[b > 0] / b[b > 0]) + _NUDGE * abs(near) + TINY)
        for _ in range(_SHIFTS):
            try:
                found = _around(pencil, shift, near, count, least, tol, scale)
            except Singular:
                shift, nudge = start - nudge, nudge * _FARTHER
                continue
            if isinstance(found, Spectrum):
                return found
            nudge = _ROUNDING * abs(shift - near) or nudge  # too far a shift may have hidden what is nearer
            shifts = near + _LEEWAY * np.abs(found - near).max() * np.sin(np.arange(20))
            shift = shifts[np.abs(shifts[:, None] - found).min(axis=1).argmax()]
    raise ConvergenceError(
        "To working precision, either no number is an eigenvalue or every number is. Check that the conditions "
        "determine the modes. An order above 2 on a very fine or uneven mesh is better written as a system."
    )


def _around(
    pencil: Pencil, shift: complex, near: complex, count: int, least: int, tol: float, scale: Array
) -> Spectrum | Array:
    """Return the spectrum; or, if the shift lies badly among the eigenvalues, only rough values of those.

    B (A + shift B)⁻¹ has the eigenvalues 1 / (shift - λ). It acts on the rows where B is not zero, so that
    conditions and algebraic equations add no infinite ones.
    """
    system, weights = pencil.system, pencil.row_sizes(pencil.b, scale)
    accuracy = max(_MARGIN * tol, np.finfo(float).eps)
    rows, solve = np.flatnonzero(weights), pencil.solver(shift, scale, accuracy)

    def mode(values: Array, more: int = 0) -> Array:
        if np.iscomplexobj(values) and system.dtype is float:
            return mode(values.real) + 1j * mode(values.imag)
        load: Array = np.zeros(weights.size, system.dtype)
        load[rows] = weights[rows] * values
        return solve(load, more)

    def apply(values: Array, more: int = 0) -> Array:
        return np.sum(pencil.products(pencil.b, mode(values, more)), axis=0)[rows] / weights[rows]

    def is_image(values: Array, image: Array) -> bool:
        """Tell whether `apply` gives that again, with other rounding errors in the load and in the solve."""
        again = (apply(3 * values.real, 1) + (1j * apply(3 * values.imag, 1) if values.imag.any() else 0)) / 3
        return np.abs(again - image).max() < _NOISE * np.abs(image).max()

    # If a power of the operator is zero, rounding alone would make up its eigenvalues.
    trial = np.random.default_rng(0).standard_normal(rows.size)
    for _ in range(_POWERS):
        if not is_image(trial, image := apply(trial)):
            raise Singular
        trial = image / np.abs(image).max()
    for inverses, vectors, bound in largest(apply, rows.size, system.dtype, count, accuracy):
        finite = np.argsort(-np.abs(inverses), kind="stable")[: np.count_nonzero(inverses)]
        sound = [is_image(vectors[:, i], inverses[i] * vectors[:, i]) for i in finite[: count + _EXTRA]]
        finite = finite if all(sound) else finite[: sound.index(False)]
        if finite.size < min(least, inverses.size):
            raise Singular
        order = finite[np.argsort(np.abs(shift - 1 / inverses[finite] - near), kind="stable")]
        values = shift - 1 / inverses[order]
        distances, size = np.abs(values - near), np.abs(values[:count]).max()
        tied = (distances <= distances[:count].max() + tol * size + _ROUNDING * abs(shift - near)).sum()
        few = values[: tied + _EXTRA]
        gaps, spread = np.abs(few - shift), np.abs(few - few[0]).max()
        settled = few.size > tied or not bound or tied > count + _MOST_TIED  # else more of a repeat may come
        astray = settled and abs(shift - near) > distances[few.size - 1]
        if astray or gaps.min() * gaps.size < _CLEARANCE * gaps.max():
            return few
        unit = max(size, min(_ROUNDING / tol, BLUR) * spread) + TINY
        width = tol * unit + BLUR * _ROUNDING / tol * max(unit, spread)
        reach = distances[:count].max() + width
        values = values[distances <= reach]
        if values.size > count + _MOST_TIED:
            raise ConvergenceError(
                f"More than {_MOST_TIED} eigenvalues lie within {width:.0e} of {np.real_if_close(values[-1]):g}, so "
                "the spectrum seems continuous there. If it is not, raise count to take them all."
            )
        if bound * (reach + abs(shift - near)) <= 1:  # none that is left out can be as near
            break
    blur = np.clip(_ROUNDING * spread, BLUR * tol * unit, tol * unit)
    vectors = vectors.T[order[: values.size + max(values.size - count, 0) + _EXTRA]]
    values, vectors = _untangle(values, vectors, blur, system.dtype is float)
    modes = np.array([mode(vector) for vector in vectors])
    if np.iscomplexobj(modes):
        system = System(replace(system.problem, is_complex=True), system.top, system.points)
    return Spectrum(system, values, modes.view(float), unit, width, shift)


def _untangle(values: Array, vectors: Array, blur: float, is_real: bool) -> tuple[Array, Array]:
    """Undo what rounding does to a repeated eigenvalue: it may make a complex pair, or skew the eigenvectors."""
    if (np.abs(values.imag) <= blur).all():  # each of a conjugate pair then gives a real vector of its own
        values, vectors = values.real, vectors.real + vectors.imag if is_real else vectors
    leaders = (np.abs(values[:, None] - values) <= blur).argmax(axis=0)
    for group in map(np.flatnonzero, leaders == np.unique(leaders)[:, None]):
        if svdvals(vectors[group])[-1] > _DEFECTIVE:
            vectors[group] = np.linalg.qr(vectors[group].T)[0].T
    return values, vectors
