"""Eigenvalues and modes to a tolerance: refine one mesh for all the modes, then confirm them on a finer one."""

from collections.abc import Callable
from dataclasses import replace
from math import ceil

import numpy as np

from .. import _limits
from .._checks import Array
from .._collocation.interpolate import sampler
from .._collocation.modes import RECURS, eigenpairs
from .._collocation.pencil import Pencil
from .._collocation.spectrum import Spectrum, nearest
from .._collocation.system import System
from .._errors import ConvergenceError, warn
from .._linalg.arnoldi import require_room
from .._problem.eigenvalue import HUGE, Eigenvalue
from .._problem.problem import Problem
from .._solution.solution import Solution
from .explanations import explain_unresolved
from .mesh import Mesher, Unresolvable, worst
from .roughness.survey import survey
from .search import Misses
from .tolerance import ROUNDING, Tolerance

#: Gauss points in an element. Modes are wavy, so a high degree pays, except on a rectangle with rough data.
_POINTS = 13
#: The first mesh has at least these elements, by the number of axes, and so many points for each half-wave.
_ELEMENTS, _POINTS_PER_MODE = {1: 10, 2: 2}, 6
#: The wavenumbers at which short waves are sought, in radians for each collocation point.
_WAVENUMBERS = 2 ** np.arange(0, 20, 0.25)
#: The rounds of refinement, and the confirmations that may fail to halve the error, before the search gives up.
_ROUNDS, _SETBACKS = 40, 2


def eigenpairs_to_tolerance(
    problem: Problem, eigenvalue: Eigenvalue, near: complex, count: int, tolerance: Tolerance
) -> tuple[Array, list[Solution]]:
    """Return eigenvalues and modes within the tolerance, or raise."""
    surveyed, axes, tol = problem, problem.axes, tolerance.tol
    for value in (0.0, HUGE):  # either A or B may hide the other's rough places
        eigenvalue.set(value)
        rough = survey(surveyed)
        surveyed = replace(problem, breaks=rough.fixed)
    points = tolerance.points if axes == 2 and max(map(len, rough.fixed)) > 2 else _POINTS
    mesher = Mesher(problem, rough, points, tol)
    require_room(_POINTS_PER_MODE**axes * count, count)
    elements = max(ceil(_POINTS_PER_MODE * count ** (1 / axes) / points), _ELEMENTS[axes])
    first = Pencil(eigenvalue, mesher.system(mesher.first(elements)))
    first.check()
    solve = lambda system, earlier: nearest(Pencil(eigenvalue, system), near, count, tol, earlier)
    found = solve(mesher.system([_fit_waves(first, near, axis, points) for axis in range(axes)]), None)
    try:
        found, estimate = _refine(found, mesher, solve)
    except (_limits.TooLarge, Unresolvable) as failure:
        raise ConvergenceError(explain_unresolved(failure, tol)) from None
    return eigenpairs(found, count, tol, estimate)


def _fit_waves(pencil: Pencil, near: complex, axis: int, points: int) -> Array:
    """Return one axis's mesh, split to carry the waves that the equation has at the eigenvalue `near`.

    A mode that is too fine for the mesh is absent, so no error would show it. With its coefficients frozen at a
    point, the equation has a wave exp(ikx) where their determinant vanishes, and so falls as k grows.
    """
    system, mesh = pencil.system, pencil.system.meshes[axis]
    block, matrix = system.interior, pencil.at(near)
    element = mesh[1:-1].searchsorted(block.coordinates[axis])
    slowest = np.multiply.outer([1j, -1j], points / np.diff(mesh)[element])[..., None]
    pieces, last = np.ones(mesh.size - 1, int), -np.inf
    for k in _WAVENUMBERS:
        symbol = np.zeros((2, *block.shape, system.problem.count), complex)
        for term in (term for term in matrix if not term[2 - axis]):
            factors = matrix[term][block.rows].reshape(block.shape)
            symbol[..., term.unknown] += factors * (k * slowest) ** term[1 + axis]
        size = np.linalg.slogdet(symbol)[1]
        pieces[element[(size < last).any(axis=0)]], last = ceil(k), size
    _limits.require(pieces.sum() * points, _limits.UNKNOWNS, f"unknowns for the waves near {near:g}")
    return np.interp(np.arange(pieces.sum() + 1), np.append(0, pieces.cumsum()), mesh)


def _refine(
    found: Spectrum, mesher: Mesher, solve: Callable[[System, Spectrum], Spectrum]
) -> tuple[Spectrum, float]:
    """Refine until no element's error seems too large and a much finer system agrees; return that, and its error."""
    target = level = mesher.tol / mesher.problem.axes
    misses = Misses(target, _SETBACKS)
    for _ in range(_ROUNDS):
        system, scale, halve = found.system, found.scale(), False
        sizes = np.array([(system.sizes(vector) / scale).max() for vector in found.vectors])
        # The next modes may be out of place for want of elements. Half the digits put their eigenvalues right.
        sizes[found.values.size :] *= np.sqrt(target) / level
        errors = mesher.errors(system, found.vectors / sizes[:, None], scale)
        if worst(errors) <= level:
            coarse, found = found, solve(mesher.finer(system), found)
            if (estimate := max(_differences(coarse, found, target))) <= target:
                return found, estimate
            lower = misses.record(estimate, errors)
            if misses.hopeless:
                break
            halve, level = not lower, lower or level
        try:
            meshes = mesher.halve(system.meshes) if halve else mesher.refine(system.meshes, errors, level)
        except Unresolvable as place:  # a root at an end other than 0 harms the eigenvalues far less
            fine = solve(mesher.finer(system), found)
            in_values, in_modes = _differences(found, fine, target)
            if not (in_values <= target and in_modes <= np.sqrt(target)):
                raise
            if in_modes > target:
                warn(
                    f"The eigenvalues meet tol, but near {place} the modes are too steep for double precision."
                )
            return fine, max(in_values, in_modes)
        found = solve(mesher.system(meshes), found)
    best = misses.best if misses.best < np.inf else worst(errors)
    raise ConvergenceError(
        f"Refining the mesh does not bring the error below {best:.0e}, and tol is {mesher.tol:g}. If these "
        "eigenvalues or modes are sensitive to rounding, ask for less accuracy. Otherwise the spectrum is continuous "
        "or empty there: check that the conditions determine the modes, above all at a singular end."
    )


def _differences(coarse: Spectrum, fine: Spectrum, target: float) -> tuple[float, float]:
    """Return the largest difference of an eigenvalue, and of a mode from the span of those in its cluster.

    The first is magnified if need be, so that it is within `target` only if the eigenvalues recur.
    """
    if fine.values.size != coarse.values.size:
        return 1.0, 1.0
    gaps, shown = np.abs(fine.values[:, None] - coarse.values), len(fine.system.problem.names)
    scale, differences = coarse.scale(), [ROUNDING]
    grids = [fine.system.grid] * scale.size
    new, old = (
        np.stack(sampler(s.system, grids)(s.vectors[: len(gaps)])[:shown], -1) / scale[:shown]
        for s in (fine, coarse)
    )
    for mode, own in zip(new.reshape(len(new), -1), gaps, strict=True):
        span = old[own <= own.min() + fine.width].reshape(-1, mode.size).T
        misfit = mode - span @ np.linalg.lstsq(span, mode)[0]
        differences.append(np.abs(misfit).max() / np.abs(mode).max())
    moved = np.max([gaps.min(axis=0), gaps.min(axis=1)]) / fine.unit
    return float(moved * max(target / RECURS, 1)), float(np.max(differences))
