"""Coefficients from values: how a guess, a start or an earlier solution enters a spline space."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from .._checks import Array
from .._linalg.lu import Solve, band_solver, sparse_solver
from .._splines.basis import Basis
from .system import System


def _interpolator(space: Basis, points: Array | None = None) -> tuple[Array, Solve]:
    """Return interpolation points, and the map from values there to coefficients."""
    points = space.interpolation_points() if points is None else points
    rows = space.derivatives(points, [0])[0].matrix
    if space.periodic:
        return points, sparse_solver(rows.sparse)
    band, p = np.zeros((space.dimension, 3 * space.degree + 1)), space.degree
    band[rows.columns, 2 * p + np.arange(space.dimension) - rows.columns] = rows.values
    return points, band_solver(band, p, p)


def _coefficients(solvers: Sequence[Solve], data: Array) -> Array:
    """Turn values into coefficients along each of the last axes."""
    for axis, solve in enumerate(solvers, -len(solvers)):
        moved = np.ascontiguousarray(data.swapaxes(0, axis))
        result = solve(moved.reshape(len(moved), -1).view(float))
        data = np.ascontiguousarray(result).view(data.dtype).reshape(moved.shape).swapaxes(0, axis)
    return data


def interpolate(spaces: Sequence[Basis], function: Callable[[Sequence[Array]], Array]) -> Array:
    """Return the coefficients of the spline that interpolates a function of the points on each axis."""
    points, solvers = zip(*map(_interpolator, spaces), strict=True)
    return _coefficients(solvers, function(np.ix_(*points)))


def interpolate_start(system: System, rates: bool = False) -> Array:
    """Return the vector that interpolates the problem's guess or initial values, or its initial `rates`."""
    values = partial(system.problem.start_values, rates=rates)
    return system.join([interpolate(own, lambda x: values(x)[i]) for i, own in enumerate(system.spaces)])


def sketch_start(system: System) -> Array:
    """Return Schoenberg's approximation of the initial values, which is rough but overshoots no jump."""
    grids = [np.ix_(*(space.greville() for space in own)) for own in system.spaces]
    return system.join([system.problem.start_values(grid)[i] for i, grid in enumerate(grids)])


def through_points(system: System, unknown: int, values: Array) -> Array:
    """Return the coefficients of an unknown with no space derivative, from its values at the collocation points."""
    solvers = [_interpolator(space, x)[1] for space, x in zip(system.spaces[unknown], system.points)]
    return _coefficients(solvers, values)


def sampler(system: System, grids: Sequence[Sequence[Array]]) -> Callable[[Array], list[Array]]:
    """Return the map from a vector, or a stack of them, to the values of each unknown on its own grid."""
    pairs = zip(system.spaces, grids, strict=True)
    bases = [[space.derivatives(x, [0])[0].matrix for space, x in zip(*pair, strict=True)] for pair in pairs]

    def sample(vector: Array) -> list[Array]:
        result = system.split(vector)
        for unknown, own in enumerate(bases):
            for axis, rows in enumerate(own, -len(own)):
                result[unknown] = rows.apply(result[unknown], axis)
        return result

    return sample


def transfer(source: System, target: System) -> Callable[[Array], Array]:
    """Return the map from a vector of one system, or a stack of them, to its interpolant in another."""
    if source is target:
        return lambda vector: vector
    interpolator = cache(_interpolator)  # unknowns often share their spaces
    grids, solvers = zip(*(zip(*map(interpolator, own), strict=True) for own in target.spaces), strict=True)
    sample = sampler(source, grids)
    return lambda vector: target.join(list(map(_coefficients, solvers, sample(vector))))
