"""The meshes that a solver chooses: where the error is, and how elements are split and merged."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, reduce
from math import prod
from typing import NamedTuple

import numpy as np

from .. import _limits
from .._checks import TINY, Array
from .._collocation.interpolate import interpolate_start, transfer
from .._collocation.system import System
from .._problem.problem import Problem
from .._problem.terms import Term
from .._splines.basis import Basis
from .._splines.polynomials import bernstein, gauss, legendre_tail, truncation
from .roughness.corners import Corners
from .roughness.survey import Survey, merge
from .tolerance import NARROWEST, ROUNDING, Tolerance

#: From this tolerance up, differences of second order serve for the derivatives of expressions.
_QUICK_STENCIL = 1e-7
#: Scales the first term left out of the highest derivative's series to the error that it causes.
_SHARPNESS = 0.3
#: An element is rough if its Legendre coefficients decay more slowly than this.
ROUGH = 0.55
#: The series of a power, as beside the start of a Caputo derivative, understates the error about this much.
_POWER_ERROR = 20.0

#: A split aims so many times below the target, and makes at most so many pieces: where unknowns are cheap, and else.
_SPLITS = {True: (100.0, 8), False: (4.0, 4)}
#: By the number of axes, the elements of a first mesh.
_FIRST = {1: 4, 2: 1}
#: Errors within this factor of the largest may be its source.
_LEADING = 0.1
#: The ratio of neighbouring elements in a mesh graded towards a singularity.
_GRADING = 0.3
#: A rough element may be merely unresolved if it is wider than this part of the domain, and errs by more than that.
_WIDE, _UNRESOLVED = 0.165, 1e-3
#: A width to the power of the order stays above this part of the domain's, or derivatives would overflow.
_OVERFLOW = 1e-200

#: Merged elements stay this far within the target, at most so many times wider than a neighbour, and within
#: this part of the domain.
_SPARE, _GENTLE, _WIDEST = 0.6, 3.5, 0.3
#: Away from a kink, widths grow by about this times the distance: slowly if nothing damps it, as it will travel.
_SLOPES = {False: 3.0, True: 0.3}
#: In time: the share of the target that is left to the error in space, and the part of that at which a new mesh aims.
SPACE, LASTING = 0.7, 0.05
#: A mesh that still serves is given up only for one with at most this part of its unknowns.
_WORTH_MOVING = 0.7
#: A finer system moves each free node by this part of an element, and has one this much smaller at each fixed place.
_SHIFT, _CLOSER = 0.11, 1 / 8


class Unresolvable(Exception):
    """An element that needs splitting is as small as double precision allows. The message says where."""


class Errors(NamedTuple):
    """For each element of an axis, the relative error that it seems to make, and how fast its series decays."""

    sizes: Array
    rates: Array

    @property
    def rough(self) -> Array:
        """Which elements have a series that decays as no smooth function's does."""
        return self.rates > ROUGH


def worst(errors: Sequence[Errors]) -> float:
    """Return the largest error of any element."""
    return float(max((along.sizes.max() for along in errors), default=0.0))


