"""One run in time: each step is tried, judged, and tried again shorter or on a finer mesh until it is accurate."""

from __future__ import annotations

from copy import copy
from itertools import count
from typing import cast

import numpy as np

from .._checks import TINY, Array
from .._collocation.initial import check_start
from .._collocation.interpolate import transfer
from .._collocation.newton import NewtonFailure
from .._collocation.radau import Rule, radau
from .._collocation.system import System
from .._collocation.trajectory import Step, Trajectory
from .._progress import Progress
from .judge import Judge, Trial
from .mesh import Mesher, Unresolvable
from .pace import Pace
from .remesh import LASTING, Remesher
from .roughness.jumps import Jumps
from .tolerance import Tolerance, iteration_tolerance

#: Steps between two tries at a coarser mesh.
_TIDY = 6
#: A rejected step shows the size of what is to come, to within this factor.
_HINT = 0.3
#: The steps in which an unknown that starts from zero is given a size.
_GLIMPSES = 3
#: An error that stays this large in a step within the grace shows a jump that the data did not, as of a flux.
_STUBBORN = 0.01
#: Beside a kink, the errors of earlier steps are small jumps that no refinement removes. So that they are not
#: chased, each try allows this much more, up to a limit. The replay judges what comes of it.
_EASING, _MOST_EASING = 1.5, 5.0
#: The most steps for which a kink is believed to have hidden.
_HIDDEN = 20


class Collapse(Exception):
    """The steps have shrunk to rounding level."""


