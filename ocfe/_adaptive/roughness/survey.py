"""A survey of a problem's data for the places that an element or a time step must not straddle."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._checks import TINY, Array
from ..._problem.problem import Problem
from ..._problem.terms import SIDES
from .probe import Probe, View, equation_probe, start_probe
from .scan import Look, cells, looking, scan, screen
from .switches import resolution, spots, switch_places

#: By the number of coordinates: samples along the one that is surveyed, and cross-sections along each other.
_SAMPLES = {1: (2048, 1), 2: (512, 8), 3: (192, 5)}
#: Code that cannot be watched, and that shows nothing, is sampled this many times more closely.
_CLOSER = 128
#: At most this many more cross-sections are put between the rough places of a coordinate.
_MOST_BETWEEN = 16
#: The scan places a kink to within this part of its distance from 0.
_SAME_PLACE = 1e-10
#: Rounding can throw a switch to and fro within this part of the domain, and leave a cluster of places.
_CLUSTER = 1e-13
#: How far to either side of a place the data are compared, in units of its resolution.
_ASIDE = 16
#: A change in the data below this part of their size may be a slope, not a jump.
_NO_JUMP = 1e-10


class Survey(NamedTuple):
    """The rough places of a problem.

    Attributes
    ----------
    fixed : list of ndarray
        For each coordinate, its ends and the places between where the equation or a condition is rough.
    seeds : list of ndarray
        For each axis, further nodes that the start needs.
    start_jump : float
        The largest jump in the initial values, relative to their size.
    """

    fixed: list[Array]
    seeds: Sequence[Array]
    start_jump: float


def survey(problem: Problem, with_start: bool = True) -> Survey:
    """Return the rough places of the equation, the conditions and the start."""
    fixed = given = coordinates_of(problem)
    for function in problem.functions if len(given) > 1 else [problem.equation]:
        axis, end = SIDES.get(function.written.side or "", (None, 0))
        ends = [own[[end]] if i == axis else own for i, own in enumerate(given)]
        places = rough_places(equation_probe(function), ends)
        fixed = [merge(old, new[1:-1]) for old, new in zip(fixed, places, strict=True)]
    for axis, breaks in enumerate(problem.breaks):  # the thin element of an interface stays whole
        fixed[axis] = fixed[axis][np.isin(fixed[axis], breaks) | ~problem.in_interface(axis, fixed[axis])]
    seeds, start_jump = list(problem.breaks), 0.0
    for start in filter(None, (problem.start, problem.rate)):
        places = list(start.meshes or seeds)
        if with_start and problem.span and start.varies:
            probe = start_probe(start, problem.evolving)
            places = places if start.meshes else rough_places(probe, problem.breaks)
            for axis, periodic in enumerate(problem.periodic):
                start_jump = max(start_jump, jumps_at(probe, places, axis, periodic).max(initial=0.0))
        seeds = [merge(old, new) for old, new in zip(seeds, places, strict=True)]
    return Survey(fixed, seeds, start_jump)


def coordinates_of(problem: Problem) -> list[Array]:
    """Return the ends and break points of each coordinate, time included."""
    return [*problem.breaks, *([] if problem.times is None else [problem.times])]


def rough_places(probe: Probe, ends: Sequence[Array]) -> list[Array]:
    """Return `ends` with the rough places added. It has each coordinate's ends and break points, or its one value."""
    free = [axis for axis, own in enumerate(ends) if own.size > 1]
    count, across = _SAMPLES[len(free)]
    sections, places = [cells(own, across) for own in ends], list(ends)
    if len(free) > 1:
        first = probe(sections)
        if not first.switches and not first.data:
            return places
        sections = screen(probe, sections, ends, first)
        for spot in spots(probe, ends, first):
            sections = [np.union1d(own, x) for own, x in zip(sections, spot, strict=True)]
    for axis in free:
        low, high = ends[axis][0], ends[axis][-1]
        inside = resolution(np.array([low, high]), high - low)
        look, x = looking(probe, sections, axis), np.linspace(low + inside[0], high - inside[1], count)
        first = look(x)
        # Why pass a coordinate to what does not depend on it?
        if axis in first.blank and ends[axis].size == 2:
            x = np.linspace(x[0], x[-1], _CLOSER * count)
            if axis in (first := look(x)).blank:
                probe.warn("a part of it takes only plain arrays, and gave one value wherever it was tried")
        known = merge(ends[axis], _distinct(look, x, first, np.unique(switch_places(look, x, axis, first))))
        places[axis] = merge(known, scan(look, x, first, known, ends[axis][1:-1]), _SAME_PLACE)
        if places[axis].size > 2:  # what follows may be rough only within a narrow strip of this coordinate
            sections[axis] = np.union1d(sections[axis], between(places[axis]))
    return places


