"""Random problems whose answer is chosen first, and whose source and boundary data follow from it.

The operator is monotone under each set of conditions, so the chosen answer is the only one.
"""

import numpy as np
from numpy.polynomial import Polynomial

import ocfe

#: By order, the derivatives that may be given at the left and right ends.
_CONDITIONS = {
    1: ([(0,)], [()]),
    2: ([(0,), (1,), ("robin",)],) * 2,
    3: ([(0,)], [(0, 1)]),
    4: ([(0, 1), (0, 2), (2, 3)], [(0, 1), (0, 2)]),
}


class Manufactured:
    """A wave, a front and a layer at one end, under an operator of order 1 to 4, in random units."""

    def __init__(self, seed, in_time=False):
        rng = np.random.default_rng(seed)
        decades = lambda low, high: 10 ** rng.uniform(low, high)
        pick = lambda options: options[rng.integers(len(options))]
        self.in_time, self.order = in_time, 1 + seed % 4
        self.tol = decades(-8, -3) if in_time else decades(-10, -3)
        self.length, self.duration, self.factor = decades(-6, 6), decades(-6, 6), decades(-9, 9)
        self.size = decades(-9, 9) * pick([1, -1, np.exp(1j)])
        self.origin = self.length * pick([0, -0.5, rng.uniform(-3, 3)])
        self.width = decades(-1.5 if in_time else -4 + self.order / 2, 0)
        self.waves, self.phase, self.centre = rng.uniform(1, 15), rng.uniform(0, 6), rng.uniform(0.2, 0.8)
        self.speed, self.frequency = rng.uniform(-0.3, 0.3), rng.uniform(-8, 8)
        self.weights, self.end = rng.uniform(-1, 1, 3), pick([0, 1])
        self.lead = self.width ** rng.uniform(0, self.order)
        self.reaction, self.cubic = decades(-0.5, 1), pick([0, decades(-1, 1)])
        self.given = [pick(options) for options in _CONDITIONS[self.order]]
        self.drift = rng.uniform(-1, 1) if self.order == 2 and self.given == [(0,), (0,)] else 0

    def __repr__(self):
        return f"Manufactured({vars(self)})"

    def shape(self, s, time, nu=0, rate=False):
        """Return a derivative of the answer in scaled units; with `rate`, its derivative in time instead."""
        # Whole coefficients cancel exactly away from the front. Rounded ones would leave a false load there.
        tanh = Polynomial([0, 1])
        for _ in range(nu + rate):
            tanh = tanh.deriv() * Polynomial([1, 0, -1])
        inward = (1 - 2 * self.end) / self.width
        angle = self.waves * s + self.phase + self.frequency * time + (nu + rate) * np.pi / 2
        wave = self.waves**nu * self.frequency**rate * np.sin(angle)
        front = (-self.speed) ** rate * tanh(np.tanh((s - self.centre - self.speed * time) / self.width))
        front = front / self.width ** (nu + rate)
        layer = (-inward) ** nu * (-1) ** rate * np.exp(-inward * (s - self.end) - time)
        return self.weights[0] * wave + self.weights[1] * front + self.weights[2] * layer

    def exact(self, x, t=0.0):
        return self.size * self.shape((x - self.origin) / self.length, t / self.duration)

    def _operator(self, s, derivative):
        u, sign = derivative(0), -1 if self.order == 2 else 1
        result = sign * self.lead * derivative(self.order) + self.reaction * (1 + np.sin(3 * s) / 2) * u
        if self.drift:
            result = result + self.drift * derivative(1)
        return result + self.cubic * abs(u) ** 2 * u if self.cubic else result

    def _scaled(self, x, t, u):
        """Return the scaled place, and the scaled derivatives of the unknown and of the answer."""
        s = (x - self.origin) / self.length
        unknown = lambda nu: (getattr(u, "x" * nu) if nu else u) * self.length**nu / self.size
        return s, unknown, lambda nu: self.shape(s, t / self.duration, nu)

    def _equation(self, x, t, u):
        s, unknown, answer = self._scaled(x, t, u)
        residual = self._operator(s, unknown) - self._operator(s, answer)
        if self.in_time:
            residual += u.t * self.duration / self.size - self.shape(s, t / self.duration, rate=True)
        return self.factor * residual

    def _condition(self, end, x, t, u):
        _, unknown, answer = self._scaled(x, t, u)
        gap = lambda nu: unknown(nu) - answer(nu)
        return tuple(gap(0) + (2 * end - 1) * gap(1) if nu == "robin" else gap(nu) for nu in self.given[end])

    def solve(self):
        interval = (self.origin, self.origin + self.length)
        left, right = (lambda x, t, u, end=end: self._condition(end, x, t, u) for end in (0, 1))
        functions = {"equation": self._equation, "left": left} | ({"right": right} if self.given[1] else {})
        if self.in_time:
            span = (0, self.duration)
            return ocfe.solve_pde(**functions, domain=interval, span=span, initial=self.exact, tol=self.tol)
        steady = {name: lambda x, u, f=f: f(x, 0.0, u) for name, f in functions.items()}
        return ocfe.solve_bvp(**steady, domain=interval, tol=self.tol)