class Controller:
    """Marches over the span with errors that seem to be within `target`, on one system or on adapted ones.

    Attributes
    ----------
    scale : ndarray
        The magnitude of each unknown that errors were measured against. A rejected step hints at what is to
        come, which a solution that starts from zero needs; `ceiling` bounds such hints.
    smooth : bool
        Whether every series that came near its target decayed as that of a smooth function does.
    """

    def __init__(
        self,
        domain: System | Mesher,
        rule: Rule,
        tolerance: Tolerance,
        target: float,
        jumps: Jumps,
        ceiling: Array,
        stops: tuple[float, ...],
    ) -> None:
        self._tolerance, self._target, self._jumps, self._ceiling = tolerance, target, jumps, ceiling
        mesher = domain if isinstance(domain, Mesher) else None
        self._judge = Judge(tolerance, target, jumps, mesher)
        self._remesher = Remesher(mesher, target) if mesher else None
        system = self._remesher.first(tolerance) if self._remesher else cast(System, domain)
        self.path = Trajectory(system, rule, mesher is not None, stops)
        check_start(system, self.path.initial)
        self.scale = system.sizes(self.path.initial)
        self._units = tolerance.units(self.scale)
        self._pace, self.smooth = Pace(self.path), True
        jumps.look(system, self.path.initial, 0.0, self._units)
        # Across a jump, steps with no control of the error give nonsense; and the jump itself gives a size.
        if not self.scale[: system.problem.stated].all() and not self._leap_width():
            self._grow(np.minimum(_HINT * self._glimpse(), ceiling))
        #: The last step found, accepted or not, from which the next is guessed.
        self._model: Step | None = None

    def run(self, progress: Progress) -> None:
        """Take all the steps."""
        for stop in (*self.path.stops, self.path.length):
            before, taken = copy(self.path), len(self.path.steps)
            try:
                self._reach(stop, progress)
            except (Collapse, Unresolvable):
                # A kink that sets out from a node hides at first before the nearest Gauss point, and no later
                # step can mend what the first ones missed. They are taken again, on the mesh that has found it.
                if not (self._remesher and 0 < len(self.path.steps) - taken <= _HIDDEN):
                    raise
                del before.steps[taken:]
                before.move_to(self.path.system)
                self.path, self._pace = before, Pace(before)
                self._reach(stop, progress)
        progress(1.0)

    def _reach(self, stop: float, progress: Progress) -> None:
        path, self._model = self.path, None
        self._pace.restart(stop)
        self._set_out(stop)
        while path.elapsed < stop:
            self._advance(stop, fresh=False)
            progress(path.elapsed / path.length)

    def _glimpse(self) -> Array:
        """Return the sizes that the unknowns reach in a few long steps with no control of the error."""
        path, sizes = Trajectory(self.path.system, radau(3), True), self.scale
        try:
            for end in np.linspace(0, path.length, _GLIMPSES + 1)[1:]:
                path.accept(path.attempt(end, None, sizes + TINY, _HINT / 10, fresh=not path.steps))
                inner = [own[path.system.interior.where] for own in path.system.values(path.state)]
                sizes = np.maximum(sizes, [np.abs(own).max() for own in inner])
        except NewtonFailure:
            return self.scale
        return sizes

    def _set_out(self, stop: float) -> None:
        """Take the first step from the start or from a stop, where the data may jump."""
        path, system = self.path, self.path.system
        if self._remesher:
            self._jumps.look(system, path.state if path.steps else path.initial, path.elapsed, self._units)
        try:
            self._advance(stop, fresh=True)
        except (Collapse, Unresolvable, NewtonFailure):
            if not self._remesher or self._leap_width():
                raise
            # Data that are too rough for any step get the same grace as a jump.
            self._jumps.note(path.elapsed, 1.0)
            path.move_to(system)
            self._leap(stop)

    def _advance(self, stop: float, fresh: bool) -> None:
        """Take one step towards `stop`, shortening it and refining the mesh until it is accurate."""
        for tries in count():
            if trial := self._try(self._pace.end(stop), fresh):
                trial = trial.eased(min(_EASING**tries, _MOST_EASING)) if trial.kinked else trial
                if trial.in_time <= 1 and trial.in_space <= 1:
                    return self._accept(trial)
                self._reject(trial)
            if fresh and self._leap_width():
                return self._leap(stop)
            if trial and trial.in_space > (1 if trial.kinked else max(1.0, trial.in_time)):
                self._remesh(trial)
                self._pace.remeshed()

    def _try(self, end: float, fresh: bool) -> Trial | None:
        """Return the step to `end`; or None if its iteration fails and a shorter one is worth trying."""
        tol = iteration_tolerance(self._target, (end - self.path.elapsed) / self.path.length)
        try:
            self._model = self.path.attempt(end, self._guess(end), self._units, tol, fresh)
        except NewtonFailure:
            self._model = None
            if self._pace.failed():
                return None
            raise
        return self._measure(self._model)

    def _reject(self, trial: Trial) -> None:
        """Learn what a failed trial has to teach."""
        self._grow(np.minimum(_HINT * trial.sizes, self._ceiling))
        step, error = trial.step, min(trial.in_time, trial.in_space) * trial.allowed
        if step.fresh and step.end - step.start < self._jumps.grace and error > _STUBBORN:
            raise Collapse
        if not self._pace.rejected(trial.in_time, trial.kinked and trial.in_space > LASTING):
            raise Collapse

    def _leap_width(self) -> float:
        return self._jumps.leap(self.path.elapsed, self._target, self._units)

    def _leap(self, stop: float) -> None:
        """Cross a jump by one very short backward Euler step, which cannot overshoot, on a mesh that resolves it."""
        self._pace.leap(self._leap_width(), stop)
        end, tol = self._pace.end(stop), iteration_tolerance(self._target, 0.0)
        while (trial := self._measure(self.path.leap(end, self._units, tol))).in_space > 1:
            self._remesh(trial)
        self._accept(trial)
        self._model = None

    def _measure(self, step: Step) -> Trial:
        return self._judge(step, self.path, self._pace, self.scale)

    def _grow(self, sizes: Array) -> None:
        self.scale = np.maximum(self.scale, sizes)
        self._units = self._tolerance.units(self.scale)

    def _accept(self, trial: Trial) -> None:
        path = self.path
        self._grow(trial.sizes)
        path.accept(trial.step)
        self._pace.accepted(trial.in_time, trial.kinked)
        rough = trial.step.leap or self._pace.grading or (trial.kinked and trial.in_space > LASTING)
        self.smooth &= not rough
        if trial.elements and len(path.steps) % _TIDY == 0 and path.elapsed < path.length:
            self._remesh(trial)

    def _guess(self, end: float) -> Array | None:
        """Return the increments that the last polynomial found would give."""
        path, step = self.path, self._model
        if step is None or path.problem.linear:
            return None
        times = path.elapsed + (end - path.elapsed) * path.rule.basis.nodes
        basis = path.rule.basis((times - step.start) / (step.end - step.start))
        return transfer(step.system, path.system)((basis[1:] - basis[0]) @ step.vectors)

    def _remesh(self, trial: Trial) -> None:
        assert self._remesher is not None
        self._remesher.adapt(self.path, trial)
