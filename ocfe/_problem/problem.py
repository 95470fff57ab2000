"""What the engine needs to know of a problem, whatever the mesh."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._checks import Array
from .equation import Equation
from .start import Start
from .terms import Term


@dataclass(frozen=True, eq=False)
class Problem:
    """An equation with its conditions and domain. It never changes; `dataclasses.replace` makes a variant.

    The unknowns are the user's `names`, then one for each of the `parameters` (a parameter p is an unknown with
    the equation p.x = 0), then the stand-ins of `rewrite`.

    Attributes
    ----------
    sides : dict
        The condition on each side that has one.
    breaks : list of ndarray
        For each axis, its ends and any break points between them.
    times : ndarray or None
        The same for time.
    periodic : list of bool
        For each axis, whether its ends are joined.
    start, rate : Start or None
        The guess or the initial values, and the initial rates.
    orders : list of int
        The highest space derivative of each unknown, rounded up.
    interfaces : list of ndarray
        For each axis, the left ends of the thin elements that `rewrite` needs where a coefficient jumps.
    """

    equation: Equation
    sides: Mapping[str, Equation]
    breaks: Sequence[Array]
    times: Array | None
    periodic: Sequence[bool]
    names: list[str]
    parameters: Mapping[str, complex]
    start: Start | None
    rate: Start | None
    orders: Sequence[int]
    is_complex: bool
    interfaces: Sequence[Array] = (np.empty(0), np.empty(0))

    @cached_property
    def axes(self) -> int:
        """The number of space coordinates."""
        return len(self.breaks)

    @cached_property
    def coordinates(self) -> str:
        """The coordinates, a letter each."""
        return "xy"[: self.axes] + "t" * (self.times is not None)

    @cached_property
    def span(self) -> tuple[float, ...]:
        """The first and last times; empty for a steady problem."""
        return () if self.times is None else (float(self.times[0]), float(self.times[-1]))

    @cached_property
    def count(self) -> int:
        """The number of unknowns."""
        return len(self.orders)

    @cached_property
    def stated(self) -> int:
        """The number of unknowns that the user stated, which are those that a tolerance covers."""
        return len(self.names) + len(self.parameters)

    @cached_property
    def functions(self) -> list[Equation]:
        """The equation and the conditions."""
        return [self.equation, *self.sides.values()]

    @cached_property
    def terms(self) -> list[Term]:
        """Every term that is read."""
        return list(dict.fromkeys(term for function in self.functions for term in function.terms))

    @cached_property
    def used(self) -> set[Term]:
        """The terms that matter to some residual."""
        return {term for function in self.functions for uses in function.uses for term in uses}

    @cached_property
    def linear(self) -> bool:
        """Whether every residual is linear in the unknowns."""
        return all(function.linear for function in self.functions)

    @cached_property
    def fractional(self) -> bool:
        """Whether there is a Caputo derivative in space."""
        return any(term.x % 1 for term in self.terms)

    @cached_property
    def time_orders(self) -> list[float]:
        """The orders of the time derivatives, from the lowest."""
        return sorted({term.t for term in self.used} - {0})

    @cached_property
    def remembers(self) -> bool:
        """Whether there is a Caputo derivative in time."""
        return any(order % 1 for order in self.time_orders)

    @cached_property
    def undamped(self) -> bool:
        """Whether the orders are those of waves: in space they add up to no more than in time, and nothing diffuses."""
        in_time = [max((t.t for t in self.used if t.unknown == i), default=0) for i in range(self.count)]
        diffusing = [{Term(i, 2), Term(i, t=order)} for i, order in enumerate(in_time) if 0 < order <= 1]
        diffuses = any(pair <= uses for pair in diffusing for uses in self.equation.uses)
        return 0 < sum(self.orders) <= sum(in_time) and not diffuses

    @cached_property
    def stores(self) -> list[int]:
        """The stand-ins for expressions that have a time derivative, such as the heat that a body stores."""
        return sorted({term.unknown for term in self.used if term.t and term.unknown >= self.stated})

    @cached_property
    def evolving(self) -> list[int]:
        """The unknowns whose initial values are data: those under a time derivative, alone or in an expression."""
        uses = self.equation.uses
        alone = {term.unknown for own in uses for term in own if term.t}
        inside = {term.unknown for store in self.stores for term in uses[store]}
        return sorted(i for i in alone | inside if i < self.stated or i in self.stores)

    def in_interface(self, axis: int, x: Array) -> Array:
        """Tell which points lie in a thin element, or at its left end."""
        breaks = self.breaks[axis]
        return np.isin(breaks[breaks.searchsorted(x, "right") - 1], self.interfaces[axis])

    def start_values(self, points: Sequence[Array], rates: bool = False) -> list[Array]:
        """Return the guess or initial value of every unknown at some points, or its rate; 0 where there is none."""
        start, constants = (self.rate, []) if rates else (self.start, list(self.parameters.values()))
        shape = np.broadcast_shapes(*(p.shape for p in points))
        values = start(points) if start else [np.zeros(shape) for _ in self.names]
        constants = constants + [0] * (self.count - len(values) - len(constants))
        return values + [np.full(shape, value + 0.0) for value in constants]
