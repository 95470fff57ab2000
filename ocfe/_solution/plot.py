"""A first look at a solution. Only this module of the solver needs Matplotlib."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._checks import Array
from .._errors import ProblemError
from .._splines.polynomials import spread

try:
    from matplotlib import pyplot as plt
except ImportError as error:
    raise ImportError(
        "plot() needs Matplotlib: install it, or install ocfe with its 'plot' extra."
    ) from error

#: Takes the coordinates, and returns the values of one unknown or of several.
Function = Callable[..., Array]


def _samples(mesh: Array, count: int) -> Array:
    """Return points that follow the mesh, so that a thin layer shows, as well as evenly spaced ones."""
    mesh = np.append(mesh[: -1 : 1 + mesh.size // count], mesh[-1])
    graded = spread(mesh, np.linspace(0, 1, 1 + count // mesh.size, endpoint=False))
    return np.union1d(graded, np.linspace(mesh[0], mesh[-1], count))


def curves(solution: Function, names: Sequence[str], mesh: Array, ax: Any) -> Any:
    """Draw each unknown of a function of one coordinate."""
    ax = ax or plt.subplots(layout="constrained")[1]
    x = _samples(mesh, 600)
    for name, values in zip(names, np.atleast_2d(solution(x)), strict=True):
        if np.iscomplexobj(values):
            ax.plot(x, values.real, label=f"Re {name}")
            ax.plot(x, values.imag, "--", label=f"Im {name}")
            ax.plot(x, np.abs(values), ":", label=f"|{name}|")
        else:
            ax.plot(x, values, label=name)
    ax.set(xlabel="x", ylabel=", ".join(names))
    if len(ax.lines) > 1:
        ax.legend()
    return ax


def maps(
    solution: Function, names: Sequence[str], meshes: Sequence[Array], upward: str, ax: Any, suffix: str = ""
) -> Any:
    """Draw a colour map for each unknown of a function of x and the `upward` coordinate."""
    count = len(names)
    if ax is None:
        width, height = plt.rcParams["figure.figsize"]
        ax = plt.subplots(1, count, layout="constrained", figsize=(width * (count + 1) / 2, height))[1]
    if np.size(ax) != count:
        raise ProblemError(
            f"Each of the {count} unknown(s) needs axes of its own for its map; got {np.size(ax)}."
        )
    first, second = (_samples(mesh, 200) for mesh in meshes)
    pictures = np.reshape(solution(first, second[:, None]), (count, second.size, first.size))
    for axes, name, values in zip(np.ravel(ax), names, pictures, strict=True):
        if np.iscomplexobj(values):
            name, values = f"|{name}|", np.abs(values)
        image = axes.pcolormesh(first, second, values, shading="gouraud", rasterized=True)
        axes.figure.colorbar(image, ax=axes, label=name + suffix)
        axes.set(xlabel="x", ylabel=upward)
    return ax
