"""The separable operator nearest to a Jacobian on a rectangle, which fast diagonalisation inverts.

Each unknown is paired with an equation and with a condition on each side, whose averages give it an operator
along each axis. Unknowns that have the same two operators stay coupled. Other couplings are left out, and so are
mixed derivatives: whoever uses the result must measure how near it is.
"""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._checks import TINY, Array
from .._linalg.diagonal import Axis, along_both, diagonal_solver
from .._linalg.lu import Solve
from .._problem.dual import Slopes
from .._problem.terms import SIDES
from .system import System

#: Each axis is diagonalised as a dense matrix, so a mesh that is longer or thinner than this is better left banded.
_LONGEST_AXIS, _THINNEST = 2500, 20
#: Operators that agree to this share their modes. It is above the noise of slopes that come from differences.
_SAME = 1e-11
#: In pairing, a derivative outweighs a lower one whatever their units.
_OUTWEIGHS = 1e40
#: About the lowest eigenvalue of the Laplacian on a unit square, which weighs it against a time derivative.
_LOWEST = 20.0
#: Takes real and imaginary parts to a number and its conjugate, which a complex linear equation keeps apart.
_CONJUGATES = np.array([[1, 1j], [1, -1j]])


def suits(system: System) -> bool:
    """Tell whether a system is worth diagonalising."""
    lengths = [space.dimension for space in system.top]
    return len(lengths) == system.order == 2 and max(lengths) <= min(_LONGEST_AXIS, _THINNEST * min(lengths))