class Mesher:
    """Makes and adapts systems that collocate at `points` Gauss points in each element."""

    def __init__(self, problem: Problem, rough: Survey, points: int, tol: float) -> None:
        if problem.equation.levels and tol >= _QUICK_STENCIL:
            problem = replace(problem, equation=replace(problem.equation, precise=False))
        self.problem, self.rough, self.points, self.tol = problem, rough, points, tol
        self.corners = Corners(problem, rough.fixed, tol)
        self._order = max(problem.orders)
        self._cheap = problem.coordinates == "x" and not problem.fractional
        highest = [max(t.x for t in problem.used if t.unknown == i) for i in range(len(problem.names))]
        #: The power of x with which each unknown starts, if its order is not whole.
        self._powers = [order if order % 1 else 1.0 for order in highest]

    def system(self, meshes: Sequence[Array], extra: int = 0) -> System:
        """Return the system on some meshes, with `extra` more points in each element."""
        problem, points = self.problem, self.points + extra
        unknowns = problem.count * prod((mesh.size - 1) * points for mesh in meshes)
        _limits.require(unknowns, _limits.ADAPTIVE_UNKNOWNS[problem.coordinates], "unknowns")
        spaces = []
        for axis, mesh in enumerate(meshes):
            if problem.interfaces[axis].size:  # the element of an interface stays whole
                mesh = mesh[np.isin(mesh, problem.interfaces[axis]) | ~self.problem.in_interface(axis, mesh)]
            spaces.append(Basis(mesh, points + self._order - 1, self._order - 1, problem.periodic[axis]))
        return System(problem, spaces)

    def first(self, elements: int | None = None) -> list[Array]:
        """Return meshes that hold the problem's rough places, from so many equal elements."""
        meshes = []
        for fixed, seeds in zip(self.rough.fixed, self.rough.seeds, strict=False):
            mesh = merge(fixed, seeds, NARROWEST)
            parts = np.diff(mesh) / (mesh[-1] - mesh[0]) * (elements or _FIRST[self.problem.axes])
            meshes.append(_split(mesh, np.ceil(parts.round(9))))
        # Without this, a chain of solutions that start from one another would gather ever more nodes.
        if self.problem.start and self.problem.start.meshes:
            system = self.system(meshes)
            vector = interpolate_start(system)
            errors = self.errors(system, vector, system.sizes(vector) + TINY)
            meshes = self.coarsen(system.meshes, errors, self.tol)
        return meshes

    def resolving_start(self, tolerance: Tolerance, target: float) -> System:
        """Return a system that resolves the initial values and rates; if they jump, between the jumps."""
        problem, pieces, meshes = self.problem, self, self.first()
        if self.rough.start_jump:
            broken = replace(problem, orders=[0] * problem.count, periodic=[False] * problem.axes)
            pieces = Mesher(broken, self.rough, self.points, self.tol)
        for rates in (False, True) if problem.rate else (False,):
            while True:
                system = pieces.system(meshes)
                vector, units = interpolate_start(system, rates), np.full(problem.count, np.inf)
                units[problem.evolving] = tolerance.units(system.sizes(vector))[problem.evolving]
                errors = pieces.errors(system, vector, units)
                if worst(errors) <= target:
                    break
                meshes = pieces.refine(system.meshes, errors, LASTING * target)
        return system if pieces is self else self.system(meshes)

    def finer(self, system: System) -> System:
        """Return a much more accurate system, against which to measure the error of this one.

        Two more points do for a smooth solution. Where it is cheap the elements are halved instead, and their
        nodes moved, so that no kink can hide between a node and the nearest point on both meshes.
        """
        problem, meshes, halve = self.problem, list(system.meshes), self._cheap
        if halve:
            mesh = meshes[0].copy()
            widths, free = np.diff(mesh), ~self._is_fixed(0, mesh)
            mesh[1:-1] += _SHIFT * np.minimum(widths[1:], widths[:-1]) * free[1:-1]
            meshes = self.halve([mesh])
        if halve or problem.fractional:  # near a singularity, only a much smaller element is much better
            mesh, fixed = meshes[0], self.rough.fixed[0]
            at = mesh.searchsorted(fixed)
            after = fixed[:-1] + (mesh[at[:-1] + 1] - fixed[:-1]) * _CLOSER
            before = fixed[1:] - (fixed[1:] - mesh[at[1:] - 1]) * _CLOSER
            if self._order > 2:  # at this order a tiny element, away from the ends, ruins the conditioning
                after, before = after[:1], before[-1:]
            meshes[0] = np.unique(np.concatenate((mesh, after, before)))
        return self.system(meshes, 0 if halve else 2)

    def errors(self, system: System, vectors: Array, units: Array) -> list[Errors]:
        """Return the errors along each axis, for a vector or a stack, from the decay of Legendre coefficients."""
        result, split = [], system.split(vectors)[: len(self.problem.names)]
        for axis, mesh in enumerate(system.meshes):
            tails = [self._tail(system, axis, i, data, units) for i, data in enumerate(split)]
            sizes, rates = truncation(reduce(np.maximum, tails))
            if self.problem.fractional:
                singular = (rates > ROUGH) & self._is_fixed(axis, mesh)[:-1]
                sizes[singular] *= _POWER_ERROR / min(self._powers) ** 2
            if self.problem.interfaces[axis].size:
                sizes[self.problem.in_interface(axis, mesh[:-1])] = 0.0
            result.append(Errors(sizes * (sizes > ROUNDING), rates))
        return result

    def _tail(self, system: System, axis: int, unknown: int, data: Array, units: Array) -> Array:
        """Return the relative sizes of the last four Legendre terms of one unknown, in each element of an axis."""
        problem, mesh, order = self.problem, system.meshes[axis], self.problem.orders[unknown]
        widths, points = np.diff(mesh), system.points[axis].size // (mesh.size - 1)
        if problem.axes == 2:
            across = system.derivatives[Term(unknown)][1 - axis].matrix
            data = across.apply(data, -1 - axis).swapaxes(axis - 2, -1)
        # The highest derivative is discontinuous, so its B-splines are Bernstein polynomials.
        top = system.spaces[unknown][axis].differences(data, order)
        tail = np.abs(top.reshape(-1, points) @ _bernstein_tail(points)).reshape(-1, widths.size, 4)
        if problem.axes == 2:
            grid = list(system.grid)
            grid[axis] = (mesh[1:] + mesh[:-1]) / 2
            weight = np.asarray(self.corners.weight(grid, units))
            rows = tail.reshape(-1, system.grid[1 - axis].size, widths.size, 4)
            rows *= (weight if axis else weight.T)[..., None]
        factor = (widths / (2 * points + 1)) ** order * (_SHARPNESS / units[unknown])
        if self._powers[unknown] > 1:  # such an error grows as it is carried to the right
            factor *= ((mesh[-1] - mesh[0]) / widths) ** (self._powers[unknown] - 1)
        return tail.max(axis=0).T * factor

    def refine(
        self, meshes: Sequence[Array], errors: Sequence[Errors], target: float, layer: float = 0.0
    ) -> list[Array]:
        """Split the elements whose error exceeds `target`: evenly, or by grading towards a singularity.

        If a `layer` is expected, of some part of the domain, the grading reaches that at once.
        """
        return [self._refine(axis, meshes[axis], own, target, layer) for axis, own in enumerate(errors)]

    def _refine(self, axis: int, mesh: Array, errors: Errors, target: float, layer: float) -> Array:
        sizes, rough, bad = errors.sizes, errors.rough, errors.sizes > target
        if not bad.any():
            return mesh
        cramped = bad & (np.diff(mesh) < self._narrowest(mesh, mesh[1:]))
        if cramped.any():
            raise Unresolvable(f"{'xy'[axis]} = {round(mesh[cramped.argmax()], 40):.6g}")
        even, leftward, rightward = self._ways_to_split(axis, mesh, sizes, bad, rough, layer)
        excess = np.maximum(sizes / target, 1)
        aim, most = _SPLITS[self._cheap]
        pieces = np.ceil((aim * excess) ** (1 / (self.points + self._order)))
        nodes = _split(mesh, np.where(even, pieces.clip(2, most), 1))
        if leftward.any() or rightward.any():
            nodes = np.union1d(nodes, self._graded(mesh, excess, leftward, rightward, layer))
        kinks = ((mesh[1:] + mesh[:-1]) / 2)[even & rough & bool(self.problem.span)]
        return _eased(nodes, kinks, _SLOPES[self.problem.undamped]) if kinks.size else nodes

    def _ways_to_split(
        self, axis: int, mesh: Array, sizes: Array, bad: Array, rough: Array, layer: float
    ) -> tuple[Array, Array, Array]:
        """Tell which elements to split evenly, and which to grade towards their left and right ends."""
        fixed, narrow = self._is_fixed(axis, mesh), (np.diff(mesh) < _WIDE * np.ptp(mesh)) | bool(layer)
        if self.rough.start_jump:
            fixed |= np.isin(mesh, self.rough.seeds[axis])
        singular = bad & rough & (narrow | (sizes < _UNRESOLVED) | self.problem.fractional)
        leftward, rightward = singular & fixed[:-1], singular & fixed[1:]
        graded = leftward | rightward
        # A ripple over most of the mesh likely comes from a layer at one of the fixed places.
        ripple = ((bad & rough).mean() > 0.5 or layer > 0) and (sizes[graded] > _LEADING * sizes.max()).any()
        return bad & ~graded & ~(ripple & narrow[graded].all()), leftward, rightward

    def _graded(self, mesh: Array, excess: Array, leftward: Array, rightward: Array, layer: float) -> Array:
        """Return nodes that close in on one end of some elements. Each round at most doubles their depth."""
        widths = np.diff(mesh)
        power = min(*self._powers, 1.0) if self.problem.fractional else 2.0  # of the singularity, as a guess
        depths = np.log(widths / (mesh[-1] - mesh[0])) / np.log(_GRADING)
        levels = np.ceil(np.minimum(np.log(excess) / -np.log(_GRADING) / power, np.maximum(depths, 2)))
        levels = np.maximum(levels, np.round(np.log(layer or 1.0) / np.log(_GRADING) - depths))
        nodes = []
        for chosen, ends, sign in ((leftward, mesh[:-1], 1), (rightward, mesh[1:], -1)):
            for i in np.flatnonzero(chosen):
                lengths = widths[i] * _GRADING ** np.arange(1, 1 + max(levels[i], 1))
                nodes.append(ends[i] + sign * lengths[lengths > self._narrowest(mesh, ends[i]) * _GRADING])
        return np.concatenate(nodes)

    def halve(self, meshes: Sequence[Array]) -> list[Array]:
        """Split every element in two."""
        return [_split(mesh, np.full(mesh.size - 1, 2)) for mesh in meshes]

    def moved(
        self,
        system: System,
        vector: Array,
        units: Array,
        errors: Sequence[Errors],
        target: float,
        finer: Sequence[Array] | None,
    ) -> System | None:
        """Return a system without the nodes that a state can spare: on `finer` meshes, or else if that saves enough.

        The `errors` suggest those nodes, and the state is then tried without them.
        """
        old, worth = system.meshes, 1 if finer else _WORTH_MOVING
        spare = list(map(np.setdiff1d, old, self.coarsen(old, errors, target)))
        while prod(1 - nodes.size / mesh.size for nodes, mesh in zip(spare, old)) < worth:
            other = self.system(list(map(np.setdiff1d, finer or old, spare)))
            found = zip(self.errors(other, transfer(system, other)(vector), units), other.meshes, spare)
            fit = [own.sizes[mesh.searchsorted(nodes) - 1] < _SPARE * target for own, mesh, nodes in found]
            if all(map(np.all, fit)):
                return other
            spare = [nodes[own] for nodes, own in zip(spare, fit, strict=True)]
        return self.system(finer) if finer else None

    def coarsen(self, meshes: Sequence[Array], errors: Sequence[Errors], target: float) -> list[Array]:
        """Merge pairs of elements for as long as they would be well within `target`, keeping the grading gentle."""
        return [self._coarsen(axis, meshes[axis], *own, target) for axis, own in enumerate(errors)]

    def _coarsen(self, axis: int, mesh: Array, sizes: Array, rates: Array, target: float) -> Array:
        widths = np.diff(mesh)
        around = np.concatenate(([np.inf], widths, [np.inf]))
        widest = np.minimum(_GENTLE * np.minimum(around[:-3], around[3:]), _WIDEST * (mesh[-1] - mesh[0]))
        # Twice the width doubles a small rate, and takes the square root of a large one.
        gains = np.minimum(2.0, rates**-0.5)
        merged = sizes * gains ** (self.points + self._order)
        merged = np.maximum(merged[1:], merged[:-1])
        spare = (merged < _SPARE * target) & (widths[1:] + widths[:-1] < widest)
        spare &= ~self._is_fixed(axis, mesh)[1:-1]
        if not spare.any():
            return mesh
        # Of a run of spare nodes, every other one goes.
        index = np.arange(spare.size)
        spare &= (index - np.maximum.accumulate(np.where(spare, -1, index))) % 2 == 1
        kept = np.append(True, ~spare)
        sizes = np.append(np.where(spare, merged, sizes[:-1]), sizes[-1])[kept]
        return self._coarsen(axis, mesh[np.append(kept, True)], sizes, rates[kept], target)

    def _is_fixed(self, axis: int, mesh: Array) -> Array:
        flags = np.zeros(mesh.size, bool)
        flags[mesh.searchsorted(self.rough.fixed[axis])] = True
        return flags

    def _narrowest(self, mesh: Array, x: Array) -> Array:
        """Return the width below which points near `x` merge, or derivatives overflow."""
        return np.maximum(NARROWEST * np.abs(x), np.ptp(mesh) * _OVERFLOW ** (1 / max(self._order, 1)))