def _distinct(look: Look, x: Array, first: View, places: Array) -> Array:
    """Keep one place of each cluster, unless the data within it are unlike those on both sides, as in a pulse."""
    reach = _CLUSTER * (x[-1] - x[0])
    close = np.diff(places) < reach
    if not close.any():
        return places
    cluster = np.cumsum(~close)
    before, after = places[np.append(True, ~close)][cluster], places[np.append(~close, True)][cluster]
    samples = np.array([(places[1:] + places[:-1]) / 2, before - reach / 2, after + reach / 2])
    alike = np.ones((2, close.size), bool)
    for array, whole in zip(look(samples.clip(x[0], x[-1]).ravel()).data, first.data, strict=False):
        rows = array.reshape(-1, *samples.shape)
        alike &= np.abs(rows[:, 1:] - rows[:, :1]).max(axis=0) <= _NO_JUMP * np.median(np.abs(whole))
    return places[np.append(True, ~(close & alike.any(axis=0)))]


def between(places: Array) -> Array:
    """Return a point between each two places, or between some of them if they are many."""
    points = places[:-1] + 0.37 * (places[1:] - places[:-1]) if places.size > 1 else places
    return points[:: 1 + points.size // _MOST_BETWEEN]


def jumps_at(probe: Probe, places: Sequence[Array], axis: int, periodic: bool) -> Array:
    """Return the relative jump of the data at each inner place of one axis, and last where its ends are joined."""
    own = places[axis]
    if own.size == 2 and not periodic:
        return np.empty(0)
    step = _ASIDE * resolution(np.abs(own) + 1e-3 * (own[-1] - own[0]), 0.0)
    step = np.minimum(step, np.minimum(np.diff(own, prepend=-np.inf), np.diff(own, append=np.inf)) / 2)
    before, after = (own - step)[1:], np.roll((own + step)[:-1], -1)
    points = [np.union1d(between(other), cells(other, _SAMPLES[2][1])) for other in places]
    jumps = np.zeros(before.size)
    for rows in looking(probe, points, axis)(np.concatenate((before, after, points[axis]))).data:
        change = np.abs(rows[:, : before.size] - rows[:, before.size : 2 * before.size]).max(axis=0)
        jumps = np.maximum(jumps, change / (np.abs(rows).max() + TINY))
    return np.where(jumps > _NO_JUMP, jumps, 0.0)[: None if periodic else -1]


def merge(nodes: Array, others: Any, apart: float = 0.0) -> Array:
    """Return `nodes` with those of `others` that lie inside, and further from another than rounding or `apart`."""
    others = np.asarray(others)
    others = others[(others > nodes[0]) & (others < nodes[-1])]
    if not others.size:
        return nodes
    others = np.unique(others)
    after = nodes.searchsorted(others)
    gaps = np.minimum(others - nodes[after - 1], nodes[after] - others)
    gaps = np.minimum(gaps, np.diff(others, prepend=-np.inf))
    least = np.maximum(apart * np.abs(others), 4 * resolution(others, nodes[-1] - nodes[0]))
    return np.union1d(nodes, others[gaps > least])
