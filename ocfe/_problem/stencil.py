"""The derivative of an expression by differences, from one call of the function on a cluster around each point."""

from collections.abc import Mapping, Sequence
from itertools import product
from math import factorial, prod
from typing import Any

import numpy as np

from .._checks import Array
from .terms import Term

#: Formulas of order 4 and, for less work, of order 2. Each has a step in element widths, which balances truncation
#: against rounding; and the offsets and the weights on the changes there, central and for a point at an end.
_FORMULAS: dict[bool, Any] = {
    True: (
        2.0**-10,
        [[-2, -1, 1, 2], [1 / 12, -8 / 12, 8 / 12, -1 / 12]],
        [[1, 2, 3, 4], [4, -3, 4 / 3, -1 / 4]],
    ),
    False: (2.0**-16, [[-1, 1], [-1 / 2, 1 / 2]], [[1, 2], [2, -1 / 2]]),
}


class Stencil:
    """Points near those at some `coordinates`, along which every term follows its Taylor series.

    Derivatives may be nested to some `depth`. Each level has a leading axis of its own, which starts with the
    point itself and goes on along each coordinate. `interfaces` are the left ends of the thin elements.
    Unless it is `precise`, its error is about 1e-9.

    Attributes
    ----------
    shape : tuple of int
        The leading axes.
    coordinates : list of ndarray
        The space coordinates of all the points.
    """

    def __init__(
        self,
        coordinates: Sequence[Array],
        meshes: Sequence[Array],
        interfaces: Sequence[Array],
        depth: int,
        precise: bool,
    ) -> None:
        formula = _FORMULAS[precise or depth > 1]
        count = len(formula[1][0])
        self.shape = (1 + count * len(meshes),) * depth
        self._weights, self._offsets = [], []
        for axis, (x, mesh, thin) in enumerate(zip(coordinates, meshes, interfaces, strict=False)):
            own = slice(1 + count * axis, 1 + count * (axis + 1))
            offsets = np.zeros((self.shape[0], *x.shape))
            offsets[own], weights = _offsets(x, mesh, thin, depth, formula)
            self._weights.append((own, weights))
            self._offsets.append(sum(np.expand_dims(offsets, list(range(1, 1 + n))) for n in range(depth)))
        self.coordinates = [x + offsets for x, offsets in zip(coordinates, self._offsets, strict=False)]
        powers = (own for own in product(range(depth + 1), repeat=len(meshes)) if 0 < sum(own) <= depth)
        self._series: dict[Any, Any] = {
            (*own, 0, 0)[:3]: prod(d**n / factorial(n) for d, n in zip(self._offsets, own) if n)
            for own in powers
        }

    def moved(self, term: Term, terms: Mapping[Term, Any]) -> Any:
        """Return a term at all the points, from as much of its series as is among the `terms`."""
        total = terms[term]
        for orders, factor in self._series.items():
            if (following := term.derived(orders)) in terms:
                total = total + terms[following] * factor
        return total

    def derivative(self, values: Array, level: int, axis: int) -> Array:
        """Return the derivative along an axis of values at all the points. It leaves a level's axis with one entry."""
        own, weights = self._weights[axis]
        values = values.swapaxes(0, level)
        weights = weights[:, *[None] * (len(self.shape) - 1)]
        return ((values[own] - values[0]) * weights).sum(axis=0, keepdims=True).swapaxes(0, level)


def _offsets(x: Array, mesh: Array, interfaces: Array, depth: int, formula: Any) -> tuple[Array, Array]:
    """Return the offsets and weights of a difference formula at each point, which stays in the domain.

    In the thin element of an interface it spans the element. The equation there then says that the flux is the
    same on both sides, and a slope that is linear in between solves it exactly.
    """
    part, central, one_sided = formula
    element = mesh[1:-1].searchsorted(x, "right")
    start, end = mesh[element], mesh[element + 1]
    step = 2.0 ** np.floor(np.log2(end - start)) * part  # a power of two adds to x exactly
    step = np.where(x - start < end - x, step, -step)
    behind = x + depth * central[0][0] * step
    nodes, factors = one_sided if ((behind < mesh[0]) | (behind > mesh[-1])).any() else central
    offsets, weights = np.multiply.outer(nodes, step), np.divide.outer(factors, step)
    if interfaces.size:
        thin = np.isin(start, interfaces)
        offsets[:, thin], weights[:, thin] = 0.0, 0.0
        offsets[:2, thin] = np.array([start - x, end - x])[:, thin]
        weights[:2, thin] = 1 / np.array([start - end, end - start])[:, thin]
    return offsets, weights