def _eased(mesh: Array, places: Array, slope: float) -> Array:
    """Halve elements until their widths grow at about some `slope` with the distance from some places.

    A kink that moved from there into a much wider element would hide before its first Gauss point.
    """
    sizes = np.diff(mesh)[mesh.searchsorted(places) - 1]
    while True:
        distances = np.maximum(mesh[:-1, None] - places, places - mesh[1:, None]).clip(0)
        wide = np.diff(mesh) > (1.2 * (sizes + slope * distances)).min(axis=1)
        if not wide.any():
            return mesh
        mesh = _split(mesh, wide + 1)


def _split(mesh: Array, pieces: Array) -> Array:
    """Return the mesh with each element cut into so many equal ones."""
    counts = np.maximum(pieces, 1).astype(int)
    element = np.arange(counts.size).repeat(counts)
    within = np.arange(element.size) - (counts.cumsum() - counts)[element]
    return np.concatenate((mesh[element] + within * (np.diff(mesh) / counts)[element], mesh[-1:]))


@lru_cache(maxsize=32)
def _bernstein_tail(count: int) -> Array:
    """Return the matrix that takes rows of Bernstein coefficients to their last four Legendre coefficients."""
    z = gauss(count)[0]
    return bernstein(count - 1, z) @ legendre_tail(z).T
