"""From a spectrum to what the user gets: eigenvalues in order, and modes whose largest value is 1."""

import numpy as np
from scipy.ndimage import maximum_filter

from .._checks import Array
from .._errors import ConvergenceError, ProblemError
from .._solution.solution import Solution
from .._splines.polynomials import spread
from .guard import check_answer
from .pencil import Pencil
from .spectrum import BLUR, Spectrum, nearest

#: The accuracy to which the matrices of a given space are solved.
_GIVEN_TOL = 1e-9
#: However loose the tolerance, eigenvalues must be found twice to this part of the largest. Those that rounding
#: makes up, or that creep as the mesh is refined, can agree to a percent.
RECURS = 1e-4
#: The tries in which those of a given space must recur. A system in unlike units takes more than one.
_TRIES = 3
#: Samples in an element for each degree. The highest of them is then within `_MISSED` of a peak.
_DENSITY, _MISSED = 3, 0.2
#: Each look at a peak samples this much more closely. Only a ridge or a plateau has more peaks than that.
_ZOOM, _MOST_PEAKS = 3, 2000


def eigenpairs_as_given(pencil: Pencil, near: complex, count: int) -> tuple[Array, list[Solution]]:
    """Return eigenvalues and modes of the matrices on a given space."""
    pencil.check()
    found = nearest(pencil, near, count, _GIVEN_TOL, None)
    for _ in range(_TRIES):
        # Each try knows the magnitudes of the unknowns better, and another shift gives it other rounding errors.
        moved = found._replace(shift=found.shift + RECURS * abs(found.values[0] - found.shift))
        found = nearest(pencil, near, count, _GIVEN_TOL, moved)
        if np.abs(found.values[:count, None] - moved.values).min(axis=1).max() <= RECURS * found.unit:
            return eigenpairs(found, count, _GIVEN_TOL)
    raise ConvergenceError(
        "These eigenvalues are lost in rounding errors. Either they are very sensitive, as under strong "
        f"convection, or the problem has fewer than count = {count}."
    )


def eigenpairs(
    found: Spectrum, count: int, tol: float, estimate: float | None = None
) -> tuple[Array, list[Solution]]:
    """Return the nearest `count` eigenvalues of a spectrum by their real parts, with their modes."""
    system, order, modes = found.system, np.argsort(found.values[:count]), []
    if order.size < count:
        where = "" if estimate else " on this space"
        raise ProblemError(f"This problem has only {order.size} eigenvalue(s){where}; count is {count}.")
    check_answer([(system, found.vectors[order[0]], None)], tol)
    for vector in found.vectors[order]:
        peak = _peak(system.solution(vector), system.meshes, tol)
        modes.append(system.solution((vector.view(system.dtype) / peak).view(float), estimate))
    values = found.values[order]  # one that tied with these may have been the only complex one
    return values.real if (np.abs(values.imag) <= BLUR * tol * found.unit).all() else values, modes


def _peak(mode: Solution, meshes: tuple[Array, ...], tol: float) -> complex:
    """Return the value of largest magnitude, by closing in on every peak that may be the highest."""
    fractions = np.linspace(0, 1, _DENSITY * mode.degree, endpoint=False)
    grid = [np.append(spread(mesh, fractions), mesh[-1]) for mesh in meshes]
    heights = np.abs(mode(*np.ix_(*grid))).reshape(-1, *map(len, grid)).max(axis=0)
    tops = np.argwhere((heights == maximum_filter(heights, 3)) & (heights >= (1 - _MISSED) * heights.max()))
    tops = tops[:: 1 + len(tops) // _MOST_PEAKS].T[..., None]
    places, steps = np.swapaxes([(x[i], 2 * np.gradient(x)[i]) for x, i in zip(grid, tops)], 0, 1)
    offsets, missed = np.indices([2 * _ZOOM + 1] * len(grid)).reshape(len(grid), 1, -1) / _ZOOM - 1, _MISSED
    while missed > tol / _ZOOM**4:
        around = np.array([x.clip(mesh[0], mesh[-1]) for x, mesh in zip(places + steps * offsets, meshes)])
        values = mode(*around).reshape(-1, *around.shape[1:])
        heights = np.abs(values).max(axis=0)
        kept = np.flatnonzero(heights.max(axis=1) >= (1 - missed) * heights.max())
        best = heights[kept].argmax(axis=1)
        places, steps = around[:, kept, best, None], steps[:, kept] / _ZOOM
        missed = min(missed, np.ptp(heights, axis=1).max() / heights.max()) / _ZOOM**2
    # Of peaks that are equally high, the first sets the sign.
    return max(values[:, kept[0], best[0]], key=abs)
