"""Finding the jumps, kinks and bumps that no switch announces, from differences on ever finer samples.

They come from smooth formulas, and from code that takes plain arrays, such as SciPy's interpolants.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._checks import OFF_CENTRE, TINY, Array, roundest
from .probe import Probe, View, along

#: The order of the differences. It is high, so that those of smooth data vanish on a fine sample.
_ORDER = 6
#: Differences below this part of the data's size are rounding, and count as smooth.
_SMOOTH = 1e-10
#: Differences stand out if they are this many times their median.
_STANDS_OUT = 1e3
#: Differences that shrink by this factor with each order come from a shape so wide that any mesh will see it.
_GENTLE = 0.12
#: Samples in each closer look, and along each side of the screen on which spots are sought.
_CLOSER = 192
#: A window this narrow, beside its place, is as close as rounding lets differences go.
_NARROWEST = 1e-14
#: A kink fades from sight only in a window below this part of the domain. What fades sooner is a bump.
_KINK = 1e-6
#: A place this near to an end, beside the domain's size, is a singularity of that end.
_BESIDE_END = 50 * _NARROWEST
#: If this part of the samples is rough, they cannot be told apart, and the domain is looked at in so many parts.
_CROWDED, _PARTS = 0.25, 32
#: A node for a bump is left out if another lies within this part of its window. Slivers spoil the conditioning.
_ROOM = 0.25
#: Bounds on the work, for data that are rough everywhere.
_MOST_LOOKS, _MOST_SPOTS = 20_000, 64

#: Takes points along one axis to the view there, on some cross-sections.
Look = Callable[[Array], View]


class _Window(NamedTuple):
    """A stretch to look at, and what wider looks found: its roughest place, and whether it is in a bump."""

    start: float
    end: float
    peak: float | None = None
    in_bump: bool = False


def looking(probe: Probe, sections: Sequence[Array], axis: int) -> Look:
    """Return a look along one axis. Its data are those that vary along it, as finite rows."""

    def look(x: Array) -> View:
        view = probe([x if i == axis else own for i, own in enumerate(sections)])
        return view._replace(data=[_finite(along(own, axis)) for own in view.data if own.shape[axis] > 1])

    return look


def _roughness(first: View, x: Array, view: View | None = None) -> Array:
    """Return the largest difference from each of the points `x` on, relative to the data in the `first` view.

    It is that of a closer `view`; or of the first, but not where each order shrinks the differences gently.
    """
    result = np.zeros(x.size - _ORDER)
    for rows, whole in zip((view or first).data, first.data, strict=False):
        fourth, size = np.diff(rows, _ORDER - 2), np.abs(whole[:, 1:-1]).max() + TINY
        fifth = np.diff(fourth)
        sixth = np.abs(np.diff(fifth))
        if not view and sixth.max() > _SMOOTH * size:
            sixth *= sixth > _GENTLE * np.maximum(np.abs(fifth[:, 1:]), _GENTLE * np.abs(fourth[:, 1:-1]))
        result = np.maximum(result, sixth.max(axis=0) / size)
    return result


def scan(look: Look, x: Array, first: View, known: Array, beside: Array) -> list[float]:
    """Return the rough places along one axis, but for those `known`; `first` is the view at `x`.

    The neighbourhood of each place in `beside` gets a close look.
    """
    if not first.data:
        return []

    def unexplained(x: Array, view: View | None = None) -> Array:
        apart = known.searchsorted(x[:-_ORDER]) == known.searchsorted(x[_ORDER:], "right")
        return np.where(apart, _roughness(first, x, view), 0.0)

    low, high, count = x[0], x[-1], x.size
    rough, reach = unexplained(x), (_ORDER + 2) * (x[1] - x[0])
    found: list[float] = []
    bumps: list[tuple[float, float]] = []
    if (rough > _STANDS_OUT * _SMOOTH).mean() > _CROWDED:
        edges = np.linspace(low, high, _PARTS + 1)
        windows = [_Window(max(low, a - reach / 4), b) for a, b in pairwise(edges)]
    else:
        windows = _stretches(x, rough)
    for c in beside:
        windows += [_Window(max(c - reach, low), c), _Window(c, min(c + reach, high))]
    for _ in range(_MOST_LOOKS):
        if not windows:
            break
        a, b, peak, in_bump = windows.pop()
        if b - a < _NARROWEST * max(abs(a), abs(b), 1e-3 * (high - low)):
            found.append(roundest(a, b))
            continue
        x = np.linspace(a, b, count if peak is None else _CLOSER)
        rough = unexplained(x, look(x))
        stretches = _stretches(x, rough)
        if peak is not None and not in_bump:
            # Roughness that fills the window is a bump, now resolved. A kink fades from sight instead.
            in_bump = np.median(rough) > _SMOOTH or (not stretches and b - a > _KINK * (high - low))
            if in_bump:
                bumps += [(place, _ROOM * (b - a)) for place in (peak, a, b)]
            elif not stretches:
                found.append(roundest(a, b))
        windows += [stretch._replace(in_bump=in_bump) for stretch in stretches]
    for place, room in bumps:
        if np.abs(np.append(known, found) - place).min() > room:
            found.append(place)
    margin = _BESIDE_END * max(abs(low), abs(high), high - low)
    return [place for place in found if low + margin < place < high - margin]


def rough_between(first: View, x: Array) -> Array:
    """Tell between which of the points `x` the data may be rough."""
    return np.convolve(_roughness(first, x) > _SMOOTH, np.ones(_ORDER)) > 0


def _finite(values: Array) -> Array:
    values = values * 1.0  # a mask cannot be subtracted
    return values if np.isfinite(values).all() else np.nan_to_num(values, posinf=0.0, neginf=0.0)


def _stretches(x: Array, roughness: Array) -> list[_Window]:
    """Return the short stretches where the differences stand out from their surroundings."""
    if roughness.max() <= _SMOOTH:
        return []
    index = np.flatnonzero(roughness > max(_SMOOTH, _STANDS_OUT * np.median(roughness)))
    runs = np.split(index, 1 + np.flatnonzero(np.diff(index) > _ORDER)) if index.size else []
    # Of the points in a difference, one at an end of the window shows in that difference alone.
    centres = np.concatenate((x[:1], x[_ORDER // 2 + 1 : -_ORDER // 2 - 1], x[-1:]))
    return [
        _Window(x[run[0]], x[run[-1] + _ORDER], centres[run[roughness[run].argmax()]])
        for run in runs
        if run[-1] - run[0] < roughness.size / 3
    ]


def screen(probe: Probe, sections: Sequence[Array], ends: Sequence[Array], first: View) -> list[Array]:
    """Return the cross-sections, with more through the spots where a mixed difference stands out."""
    axes, sections = [i for i, own in enumerate(ends) if own.size > 1][:2], list(sections)
    is_plane = lambda array: min(array.shape[axis] for axis in axes) > 1
    if not any(map(is_plane, first.data)):
        return sections
    points = [cells(ends[i], _CLOSER) if i in axes else own for i, own in enumerate(sections)]
    mixed = np.zeros((_CLOSER - 2, _CLOSER - 2))
    for array in filter(is_plane, probe(points).data):
        own = _finite(np.moveaxis(array, axes, [-2, -1])).reshape(-1, _CLOSER, _CLOSER)
        mixed += np.abs(np.diff(np.diff(own, 2, axis=1), 2)).max(axis=0) / (np.abs(own).max() + TINY)
    rough = mixed > _STANDS_OUT * max(_SMOOTH, np.median(mixed[::8, ::8]))
    if not rough.any():
        return sections
    # A curve shows as a chain of spots, and nodes all along it would not help: two of each cluster will do.
    labels, count = ndimage.label(rough, np.ones((3, 3)))
    clusters = ndimage.label(ndimage.binary_dilation(rough, np.ones((3, 3)), iterations=_ORDER))[0]
    taken: list[int] = []
    for peak in sorted(ndimage.maximum_position(mixed, labels, range(1, count + 1)), key=lambda p: -mixed[p]):
        if taken.count(clusters[peak]) < 2 and len(taken) < _MOST_SPOTS:
            taken.append(clusters[peak])
            for axis, index in zip(axes, peak, strict=True):
                sections[axis] = np.union1d(sections[axis], points[axis][index : index + 3])
    return sections


def cells(ends: Array, count: int) -> Array:
    """Return evenly spaced points that avoid the ends and round numbers, where data are often singular."""
    width = (ends[-1] - ends[0]) / count
    return ends if ends.size == 1 else ends[0] + (np.arange(count) + OFF_CENTRE) * width
