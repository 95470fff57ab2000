"""Calling a user's function on a grid so as to see its data, and every switch that it throws on the way.

The data are the coefficients and sources: whatever depends on the coordinates alone. Each is seen by itself, so it
cannot hide behind the value of an unknown or beside a larger term.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import zip_longest
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..._errors import warn
from ..._problem.bounds import unless_fatal
from ..._problem.equation import Equation
from ..._problem.start import Start
from ..._problem.written import Call
from .watched import Notes, Switch, data_of

#: Takes watched coordinates, the notes and the shape for the unknowns, and returns some expressions.
_Function = Callable[[Sequence[Any], Notes, tuple[int, ...]], Sequence[Any]]


class View(NamedTuple):
    """What a function showed. Each array broadcasts to the grid.

    `blank` has the axes along which code that cannot be watched was given many points, and returned one value.
    """

    switches: list[Switch]
    data: Sequence[Array]
    blank: Sequence[int] = ()


class Probe:
    """Takes the points of each coordinate, and looks at a function on their grid.

    An open grid shows which coordinates each array depends on. A function that cannot take one is called as the
    solver calls it: on flat arrays, and if `singly` with one value of the last coordinate at a time.
    """

    def __init__(self, function: _Function, name: str, singly: bool = False) -> None:
        self._function, self.name, self._singly = function, name, singly
        self._open, self._warned = True, False

    def __call__(self, points: Sequence[Array]) -> View:
        if self._open:
            with suppress(Exception):  # the flat call shows whether an error is real
                if view := self._on_open_grid(points):
                    return view
            self._open = False
        with unless_fatal() as caught:
            return self._on_flat_arrays(points)
        self.warn(f"it raises {caught[0]!r} for some values of the unknowns")
        return View([], [])

    def warn(self, reason: str) -> None:
        """Warn, once, that the search is not complete."""
        if not self._warned:
            warn(f"A narrow feature of {self.name} may go unseen: {reason}. Give break points at any.")
        self._warned = True

    def _on_open_grid(self, points: Sequence[Array]) -> View | None:
        notes = Notes()
        results = self._function([notes.watch(axis) for axis in np.ix_(*points)], notes, (1,) * len(points))

        def fits(array: Array) -> bool:
            return array.ndim == len(points) and all(n in (1, p.size) for n, p in zip(array.shape, points))

        switches = [own for own, subset in notes.switches if own.state.size != 1 or subset is not None]
        if notes.subsets or not all(fits(own.state) for own in switches):
            return None
        foreign = notes.foreign + [own for own in results if type(own) is np.ndarray]
        constant = [own for own in foreign if not notes.measured and fits(own) and (own == own.flat[0]).all()]
        blank = [axis for axis in range(len(points)) if any(own.shape[axis] > 1 for own in constant)]
        return View(switches, list(filter(fits, _data(results))), blank)

    def _on_flat_arrays(self, points: Sequence[Array]) -> View:
        space, times = (points[:-1], [[t] for t in points[-1]]) if self._singly else (points, [[]])
        grid = [axis.ravel() for axis in np.meshgrid(*space, indexing="ij")]
        size, shape = prod(map(len, space)), tuple(map(len, points))
        grid = [axis.squeeze() for axis in grid] if self._singly else grid
        thrown, data = [], []
        for time in times:
            notes = Notes()
            results = self._function([notes.watch(own) for own in grid + time], notes, grid[0].shape)
            thrown.append([own for note in notes.switches for own in self._spread(*note, size)])
            # A number is a datum too, if it comes from one time. So the results come first, whatever else does.
            arrays = [*map(np.asarray, results if self._singly else ()), *_data(results)]
            data.append([np.resize(own, size) for own in arrays if own.size == size or own.ndim == 0])
        stack = lambda arrays: np.stack(arrays, axis=-1).reshape(shape)
        switches = []
        for same in zip_longest(*thrown, fillvalue=Switch(np.zeros(size))):  # the calls may branch apart
            states, levels, soft = zip(*same, strict=True)
            known = all(level is not None for level in levels)
            switches.append(Switch(stack(states), stack(levels) if known else None, all(soft)))
        return View(switches, [stack(same) for same in zip(*data, strict=False)])

    def _spread(self, switch: Switch, subset: Array | None, size: int) -> Iterator[Switch]:
        """Yield a switch as one over all the points; or as several, if it has an axis of its own."""
        state, level, soft = switch
        count = size if subset is None else subset.size
        if state.size != 1 and count not in state.shape and state.size != count:
            return self.warn("it rearranges its coordinates")

        def rows(values: Array) -> Array:
            own = np.moveaxis(values, values.shape.index(count), -1) if count in values.shape else values
            result = np.full((max(own.size // max(count, 1), 1), size), np.nan)
            result[:, slice(None) if subset is None else subset] = own.reshape(len(result), -1)
            return result

        for own, own_level in zip_longest(rows(state), () if level is None else rows(level)):
            yield Switch(own, own_level, soft)


def _data(results: Sequence[Any]) -> list[Array]:
    return [array for array in data_of(results) if array.dtype != object]


def start_probe(start: Start, unknowns: Sequence[int]) -> Probe:
    """Return a probe of the initial values of some unknowns."""
    values = lambda grid, *_: [own for i, own in enumerate(start.as_given(grid)) if i in unknowns]
    return Probe(values, start.name)


def equation_probe(equation: Equation, inner: Sequence[int] | None = None) -> Probe:
    """Return a probe of an equation or a condition; or only of some `inner` expressions that it differentiates."""

    def results(coordinates: Sequence[Any], notes: Notes, shape: tuple[int, ...]) -> Sequence[Any]:
        terms = {term: notes.watch(np.full(shape, own.flat[0]), ()) for term, own in equation.trial.items()}
        call = Call(equation.written, coordinates, terms, lambda i, expression, _: expression)
        return call.outputs if inner is None else [call.inner[i].expression for i in inner]

    in_time = len(equation.place) > len(equation.meshes)
    return Probe(results, equation.name, equation.written.singly and in_time)


def along(array: Array, axis: int) -> Array:
    """Return an array of a view as rows that run along one axis."""
    return array.swapaxes(axis, -1).reshape(-1, array.shape[axis])
