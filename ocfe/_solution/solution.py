"""The solution that a solver returns."""

from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._checks import Array, inside, whole_number
from .._errors import ProblemError
from .epoch import Epoch

#: Points are evaluated on the grid of their coordinates unless it has this many times more points.
_NEARLY_A_GRID = 4


class Solution:
    """A solution, to be called with the coordinates: ``y(x)``, ``u(x, t)``, ``u(x, y)`` or ``u(x, y, t)``.

    `solve_bvp` and `solve_pde` make these. They pickle, for passing between processes; a pickle is not a
    storage format, and may not load in another version.

    Attributes
    ----------
    error_estimate : float or None
        The estimated largest error, in the sense of `tol`: relative to each unknown's largest magnitude.
        On a given `SplineSpace` it covers the error-controlled time integration alone, or is None.
    parameters : dict
        The values found for the unknown parameters.

    Examples
    --------
    >>> import ocfe
    >>> y = ocfe.solve_bvp(lambda x, y: y.xx - 2, (0, 1), left=0, right=1)
    >>> y([0.25, 0.5]).round(6), y(0.25, nu=1).round(6)
    (array([0.0625, 0.25  ]), np.float64(0.5))
    """

    def __init__(
        self,
        epochs: list[Epoch],
        names: list[str],
        span: tuple[float, float] | None = None,
        error_estimate: float | None = None,
        parameters: dict[str, Any] | None = None,
    ) -> None:
        self._epochs, self._names, self._span = epochs, names, span
        ends = [(float(space.mesh[0]), float(space.mesh[-1])) for space in epochs[0].spaces[0]]
        #: The first and last value of each coordinate, by its name.
        self._bounds = dict(zip("xy", ends)) | ({"t": span} if span else {})
        self.error_estimate = error_estimate
        self.parameters = parameters or {}

    def __call__(self, *coordinates: ArrayLike, nu: int | tuple[int, int] = 0) -> Any:
        """Evaluate the solution, or a derivative in space.

        Parameters
        ----------
        *coordinates : array_like
            The equation's coordinates, in its order. They broadcast, and must lie in the domain.
        nu : int or pair of int, optional
            The order of the derivative in x, or on a rectangle the orders in x and y.

        Returns
        -------
        ndarray or scalar
            The values, in the broadcast shape. A system adds a leading axis for its unknowns.
        """
        names, axes = list(self._bounds), len(self._epochs[0].spaces[0])
        if len(coordinates) != len(names):
            raise ProblemError(f"This solution takes ({', '.join(names)}); got {len(coordinates)} value(s).")
        given = np.ravel(nu).tolist() if np.ndim(nu) else [nu] * (axes if nu == 0 else 1)
        if len(given) != axes:
            raise ProblemError(f"nu must give an order for each of {', '.join(names[:axes])}; got {nu!r}.")
        orders = [whole_number(order, "nu", 0) for order in given]
        points = [inside(c, name, *self._bounds[name]) for c, name in zip(coordinates, names, strict=True)]
        if self._span:
            points[-1] = np.asarray(points[-1] - self._span[0])
        with _limits.refusing("Evaluate the solution at fewer points at a time."):
            values = self._evaluate(points, orders)
        return values if len(values) > 1 else values[0][()]

    def _evaluate(self, points: list[Array], orders: list[int]) -> Array:
        count, dtype = len(self._names), self._epochs[0].coefficients[0].dtype
        if len(points) == 1:
            (x,), (nu,) = points, orders
            # Before version 1.17, SciPy crashes on a derivative beyond the degree.
            splines = self._epochs[0].splines()
            return np.array([s(x, nu) if nu <= s.k else np.zeros(x.shape, dtype) for s in splines])
        try:
            shape = np.broadcast_shapes(*(p.shape for p in points))
        except ValueError:
            shapes = " and ".join(str(p.shape) for p in points)
            raise ProblemError(f"Shapes {shapes} do not broadcast. For a grid, write x[:, None].") from None
        if 0 in shape:
            return np.empty((count, *shape))
        distinct, places = zip(*(np.unique(p.ravel(), return_inverse=True) for p in points), strict=True)
        if prod(map(len, distinct)) <= _NEARLY_A_GRID * prod(shape):
            grid = np.empty((count, *map(len, distinct)), dtype)
            for epoch, chosen in self._by_epoch(distinct[-1]):
                grid[..., chosen] = epoch.on_grid([*distinct[:-1], distinct[-1][chosen]], orders)
            return grid[:, *(place.reshape(p.shape) for place, p in zip(places, points, strict=True))]
        flat = [np.broadcast_to(p, shape).ravel() for p in points]
        result = np.empty((count, prod(shape)), dtype)
        for epoch, chosen in self._by_epoch(flat[-1]):
            result[:, chosen] = epoch.scattered([p[chosen] for p in flat], orders)
        return result.reshape(-1, *shape)

    def _by_epoch(self, elapsed: Array) -> list[tuple[Epoch, Any]]:
        """Pair the epochs that some times fall in with the indices of those times."""
        if self._span is None:
            return [(self._epochs[0], slice(None))]
        which = np.searchsorted([epoch.edges[0] for epoch in self._epochs[1:]], elapsed)  # type: ignore[index]
        return [(self._epochs[i], np.flatnonzero(which == i)) for i in np.unique(which)]

    def __iter__(self) -> Iterator["Solution"]:
        """Yield a solution for each unknown, so that a system's unpacks: ``u, v = solution``."""
        for i, name in enumerate(self._names):
            own = [e._replace(spaces=[e.spaces[i]], coefficients=[e.coefficients[i]]) for e in self._epochs]
            yield Solution(own, [name], self._span, self.error_estimate, dict(self.parameters))

    def at(self, t: float) -> "Solution":
        """Return the state at one time, as a solution of the space coordinates alone.

        Parameters
        ----------
        t : float
            Any time in the span that was solved for.

        Returns
        -------
        Solution
        """
        if self._span is None:
            raise ProblemError("This solution is steady: it has no time to choose.")
        elapsed = np.ravel(inside(t, "t", *self._span)) - self._span[0]
        if elapsed.size != 1:
            raise ProblemError(f"at takes one time; got {elapsed.size}. For several, call the solution.")
        ((epoch, _),) = self._by_epoch(elapsed)
        return Solution([epoch.at(elapsed)], self._names, None, self.error_estimate)

    @property
    def spline(self) -> Any:
        """A steady solution as SciPy's `BSpline`, or `NdBSpline` on a rectangle; a tuple of them for a system."""
        if self._span:
            raise ProblemError("This solution changes in time: choose a time first, as in u.at(t).spline.")
        splines = self._epochs[0].splines()
        return splines[0] if len(splines) == 1 else tuple(splines)

    @property
    def times(self) -> Array | None:
        """The ends of the time steps, the start included; None for a steady solution."""
        if self._span is None:
            return None
        edges = [[0.0], *(epoch.edges[1:] for epoch in self._epochs)]  # type: ignore[index]
        return np.append(self._span[0] + np.concatenate(edges)[:-1], self._span[1])

    @property
    def mesh(self) -> Any:
        """The ends of the elements, at the last time; a pair of arrays on a rectangle."""
        meshes = tuple(space.mesh.copy() for space in self._epochs[-1].spaces[0])
        return meshes[0] if len(meshes) == 1 else meshes

    @property
    def degree(self) -> int:
        """The highest degree of the splines."""
        return max(space.degree for own in self._epochs[-1].spaces for space in own)

    @property
    def unknowns(self) -> int:
        """The number of spline coefficients, on the finest mesh used."""
        return max(sum(prod(s.dimension for s in own) for own in epoch.spaces) for epoch in self._epochs)

    def plot(self, ax: Any = None) -> Any:
        """Draw the solution: curves on an interval, and a colour map in space-time or on a rectangle.

        A complex solution shows its real part, imaginary part and modulus as curves, and its modulus as a map.
        A solution on a rectangle in time shows its last state. Needs Matplotlib, the ``plot`` extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default. Maps of a system take a sequence, one for each unknown.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on, or an array of them for the maps of a system.
        """
        from .plot import curves, maps

        if len(self._bounds) == 1:
            return curves(self, self._names, self.mesh, ax)
        if self._span is None:
            return maps(self, self._names, self.mesh, "y", ax)
        if "y" not in self._bounds:
            return maps(self, self._names, (self.mesh, np.array(self._span)), "t", ax)
        last = self.at(self._span[1])
        return maps(last, self._names, last.mesh, "y", ax, f" at t = {self._span[1]:g}")

    def __repr__(self) -> str:
        parts = [f"{name} in [{a:g}, {b:g}]" for name, (a, b) in self._bounds.items()]
        parts += [f"degree {self.degree}", f"{self.unknowns:,} unknowns"]
        if self.times is not None:
            parts.append(f"{self.times.size - 1:,} steps")
        parts += [f"{name} = {value:.8g}" for name, value in self.parameters.items()]
        error = self.error_estimate
        parts.append("error not estimated" if error is None else f"error about {error:.0e}")
        return f"<Solution {', '.join(self._names)}: {', '.join(parts)}>"