class Separable:
    """The operator for some slopes, or a `LinAlgError`. A complex unknown counts as two, with its conjugate.

    `rates` are the rough sizes of the time derivatives, by order. `known` holds the axes of the system's last
    operator, which are used again where they fit, and receives this one's.
    """

    def __init__(
        self, system: System, slopes: Slopes, rates: Mapping[float, float], known: list[Axis]
    ) -> None:
        self._system, self._rates = system, {term.t: 0.0 for term, _ in slopes} | dict(rates)
        orders = np.repeat(system.problem.orders, system.parts)
        #: For each unknown and grid point, its residual and the factor that scales it, or 0 if it has none.
        self._rows = np.zeros((orders.size, *map(len, system.grid)), int)
        self._factors: Array = np.zeros(self._rows.shape, system.dtype)
        slopes = slopes if system.parts == 1 else _conjugated(slopes)
        self._tables = {name: self._table(name, slopes, orders) for name in system.blocks}
        groups = defaultdict(list)
        for i in np.flatnonzero(orders).tolist():
            groups[self._axis(0, i, known), self._axis(1, i, known)].append(i)
        known[:] = [axis for pair in groups for axis in pair]
        # An unknown with no space derivative fits any modes, and is then moved to its own splines.
        first = next(iter(groups.values()))
        first.extend(np.flatnonzero(orders == 0).tolist())
        self._lowering = [
            np.linalg.solve(*(self._derivatives(axis, i)[0][inner] for i in (first[-1], first[0])))
            for axis, inner in enumerate(system.interior.where[1:])
            if not orders.all()
        ]
        self._groups = [(x, y, members, self._couplings(members)) for (x, y), members in groups.items()]
        self._tables.clear()  # they are as large as the slopes

    def _table(self, name: str, slopes: Slopes, orders: Array) -> dict[Any, Array]:
        """Return a block's scaled slopes: for each (x, y, t) of a term, by paired equation, unknown and point."""
        block, parts = self._system.blocks[name], self._system.parts
        rows = np.arange(block.rows.start * parts, block.rows.stop * parts).reshape(*block.shape[:-1], -1)
        rows, unknowns = np.moveaxis(rows, -1, 0), np.flatnonzero(orders + (name == "interior"))
        if len(rows) != unknowns.size:
            raise np.linalg.LinAlgError
        blank = partial(np.zeros, (orders.size, orders.size, *rows.shape[1:]), self._system.dtype)
        table: dict[Any, Array] = defaultdict(blank)
        if len(rows) > 1:
            strengths = np.full((orders.size, len(rows)), TINY)
            for (term, part), slope in slopes.items():
                largest = np.abs(slope[rows]).reshape(len(rows), -1).max(axis=1)
                strengths[term.unknown * parts + part] += largest * _OUTWEIGHS ** (term.x + term.y)
            rows = rows[linear_sum_assignment(np.log(strengths[unknowns]), maximize=True)[1]]
        for (term, part), slope in slopes.items():
            if (own := slope[rows]).any():
                table[term[1:]][unknowns, term.unknown * parts + part] = own
        for i, own in zip(unknowns, rows, strict=True):
            size = self._size(name, {key: slope[i, i] for key, slope in table.items()})
            self._rows[i][block.where], self._factors[i][block.where] = own, 1 / size
            for slope in table.values():
                slope[i] /= size
        return table

    def _size(self, name: str, own: dict[Any, Array]) -> Any:
        """Return the common factor of an equation's slopes, as k is in k(x, y) * (u.xx + u.yy)."""
        if name in SIDES:
            return next((own[key].copy() for key in sorted(own, reverse=True) if own[key].all()), 1.0)
        blank = np.zeros(self._system.interior.shape[:2])
        a, b = (np.log(np.abs(own.get(key, blank)) + TINY) for key in ((2, 0, 0), (0, 2, 0)))
        # If it can, this leaves a factor on u.xx that depends on x alone, and one on u.yy that depends on y.
        size = np.exp((a + b - (a - b).mean(axis=1)[:, None] + (a - b).mean(axis=0)) / 2)
        size *= _LOWEST / np.prod([np.ptp(mesh) for mesh in self._system.meshes])
        size += sum(rate * np.abs(own.get((0, 0, t), 0.0)) for t, rate in self._rates.items() if t)
        return size / size.max()

    def _derivatives(self, axis: int, i: int) -> dict[float, Array]:
        """Return the matrices of an unknown's derivatives along an axis, by order."""
        unknown, found = i // self._system.parts, self._system.derivatives
        along = {term[1 + axis]: found[term][axis] for term in found if term.unknown == unknown}
        return {order: derivative.matrix.dense for order, derivative in along.items()}

    def _profile(self, axis: int, i: int, order: float) -> Any:
        """Return the factor on one derivative in an unknown's operator along an axis."""
        table, problem = self._tables["interior"], self._system.problem
        key = (0, order) if axis else (order, 0)
        if order:
            return sum(rate * table[*key, t][i, i].mean(axis=1 - axis) for t, rate in self._rates.items())
        # The factor on the value would part the unknowns of a system, or call for new modes at every step.
        if problem.count > 1 or (problem.span and not problem.linear):
            return 0.0
        return table[0, 0, 0][i, i].mean(axis=1 - axis) - table[0, 0, 0][i, i].mean()

    def _axis(self, axis: int, i: int, known: list[Axis]) -> Axis:
        """Return the modes of an unknown along an axis."""
        derivatives, inner = self._derivatives(axis, i), self._system.interior.where[1 + axis]
        orders = sorted(derivatives)
        factors: Array = np.zeros((len(orders), len(derivatives[0])), self._system.dtype)
        for row, order in zip(factors, orders, strict=True):
            row[inner] = self._profile(axis, i, order)
        if not factors[-1, inner].all():  # as when only values are prescribed, which any modes suit
            factors[:-1], factors[-1] = 0, 1
        factors /= factors[-1, inner].mean()
        ends = []
        for side, (along, end) in SIDES.items():
            if along == axis and side in self._tables:
                keys = [(0, order, 0) if axis else (order, 0, 0) for order in orders]
                factors[:, end] = [self._tables[side][key][i, i].mean() for key in keys]
                ends.append(end)
        factors = np.real_if_close(factors)
        operator = np.einsum("op,opc->pc", factors, [derivatives[order] for order in orders])
        slack = _SAME * np.abs(operator).max(axis=1, keepdims=True)
        for other in known:
            if other.operator.shape == operator.shape and (np.abs(other.operator - operator) <= slack).all():
                return other
        known.append(Axis(derivatives[0], operator, factors[0, inner], ends))
        return known[-1]

    def _couplings(self, members: list[int]) -> list[Array]:
        """Return the factors that `diagonal_solver` takes, for each order in time."""
        table, among = self._tables["interior"], np.ix_(members, members)
        top = max(self._derivatives(0, members[0]))
        in_x, in_y, plain = (
            np.array([table[x, y, t][among] for t in self._rates]) for x, y in ((top, 0), (0, 2), (0, 0))
        )
        return [in_x.mean(axis=(-2, -1)), in_y.mean(axis=(-2, -1)), plain]

    def solver(self, weights: Mapping[float, Array]) -> Solve:
        """Return a solver for a stack of sums, given each one's weight on every order in time."""
        system, parts = self._system, self._system.parts
        table = np.transpose([weights.get(t, 0 * weights[0]) for t in self._rates])
        solvers = [diagonal_solver(x, y, couplings, table) for x, y, _, couplings in self._groups]

        def solve(rhs: Array) -> Array:
            data = _in_pairs(rhs, _CONJUGATES) if parts == 2 else rhs
            data = data.take(self._rows, axis=1) * self._factors
            found: dict[int, Array] = {}
            for solver, (_, _, members, _) in zip(solvers, self._groups, strict=True):
                found.update(zip(members, solver(data[:, members]).swapaxes(0, 1), strict=True))
            result = np.empty(rhs.shape, np.result_type(*found.values()))
            for i, own in found.items():
                unknown, part = divmod(i, parts)
                if not system.problem.orders[unknown]:
                    own = along_both(self._lowering[0], self._lowering[1], own).swapaxes(1, 2)
                start, stop = system.starts[unknown : unknown + 2]
                result[:, start + part : stop : parts] = own.reshape(len(rhs), -1)
            result = _in_pairs(result, _CONJUGATES.conj().T / 2) if parts == 2 else result
            return result if np.iscomplexobj(table) or np.iscomplexobj(rhs) else result.real.copy()

        return solve


def _conjugated(slopes: Slopes) -> Slopes:
    """Return the slopes of each residual and its conjugate, by each term and its conjugate."""
    result: Slopes = {}
    for (term, part), slope in slopes.items():
        for new, factor in enumerate(_CONJUGATES[:, part].conj() / 2):
            result[term, new] = result.get((term, new), 0) + factor * _in_pairs(slope, _CONJUGATES)
    return result


def _in_pairs(vectors: Array, matrix: Array) -> Array:
    """Multiply each pair of entries by a matrix."""
    return (vectors.reshape(-1, 2) @ matrix.T).reshape(vectors.shape)
