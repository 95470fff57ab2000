"""Slopes by central differences, for code that takes only plain arrays, such as an interpolant."""

from collections.abc import Callable, Container, Mapping, Sequence
from typing import Any

import numpy as np

#: The step, beside the value: the cube root of the rounding unit. So small a step never crosses zero.
_STEP = 6e-6
#: A change below this part of a residual's terms is mostly rounding. The step then borrows that part of the largest.
_LOST, _BORROWED = 1e-9, 1e-3
#: If the change is lost at every point, the step is lengthened by this factor, a few times at most.
_LENGTHEN, _TRIES = 1e4, 4


def differences(
    function: Callable[[Mapping[Any, Any]], Sequence[Any]],
    point: Mapping[Any, Any],
    keys: Sequence[Any],
    uses: Sequence[Container[Any]] = (),
) -> tuple[Sequence[Any], list[dict[Any, Any]]]:
    """Return the outputs of a pointwise function of some arrays, and the slopes of each by those under `keys`.

    A slope is filed by its key and by 0 or 1, for the real or the imaginary part. `uses` may tell which keys
    matter to each output; no long step is taken for the others.
    """

    def changes(key: Any, step: Any) -> list[Any]:
        above, below = (function({**point, key: point[key] + own}) for own in (step, -step))
        return [(a - b) / 2 for a, b in zip(above, below, strict=True)]

    values = function(point)
    units = {(key, 0): 1.0 for key in keys} | {(key, 1): 1j for key in keys if np.iscomplexobj(point[key])}
    first = {(key, part): changes(key, unit * _STEP * abs(point[key])) for (key, part), unit in units.items()}
    noise = [
        _LOST * (abs(value) + sum(np.fmax(abs(own[i]), 0.0) for own in first.values()) / _STEP)
        for i, value in enumerate(values)
    ]
    slopes: list[dict[Any, Any]] = [{} for _ in values]
    for (key, part), found in first.items():
        size = abs(point[key])
        steps, step = [_STEP * size] * len(values), _STEP * (size + (_BORROWED * size.max() or 1.0))
        wanted = [i for i in range(len(values)) if not uses or key in uses[i]]
        pending = [i for i in wanted if not np.all(abs(found[i]) > noise[i])]
        for _ in range(_TRIES):
            longer = changes(key, units[key, part] * step) if pending else []
            for i in pending:
                better = ~(abs(found[i]) > noise[i]) & np.isfinite(longer[i])
                found[i], steps[i] = np.where(better, longer[i], found[i]), np.where(better, step, steps[i])
            pending, step = [i for i in pending if not np.any(abs(found[i]) > noise[i])], step * _LENGTHEN
        for own, change, taken in zip(slopes, found, steps, strict=True):
            if np.any(change):
                own[key, part] = change / np.where(taken > 0, taken, 1.0)
    return values, slopes
