"""Galerkin's method: the same residual, weighted by the B-splines in place of point values."""

from functools import reduce
from math import prod

import numpy as np
from scipy import sparse

from .. import _limits
from .._linalg.lu import Solve, sparse_solver
from .._problem.problem import Problem
from .._problem.terms import SIDES
from .._splines.basis import Basis
from .._splines.polynomials import gauss, spread
from .jacobian import Jacobian
from .newton import Equations
from .system import System


class Galerkin(Equations):
    """The residual at quadrature points, whose solver first integrates it against the test functions.

    The conditions hold exactly, and the test functions are the B-splines left after dropping one at an end
    for each condition there. With given values at the ends this is the classical weak form. Under a condition on
    the slope, the last B-spline is added to its neighbour instead, as the test functions must not vanish there.
    """

    def __init__(self, problem: Problem, spaces: list[Basis]) -> None:
        # Exact for a cubic nonlinearity, with points to spare for coefficients and sources.
        rules = [gauss(2 * space.degree + 3) for space in spaces]
        entries = prod((s.mesh.size - 1) * rule[0].size * (s.degree + 1) for s, rule in zip(spaces, rules))
        _limits.require_entries(entries)
        points = [spread(space.mesh, nodes) for space, (nodes, _) in zip(spaces, rules, strict=True)]
        super().__init__(System(problem, spaces, points))
        system = self.system
        tests = []
        for axis, (space, x, (_, weights)) in enumerate(zip(spaces, points, rules, strict=True)):
            values = space.derivatives(x, [0])[0].matrix.sparse
            test = values.T * np.outer(np.diff(space.mesh), weights).ravel()
            tests.append(test if space.periodic else _kept(problem, axis, space.dimension) @ test)
        blocks = []
        for block in system.blocks.values():
            factors = []
            for index, test, grid in zip(block.where[1:], tests, system.grid, strict=True):
                if isinstance(index, slice):  # a side that owns its corners keeps them as point conditions
                    corners = grid[index].size > test.shape[1]
                    factors.append(sparse.block_diag(([[1.0]], test, [[1.0]])) if corners else test)
            blocks.append(reduce(sparse.kron, [*factors, sparse.eye_array(block.shape[-1] * system.parts)]))
        self._tests = sparse.block_diag(blocks, format="csr")

    def factorise(self, jacobian: Jacobian) -> Solve:
        matrix, sizes = jacobian.sparse()
        tests = sparse.diags_array(1 / (self._tests @ sizes)) @ self._tests
        solve = sparse_solver(tests @ sparse.diags_array(sizes) @ matrix)
        return lambda residual: solve(tests @ residual)


def _kept(problem: Problem, axis: int, dimension: int) -> sparse.csr_array:
    """Return the matrix that makes test functions from B-splines, leaving one out for each condition."""
    order, on_left = max(problem.orders), len(problem.sides["left"].uses) if "left" in problem.sides else 0
    dropped = order // 2 if problem.axes == 2 else round(order * on_left / (sum(problem.orders) or 1))
    kept = sparse.eye_array(dimension - order, dimension, k=dropped, format="lil")
    for side, condition in problem.sides.items() if order == 2 and dropped == 1 else ():
        along, end = SIDES[side]
        if along == axis and all(any(term[1 + axis] for term in uses) for uses in condition.uses):
            kept[end, end] = 1.0
    return kept.tocsr()
