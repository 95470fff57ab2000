"""Eigenvalues and modes to a tolerance: refine one mesh for all the modes, then confirm them on a finer one."""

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
from .mesh import Mesher, Unresolvable
from .roughness.survey import survey
from .search import Search, Stagnant, State
from .tolerance import ROUNDING, Tolerance

#: Gauss points in an element. Modes are wavy, so a high degree pays, except on a rectangle with rough data.
_POINTS = 13
#: The first mesh has at least these elements, by the number of axes, and so many points for each half-wave.
_ELEMENTS, _POINTS_PER_MODE = {1: 10, 2: 2}, 6
#: The wavenumbers at which short waves are sought, in radians for each collocation point.
_WAVENUMBERS = 2 ** np.arange(0, 20, 0.25)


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
    meshes = [_fit_waves(first, near, axis, points) for axis in range(axes)]
    search = _Modes(mesher, tolerance, eigenvalue, near, count)
    try:
        estimate = search.run(meshes)
    except (_limits.TooLarge, Unresolvable) as failure:
        if not search.spectra:
            raise
        raise ConvergenceError(explain_unresolved(failure, tol)) from None
    except Stagnant as failure:
        raise ConvergenceError(
            f"Refining the mesh does not bring the error below {failure.args[0]:.0e}, and tol is {tol:g}. If these "
            "eigenvalues or modes are sensitive to rounding, ask for less accuracy. Otherwise the spectrum is "
            "continuous or empty there: check that the conditions determine the modes, above all at a singular end."
        ) from None
    return eigenpairs(search.spectra[-1], count, tol, estimate)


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


class _Modes(Search):
    """The search for one mesh for all the modes. `spectra` holds the last two that were found."""

    def __init__(
        self, mesher: Mesher, tolerance: Tolerance, eigenvalue: Eigenvalue, near: complex, count: int
    ):
        super().__init__(mesher, tolerance)
        self._eigenvalue, self._wanted = eigenvalue, (near, count, tolerance.tol)
        self.spectra: list[Spectrum] = []

    def run(self, meshes: list[Array]) -> float:
        """Refine until the last spectrum is confirmed, and return its error."""
        try:
            return self.confirm(*self.resolve(meshes, None, self.target))[1]
        except Unresolvable as place:  # a root at an end other than 0 harms the eigenvalues far less
            self.solve_on(self.mesher.finer(self.spectra[-1].system), None, self.target)
            in_values, in_modes = self._differences()
            if not (in_values <= self.target and in_modes <= np.sqrt(self.target)):
                raise
            if in_modes > self.target:
                warn(
                    f"The eigenvalues meet tol, but near {place} the modes are too steep for double precision."
                )
            return max(in_values, in_modes)

    def solve_on(self, system: System, earlier: State | None, target: float) -> State:
        guide = self.spectra[-1] if self.spectra else None
        found = nearest(Pencil(self._eigenvalue, system), *self._wanted, guide)
        self.spectra, scale = [*self.spectra[-1:], found], found.scale()
        sizes = np.array([(found.system.sizes(vector) / scale).max() for vector in found.vectors])
        # The next modes may be out of place for want of elements. Half the digits put their eigenvalues right.
        sizes[found.values.size :] /= np.sqrt(target)
        return State(found.system, found.vectors / sizes[:, None], scale)

    def difference(self, coarse: State, fine: State) -> float:
        return max(self._differences())

    def rounding(self, state: State) -> float:
        return 0.0  # unknown for a spectrum, so only setbacks end its search

    def _differences(self) -> tuple[float, float]:
        """Return the largest difference of an eigenvalue, and of a mode from the span of those in its cluster.

        The first is magnified if need be, so that it is within the target only if the eigenvalues recur.
        """
        (coarse, fine), target = self.spectra, self.target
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
