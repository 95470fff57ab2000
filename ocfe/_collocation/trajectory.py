"""A solution in the making: the Radau steps taken so far, on systems that may change between them."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from .. import _limits
from .._checks import TINY, Array
from .._errors import ConvergenceError
from .._progress import Progress
from .._solution.epoch import Epoch
from .._solution.solution import Solution
from .._splines.caputo import fractional_integral
from .fade import Fade
from .failures import explain
from .guard import GIVEN_TOL, State, check_answer
from .initial import check_start, fit_conditions, initial_vector
from .interpolate import interpolate_start, transfer
from .newton import NewtonFailure
from .radau import Rule, Stepper, derivative, radau
from .system import System

#: A jump in the data may lie this far, relative to the time, from the stop that stands for it.
BLUR = 2e-14
#: The data at the end of a step are read at most this part of it early.
_INSET = 1e-3
#: With no tolerance to choose them: the stages of the classical method of order 5, and how well they are solved.
_FIXED_STAGES, _FIXED_TOL = 3, 1e-12


class Step(NamedTuple):
    """The vectors at the start of a step and at its stages. Times are measured from the start of the span.

    A `fresh` step follows the start or a stop, and so need not continue the one before. `changes` holds the
    stages' increments, and then those of the first derivative in time.
    """

    system: System
    start: float
    end: float
    vectors: Array
    fresh: bool
    changes: Sequence[Array]
    contraction: float


class Trajectory:
    """Attempts steps from the latest `state`, and keeps those that are accepted. No step crosses one of the `stops`.

    On `adapted` systems the start is shown as given, even where it breaks the conditions. On a given one it is
    shown as fitted to them, so that no error in space passes for one in time.

    Attributes
    ----------
    fades : dict
        The arguments of each call of `fade_in`, by the time elapsed then.
    """

    def __init__(self, system: System, rule: Rule, adapted: bool, stops: Sequence[float] = ()) -> None:
        self.problem, self.rule, self.span = system.problem, rule, system.problem.span
        self.stops, self.length = stops, self.span[1] - self.span[0]
        self.steps: list[Step] = []
        self.fades: dict[float, tuple[float, bool]] = {}
        self.fade: Fade | None = None
        self.elapsed, self.stored, self._adapted, self._stop_set = 0.0, 0, adapted, set(stops)
        self._used = 0  # rows of the history
        self.most_steps = _limits.CAPUTO_STEPS if self.problem.remembers else _limits.STEPS
        self.move_to(system)

    def move_to(self, system: System) -> None:
        """Go on with another system."""
        if self.steps:
            carry = transfer(self.system, system)
            self.state: Array = carry(self.state)
            self._rate: Array | None = None if self._rate is None else carry(self._rate)
            self._history: dict[int, Array] = {
                n: carry(own[: self._used]) for n, own in self._history.items()
            }
            self.fade = self.fade and Fade(system, carry(self.fade.base), *self.fade.settings)
        else:
            self.initial = initial_vector(system)
            # An unknown with no time derivative has only a guess, which a fade would mend by itself.
            as_given = self._adapted and (self.fade or len(self.problem.evolving) == self.problem.count)
            self.state = self.initial if as_given else fit_conditions(system, self.initial)
            self._rate = interpolate_start(system, rates=True) if self.problem.time_orders[-1] > 1 else None
            # For each Caputo order, the next whole derivative at the Gauss points of every step.
            self._history = {ceil(o): np.empty((0, system.size)) for o in self.problem.time_orders if o % 1}
        self.system: System = system
        self.stepper: Stepper = Stepper(system, self.rule)
        if self.fade and not self.steps:
            self.fade_in(*self.fades[0.0])

    def fade_in(self, time: float, broken: bool) -> None:
        """Fade in, over about some `time`, whatever jumps just now; if `broken`, the initial values too."""
        system, self.fades[self.elapsed] = self.system, (time, broken)
        if not self.steps:
            level = [np.full_like(own, np.median(own.real)) for own in system.split(self.initial)]
            self.state = system.join(level) if broken else self.initial
        self.fade = Fade(system, self.state, self.elapsed, self.first_time(), time, broken)

    def first_time(self) -> float:
        """Return the earliest time at which the data are read in a step from the start or from a stop: after a jump."""
        t = self.span[0] + self.elapsed
        return np.nextafter(t + BLUR * abs(t) * (self.elapsed > 0), np.inf)

    def last_time(self, start: float, end: float) -> float:
        """Return the time at which the data are read at the end of a step.

        Data that jump there belong to the next step, whichever way their inequality points.
        """
        t = self.span[0] + end
        inset = BLUR if end in self._stop_set else BLUR / 20 * (end == self.length)
        return t - min(inset * abs(t), _INSET * (end - start))

    def attempt(
        self, end: float, guess: Array | None, units: Array, tol: float, fresh: bool, expected: float = 0.0
    ) -> Step:
        """Return the step to `end`, from a guess of its increments; raise `NewtonFailure` if none is found."""
        nodes, width = self.rule.nodes, end - self.elapsed
        times = self.span[0] + (self.elapsed + width * nodes)
        times[-1] = self.last_time(self.elapsed, end)
        if fresh:
            self._earliest = self.first_time()
            self.stepper.contraction = 0.0  # a slope may jump
        memory, times = self._memory(self.elapsed + width * nodes), np.maximum(times, self._earliest)
        offset = poured = np.zeros((nodes.size, self.system.size))
        if self.fade:
            offset, poured = self.fade.during(self.rule, self.elapsed, width, times)
        for order in self.problem.time_orders:
            if self.fade and self.problem.remembers:  # what is poured in is no change that it remembers
                memory[order] = memory.get(order, 0.0) - derivative(self.rule, order) @ poured * width**-order
            if order > 1:  # the first derivative starts from its present value
                start = derivative(self.rule, order - 1).sum(axis=1)[:, None] * width ** (1 - order)
                memory[order] = memory.get(order, 0.0) - start * self._rate
        guess = poured if guess is None else guess
        increments = self.stepper.solve(self.state, guess, times, width, memory, offset, units, tol, expected)
        vectors = np.concatenate((self.state[None], self.state + increments))
        changes = [increments - poured * self.problem.remembers]
        if self._rate is not None:
            changes.append(derivative(self.rule, 1) @ changes[0] / width - self._rate)
        if fresh:  # an unknown with no time derivative follows the data at once
            for unknown in set(range(self.problem.count)) - set(self.problem.evolving):
                own = slice(*self.system.starts[unknown : unknown + 2])
                vectors[0, own] = self.rule.to_start @ vectors[1:, own]
        return Step(self.system, self.elapsed, end, vectors, fresh, changes, self.stepper.contraction)

    def _memory(self, elapsed: Array) -> dict[float, Array]:
        """Return the part of each Caputo derivative, at some times, that comes from the steps so far."""
        if not (self.steps and self._history):
            return {}
        edges, stages = np.array([0.0, *(step.end for step in self.steps)]), self.rule.nodes.size
        return {
            order: fractional_integral(edges, stages, elapsed, ceil(order) - order)
            @ self._history[ceil(order)][: self._used]
            for order in self.problem.time_orders
            if order % 1
        }

    def accept(self, step: Step) -> None:
        """Keep a step from the latest state."""
        self.stored += step.vectors.size
        _limits.require_history(self.stored)
        _limits.require(len(self.steps) + 1, self.most_steps, "steps")
        stages, used = self.rule.nodes.size, self._used
        self._used += stages
        for n, slopes in self._history.items():
            if used == len(slopes):
                slopes = self._history[n] = np.pad(slopes, ((0, used + stages), (0, 0)))
            slopes[used : used + stages] = self.rule.slopes @ step.changes[n - 1] / (step.end - step.start)
        if self._rate is not None:
            self._rate = self._rate + step.changes[1][-1]
        self.steps.append(step._replace(changes=()))
        self.state, self.elapsed = step.vectors[-1], step.end
        self.fade = None if self.fade and step.end > self.fade.end else self.fade

    def states(self) -> list[State]:
        """Return the state at the end of each step."""
        return [(step.system, step.vectors[-1], self.last_time(step.start, step.end)) for step in self.steps]

    def solution(self, error_estimate: float | None = None) -> Solution | None:
        """Return the solution so far, if a step has been taken."""
        groups: list[list[Step]] = []
        for step in self.steps:
            if step.fresh or step.system is not groups[-1][-1].system:
                groups.append([])
            groups[-1].append(step)
        epochs: list[Epoch] = []
        for group in groups:
            system, edges = group[0].system, np.array([group[0].start, *(step.end for step in group)])
            vectors = np.concatenate([group[0].vectors[:1], *(step.vectors[1:] for step in group)])
            for unknown in self.problem.evolving if self._adapted and not epochs else ():
                system.split(vectors[0])[unknown][...] = system.split(self.initial)[unknown]
            epochs.append(system.epoch(vectors, edges, self.rule.basis))
        first, last = self.span
        span = (first, last if self.elapsed == last - first else first + self.elapsed)
        return Solution(epochs, self.problem.names, span, error_estimate) if epochs else None


def equal_steps(system: System, steps: int, progress: Progress) -> Solution:
    """Return the solution after equal Radau steps, with no control of the error."""
    _limits.require_history(steps * (_FIXED_STAGES + 1) * system.size)
    path = Trajectory(system, radau(_FIXED_STAGES), adapted=False)
    _limits.require(steps, path.most_steps, "steps", "Take fewer steps.")
    check_start(system, path.initial)
    for n, end in enumerate(np.linspace(0, path.span[1] - path.span[0], steps + 1)[1:]):
        try:
            step = path.attempt(end, None, system.magnitudes(path.state) + TINY, _FIXED_TOL, fresh=n == 0)
        except NewtonFailure as failure:
            when = f"In the step from t = {path.span[0] + path.elapsed:.6g}"
            raise ConvergenceError(explain(failure, system.problem, when, True), path.solution()) from None
        path.accept(step)
        progress((n + 1) / steps)
    solution = path.solution()
    assert solution is not None
    check_answer(path.states(), GIVEN_TOL, solution)
    return solution
