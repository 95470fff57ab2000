"""Arrays that note every switch that a coordinate throws, and every coefficient or source that meets an unknown."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._checks import Array
from ..._problem.terms import Derivatives

#: Past this argument exp, tanh and their like are flat to rounding error, so a pulse or a front ends there.
FLAT = 36.0

_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal)
_BETWEEN_TWO = (*_COMPARISONS, np.maximum, np.minimum, np.fmax, np.fmin)
_AT_ZERO = (np.absolute, np.fabs, np.sign, np.signbit, np.heaviside)
_QUOTIENTS = (np.remainder, np.fmod, np.floor_divide, np.divmod)
#: Roundings, each with the shift that makes it a floor.
_ROUNDINGS = {np.floor: 0.0, np.ceil: 0.0, np.trunc: 0.0, np.rint: 0.5}
_FLATTENING = (np.exp, np.tanh, np.cosh, special.erf, special.erfc, special.expit, special.ndtr)


class Switch(NamedTuple):
    """Something in a function that changes abruptly with the coordinates.

    Attributes
    ----------
    state : ndarray
        Constant between the places where it switches.
    level : ndarray, optional
        A continuous function that is zero at those places; it shows a close pair of them from afar.
    soft : bool
        Whether this is merely where a smooth function flattens out.
    """

    state: Array
    level: Array | None = None
    soft: bool = False


@dataclass
class Notes:
    """What the arrays of one call have seen.

    Attributes
    ----------
    switches : list of tuple
        Each switch, with the indices of its points if it was thrown among only some of them.
    subsets : dict
        By their number, the indices of the points that a mask last picked out.
    foreign : list of ndarray
        What came out of code that cannot be watched.
    measured : bool
        Whether a shape was asked for. A foreign array may then be no more than np.ones(x.shape).
    """

    switches: list[tuple[Switch, Array | None]] = field(default_factory=list)
    subsets: dict[int, Array] = field(default_factory=dict)
    foreign: list[Array] = field(default_factory=list)
    measured: bool = False

    def add(self, switches: Sequence[Switch]) -> None:
        """Note some switches."""
        self.switches += [(own, self.subsets.get(own.state.size)) for own in switches]

    def watch(self, values: Any, held: tuple[Array, ...] | None = None) -> Any:
        """Return values that report here, and hold an unknown if they have `held` some data, or none yet."""
        if isinstance(values, tuple):
            return tuple(self.watch(item, held) for item in values)
        if not isinstance(values, np.ndarray | np.generic):
            return values
        watched = np.asarray(values).view(Watched)
        watched.notes, watched.held = self, held
        return watched


class Watched(Derivatives, np.ndarray):
    """Something made from the coordinates alone; or, if `held` is not None, from an unknown and those data."""

    notes: Notes
    held: tuple[Array, ...] | None

    def __array_finalize__(self, source: Any) -> None:
        self.notes, self.held = getattr(source, "notes", None) or Notes(), getattr(source, "held", None)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        targets = options.get("out", ())
        held = self._meet([inputs, [options["where"], targets] if "where" in options else []])
        if method == "__call__":
            self.notes.add(_switches(ufunc, _plain(inputs)))
        result = getattr(ufunc, method)(*_plain(inputs), **{key: _plain(own) for key, own in options.items()})
        if getattr(result, "dtype", None) == np.dtype(object):  # a loop in Python, as that of np.vectorize
            self.notes.foreign.append(result)
        if len(targets) == 1 and isinstance(targets[0], Watched):
            return targets[0].changed(held)
        return self.notes.watch(result, held)

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        held = self._meet([inputs, list(options.values())])
        measured, result = self.notes.measured, super().__array_function__(function, types, inputs, options)
        self.notes.measured = measured or function in (np.shape, np.size)
        if result is None and isinstance(inputs[0], Watched):  # np.copyto and the like
            inputs[0].changed(held)
        elif function is np.interp:
            given = dict(zip(("x", "xp", "fp", "left", "right", "period"), inputs, strict=False)) | options
            x, rows = (np.asarray(given[key]) for key in ("x", "xp"))
            x, rows = (own % given["period"] if given.get("period") else own for own in (x, rows))
            self.notes.add([Switch(np.asarray(np.sort(rows).searchsorted(x)))])
        elif function in (np.searchsorted, np.digitize, np.round):
            self.notes.add([Switch(np.asarray(result))])
        return self.notes.watch(result, held)

    def astype(self, *arguments: Any, **options: Any) -> Any:
        result = super().astype(*arguments, **options)
        if self.dtype.kind == "f" and result.dtype.kind in "iu":
            self.notes.add([Switch(np.asarray(result))])
        return result

    def __getitem__(self, key: Any) -> Any:
        result = super().__getitem__(key)
        if isinstance(key, np.ndarray) and key.dtype == bool and key.size == self.size:
            among = self.notes.subsets.get(self.size, np.arange(self.size))
            self.notes.subsets[result.size] = among[np.asarray(key).ravel()]
        return result

    def __setitem__(self, key: Any, value: Any) -> None:
        super().__setitem__(key, value)
        self.changed(self._meet([self, key, value]))

    @property  # type: ignore[misc]
    def shape(self) -> tuple[int, ...]:
        self.notes.measured = True
        return super().shape

    def __len__(self) -> int:
        return self.shape[0]

    def _meet(self, items: Sequence[Any]) -> tuple[Array, ...] | None:
        """Return the data that an operation on some items holds, or None if it holds no unknown."""
        arrays = list(_arrays(items))
        self.notes.foreign += [own for own in arrays if not isinstance(own, Watched)]
        return None if all(getattr(own, "held", None) is None for own in arrays) else data_of(arrays)

    def changed(self, held: tuple[Array, ...] | None) -> Watched:
        """Note a change in place, after which it holds other data."""
        self.held, self.term = held, None
        return self


def data_of(items: Sequence[Any]) -> tuple[Array, ...]:
    """Return the coefficients and sources in some expressions. One that holds no unknown is such a datum itself."""
    held = [(np.array(item),) if getattr(item, "held", None) is None else item.held for item in items]
    return tuple({id(array): array for own in held for array in own}.values())


def _arrays(item: Any) -> Iterator[Array]:
    if isinstance(item, np.ndarray):
        yield item
    elif type(item) in (tuple, list):
        for own in item:
            yield from _arrays(own)


def _plain(item: Any) -> Any:
    if type(item) in (tuple, list):
        return type(item)(map(_plain, item))
    return item.view(np.ndarray) if isinstance(item, Watched) else item


def _switches(ufunc: np.ufunc, inputs: Sequence[Any]) -> list[Switch]:
    """Return the switches in one of NumPy's operations."""
    if not all(isinstance(item, np.ndarray | np.number | int | float | list) for item in inputs):
        return []
    if ufunc in _FLATTENING:
        level = np.abs(np.real(inputs[0])) - FLAT
        return [Switch(np.sign(np.real(inputs[0])) * (level > 0), level, soft=True)]
    if ufunc in _QUOTIENTS:
        return [Switch(np.floor_divide(*inputs))]
    if ufunc in _ROUNDINGS:
        return [Switch(np.floor(inputs[0] + _ROUNDINGS[ufunc]))]
    if ufunc.__name__ == "clip":
        return [switch for bound in inputs[1:] for switch in _switches(np.less, (inputs[0], bound))]
    if (ufunc in _BETWEEN_TWO or ufunc in _AT_ZERO) and not any(map(np.iscomplexobj, inputs)):
        level = np.subtract(inputs[0], inputs[1] if ufunc in _BETWEEN_TWO else 0, dtype=float)
        return [Switch(level > 0, level)]
    return []
