"""Finding the places at which a function switches, however close together, by narrowing in on each."""

from collections.abc import Sequence

import numpy as np

from ..._checks import Array, roundest
from ..._errors import ProblemError
from .probe import Probe, View, along
from .scan import Look, rough_between
from .watched import FLAT, Switch

#: The samples of one look, which all the windows share; each gets at least the first number and at most the second.
_SAMPLES, _PIECES = 4096, (4, 64)
#: A smooth pulse or front counts if its argument changes by this much between samples. Wider ones are left to `scan`.
_STEEP = 4.0
#: Near 0, where numbers are dense, nothing is sought below this part of the domain.
_FINEST = 1e-30
#: More places than this would exceed the limits on unknowns, or take hours of steps.
_MOST = 100_000
#: Points along each coordinate, and halvings, in the search for the middle of a spot.
_SPOT_POINTS, _SPOT_LOOKS = 9, 24


def resolution(x: Array, length: float) -> Array:
    """Return the distance below which places near `x` cannot be told apart."""
    return np.maximum(4 * np.spacing(np.abs(x)), _FINEST * length)


def switch_places(look: Look, x: Array, axis: int, first: View) -> list[float]:
    """Return the places along one axis at which a switch is thrown; `first` is the view at `x`."""
    chosen = [i for i, switch in enumerate(first.switches) if _matters(switch, axis)]
    chosen, view = _without_idle(first, chosen, axis, x), first
    x, length = x[None], x[-1] - x[0]
    found: list[float] = []
    while chosen:
        thrown, near = np.zeros((len(x), x.shape[1] - 1), bool), np.zeros(x.shape, bool)
        # A function that branches may throw other switches in a closer look. Then every hard one counts.
        hard = [own for own in view.switches if not own.soft and own.state.shape[axis] > 1]
        alike = len(view.switches) == len(first.switches)
        for switch in [view.switches[i] for i in chosen] if alike else hard:
            own = _suspects(switch, axis, x.shape)
            thrown, near = thrown | own[0].any(axis=0), near | own[1].any(axis=0)
        window, sample = np.nonzero(near)
        low = np.concatenate((x[:, :-1][thrown], x[window, np.maximum(sample - 1, 0)]))
        high = np.concatenate((x[:, 1:][thrown], x[window, np.minimum(sample + 1, x.shape[1] - 1)]))
        wide = high - low > resolution(low, length)
        done = ~wide & (np.arange(low.size) < thrown.sum())
        found += map(roundest, low[done], high[done])
        if wide.sum() + len(found) > _MOST:
            raise ProblemError(f"The data switch more than {_MOST:,} times. Average them, or solve in parts.")
        if not wide.any():
            break
        windows = np.unique(low[wide] + 1j * high[wide])
        pieces = np.clip(_SAMPLES // windows.size, *_PIECES)
        x = np.linspace(windows.real, windows.imag, pieces + 1, axis=1)
        view = look(x.ravel())
    return found


def _without_idle(first: View, chosen: list[int], axis: int, x: Array) -> list[int]:
    """Leave out a switch along a curve that does nothing to the data, as in abs(f)**2: it would leave many places.

    That is sure if it is thrown alone and clearly, so that no pulse can lie between two samples.
    """
    levelled = [i for i in chosen if first.switches[i].level is not None and not first.switches[i].soft]
    if not (curved := [i for i in levelled if first.switches[i].state.size > x.size]):
        return chosen
    flags = {i: _suspects(first.switches[i], axis, (1, x.size)) for i in chosen}
    telling = rough_between(first, x) | (sum(thrown.any(axis=0) for thrown, _ in flags.values()) > 1)
    return [i for i in chosen if i not in curved or flags[i][1].any() or (flags[i][0] & telling).any()]


def _suspects(switch: Switch, axis: int, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Tell between which samples a switch is thrown, and near which its level may dip to zero unseen."""
    state = np.nan_to_num(along(switch.state, axis), nan=np.pi).reshape(-1, *shape)
    thrown = state[..., 1:] != state[..., :-1]
    if switch.level is None:
        return thrown, np.zeros(state.shape, bool)
    gap = np.abs(along(switch.level, axis)).reshape(state.shape)
    padded = np.concatenate((gap[..., 1:2], gap, gap[..., -2:-1]), -1)
    before, after = padded[..., :-2], padded[..., 2:]
    # From the lowest sample, a parabola or a V falls by less than it rises to the higher neighbour.
    near = (gap <= np.minimum(before, after)) & (2 * gap < np.maximum(before, after))
    near[..., 1:] &= ~thrown
    near[..., :-1] &= ~thrown
    return thrown, near


def _matters(switch: Switch, axis: int) -> bool:
    """Tell whether a switch depends on an axis and, if it is soft, marks something narrow."""
    if switch.state.shape[axis] == 1 or not switch.soft:
        return switch.state.shape[axis] > 1
    if not switch.state.any():
        return False
    assert switch.level is not None
    thrown, near = (flags[:, 0] for flags in _suspects(switch, axis, (1, switch.state.shape[axis])))
    argument = (along(switch.level, axis) + FLAT) * np.where(along(switch.state, axis) < 0, -1, 1)
    return bool(((thrown | near[:, 1:] | near[:, :-1]) & (np.abs(np.diff(argument)) > _STEEP)).any())


def spots(probe: Probe, ends: Sequence[Array], first: View) -> list[list[float]]:
    """Return the middle of each small region in which a switch of several coordinates may be thrown.

    Cross-sections through these points find a small disc, say, that the others pass by.
    """
    found = []
    for i, (state, level, soft) in enumerate(first.switches):
        if level is None or sum(n > 1 for n in level.shape) < 2 or (soft and not state.any()):
            continue
        sign, box = 1 if soft else np.sign(np.median(level)), [(own[0], own[-1]) for own in ends]
        for _ in range(_SPOT_LOOKS):
            grid = [np.linspace(low, high, _SPOT_POINTS if low < high else 1) for low, high in box]
            if len(switches := probe(grid).switches) != len(first.switches):
                break
            level = np.nan_to_num(sign * np.asarray(switches[i].level), nan=np.inf)
            lowest = np.unravel_index(level.argmin(), level.shape)
            box = [(own[max(j - 1, 0)], own[min(j + 1, own.size - 1)]) for own, j in zip(grid, lowest)]
            if level.max() < 0:
                break
        found.append([(low + high) / 2 for low, high in box])
    return found
