"""One run in time: try a step, judge it, and accept it, or shorten it, or move the mesh.

The rules are numbered as under "In time" in docs/method.md.
"""

from contextlib import suppress
from itertools import count

import numpy as np

from .. import _limits
from .._checks import Array
from .._collocation.fade import LENGTH
from .._collocation.initial import check_start
from .._collocation.interpolate import transfer
from .._collocation.newton import NewtonFailure
from .._collocation.trajectory import BLUR, Step, Trajectory
from .._progress import Progress
from .judge import Judge, Trial
from .jumps import Jumps
from .mesh import LASTING, SPACE, Mesher, Unresolvable, worst
from .pace import Pace
from .roughness.survey import between
from .tolerance import NARROWEST, Tolerance

#: The first try towards a stop, and the longest of all, as parts of the way and of the span.
_FIRST, _LONGEST = 1 / 4, 1 / 2
#: No step is shorter than this part of the time elapsed, or that part of the span; nor may Newton fail more often.
_SHORTEST, _MOST_FAILURES = (1e-15, 1e-250), 10
#: A jump below this part of the tolerance is passed over.
_NEGLIGIBLE = 0.3
#: A start whose error falls at less than this order is singular.
_SINGULAR = 2.5
#: The series of t**b understates its error by about this over a power of b. The power is the first if the value
#: at the start is known, and the second for an unknown with no time derivative.
_POWER_ERROR, _POWERS = 4.0, (1.0, 2.5)
#: An error that stays this large in a step within the grace shows a jump that the data did not, as of a flux.
_STUBBORN = 0.01
#: A step that errs by this much in space, though it is not the first try, is taken for a failure.
_NONSENSE = 0.2
#: Beside a kink, the errors of earlier steps are small jumps that no refinement removes. So that they are not
#: chased, each try allows this much more, up to a limit.
_EASING, _MOST_EASING = 1.5, 5.0
#: A mesh that still serves is kept for at least so many steps from a move or a stop.
_SETTLED = 6
#: Steps between two looks at the pace, and the most for which a kink that travels is followed from then on.
_WATCH, _KINK_STEPS = 100, 2000
#: From one look to the next, steps lengthen by a factor in this range as they blunt a kink.
_BLUNTING = 1.05, 2.5
#: A run is refused if this part of the steps that it seems to need would pass a limit.
_HOPE = 0.3


class Collapse(Exception):
    """The steps have shrunk to rounding level."""


class TravellingKink(Exception):
    """The steps are short because a kink or a jump moves through the mesh. The argument is their number."""


class Controller:
    """Takes the steps of a `path`, with errors that seem to be within `target`. A `mesher` adapts its systems."""

    def __init__(
        self, path: Trajectory, mesher: Mesher | None, tolerance: Tolerance, target: float, ceiling: Array
    ) -> None:
        self.path, self.jumps = path, Jumps(path.problem)
        self.judge, self._mesher = Judge(path, mesher, tolerance, target, ceiling), mesher
        check_start(path.system, path.initial)
        self._kinked = self._moved = 0
        self._pace, self._opening = Pace(path.rule.nodes.size, 0.0, path.length, 0.0), np.inf
        #: The last step found, accepted or not, from which the next is guessed.
        self._model: Step | None = None
        if not self.judge.scale[: path.problem.stated].all():  # rule 1
            for elapsed in between(np.array([0.0, *path.stops, path.length])):
                self.judge.foresee(self.jumps.look(path.system, path.initial, path.span[0] + elapsed))

    def run(self, progress: Progress) -> None:
        """Take all the steps."""
        path = self.path
        for stop in (*path.stops, path.length):
            self._set_out(stop)
            while path.elapsed < stop:
                self._advance(stop, fresh=False)
                if len(path.steps) % _WATCH == 0:
                    self._look_ahead()
                progress(path.elapsed / path.length)
        progress(1.0)

    def _set_out(self, stop: float) -> None:
        """Take the first step from the start or from a stop, and fade in whatever jumps there: rule 2."""
        path, judge = self.path, self.judge
        system, stages, way = path.system, path.rule.nodes.size, stop - path.elapsed
        width = min(max(self._pace.width, _FIRST * way), max(self._opening, NARROWEST * path.elapsed))
        self._pace, self._model = Pace(stages, path.elapsed, path.length, width), None
        self._moved = len(path.steps)
        if not self._mesher:
            return self._advance(stop, fresh=True)
        broken = 0.0 if path.steps else self._mesher.rough.start_jump
        sizes = self.jumps.look(system, path.state if path.steps else path.initial, path.first_time())
        sizes = np.maximum(sizes, broken * judge.scale)
        if not (sizes > _NEGLIGIBLE * judge.tolerance.tol * judge.units).any():
            with suppress(Collapse, Unresolvable, NewtonFailure):
                return self._advance(stop, fresh=True)
            path.move_to(system)  # data that are too rough for any step count as a jump
            sizes = judge.units
        judge.foresee(sizes)
        time = self.jumps.note(path.elapsed, sizes, judge.units, judge.target)
        time = min(time, max(way / LENGTH, BLUR * path.elapsed))
        path.fade_in(time, bool(broken))
        self._pace, self._model = Pace(stages, path.elapsed, time, time), None
        self._advance(stop, fresh=True)

    def _advance(self, stop: float, fresh: bool) -> None:
        """Take one step towards `stop`, shortening it and moving the mesh until it is accurate."""
        path, pace, problem, start = self.path, self._pace, self.path.problem, self.path.elapsed
        opening = fresh and not path.fade
        singular = opening and self._opening < np.inf
        for tries in count():
            trial = self._try(stop, fresh)
            pace.tried(start, trial.in_time)
            in_time, in_space = trial.in_time, trial.in_space
            if opening:  # rule 5
                if in_time > in_space:
                    singular = trial.singular or (pace.order < _SINGULAR and not problem.undamped)
                passive = not set(range(problem.stated)) <= set(problem.evolving)
                power = min(pace.order, problem.time_orders[0], 1)
                in_time *= _POWER_ERROR / power ** _POWERS[passive] if singular else 1
                in_space /= LASTING if trial.kinked and problem.undamped else 1
            ease = min(_EASING**tries, _MOST_EASING) if trial.kinked and not fresh else 1
            if max(in_time, in_space) <= ease:
                break
            if not path.fade:
                self.judge.foresee(trial.sizes, max(trial.in_time, trial.in_space) * self.judge.target)
            stubborn = min(trial.in_time, trial.in_space) * self.judge.target > _STUBBORN
            if opening and stubborn and pace.width < self.jumps.grace:
                raise Collapse
            if tries and worst(trial.elements) > _NONSENSE:  # Newton's iteration may have found a false root
                self._model = None
                pace.failed()
            elif in_time > ease:
                pace.rejected(start, in_time, min(problem.time_orders[0], 1) / 2 if singular else None)
            if in_space > max(ease, 0 if trial.kinked else in_time):
                # Elements to spare cost more on a rectangle.
                self._move(trial, LASTING ** (1 / problem.axes) * worst(trial.elements) / in_space)
                pace.tried(start, None)
        path.accept(trial.step)
        self.judge.accept(trial)
        self._kinked += trial.kinked
        if opening:  # the next stop is likely to be as rough
            self._opening = pace.width / max(2 * in_time, LASTING) ** 0.5 if singular else np.inf
        pace.accepted(start, in_time / ease, trial.step.contraction, singular)
        if self._mesher and path.elapsed < path.length and len(path.steps) >= self._moved + _SETTLED:
            self._move(trial, None)

    def _try(self, stop: float, fresh: bool) -> Trial:
        """Return the longest step, up to the width in hand, that Newton's iteration can take: rule 3."""
        path, pace, judge, left = self.path, self._pace, self.judge, stop - self.path.elapsed
        failure: Exception = Collapse()
        while pace.failures <= _MOST_FAILURES:
            width = min(pace.width, _LONGEST * path.length)
            end = stop if left <= width else path.elapsed + min(width, left / 2)  # this leaves no sliver
            pace.width, allowed = end - path.elapsed, self.jumps.allowance(end, judge.target, judge.units)
            if end < stop and pace.width < max(_SHORTEST[0] * path.elapsed, _SHORTEST[1] * path.length):
                break
            try:
                self._model = path.attempt(end, self._guess(), judge.units, judge.iterated(allowed), fresh)
            except NewtonFailure as error:
                failure = error
                pace.failed()
            else:
                return judge(self._model, allowed)
        raise failure

    def _guess(self) -> Array | None:
        """Return the increments of a step: from a longer try of it, or at the pace of the step before."""
        path, step = self.path, self._model
        if step is None or path.problem.linear:
            return None
        ahead, before = self._pace.width * path.rule.nodes, step.end - step.start
        if step.start == path.elapsed:
            guess = path.rule.basis(ahead / before) @ step.vectors - step.vectors[0]
        else:
            strides = self._pace.stride(step.end, ahead) / self._pace.stride(step.start, before)
            guess = np.outer(strides, step.vectors[-1] - step.vectors[int(step.fresh)])
        return transfer(step.system, path.system)(guess)

    def _move(self, trial: Trial, aim: float | None) -> None:
        """Move to a mesh that is coarser where it may be, and finer where a trial errs by more than `aim`: rule 7."""
        assert self._mesher is not None
        path, step = self.path, trial.step
        meshes = None
        if aim is not None:  # a layer that starts at a stop has spread about as diffusion would
            layer = step.fresh * ((step.end - step.start) / path.length) ** 0.5 / 2
            meshes = self._mesher.refine(step.system.meshes, trial.elements, aim, layer)
        # The memory of a Caputo derivative needs all the nodes that it has had, and so do values yet to be poured in.
        keep = not path.steps or path.problem.remembers or (path.fade and path.fade.gap.any())
        errors, target = [] if keep else trial.elements, SPACE * self.judge.target
        if system := self._mesher.moved(path.system, path.state, self.judge.units, errors, target, meshes):
            self._moved = len(path.steps)
            path.move_to(system)

    def _look_ahead(self) -> None:
        """Refuse a run that has settled to a pace at which it would pass a limit: rule 8."""
        path, taken, kinked, self._kinked = self.path, len(self.path.steps), self._kinked, 0
        if taken < 3 * _WATCH:
            return
        first, second = np.diff([path.steps[-1 - n * _WATCH].end for n in (2, 1, 0)])
        to_come = _WATCH * (path.length - path.elapsed) / max(first, second)
        travels = self.jumps.sizes or (kinked > _WATCH / 2 and _BLUNTING[0] < second / first < _BLUNTING[1])
        if travels and to_come > _KINK_STEPS and path.problem.undamped and not path.stops:
            raise TravellingKink(taken + to_come)
        if second < _BLUNTING[0] * first:
            _limits.require(taken + _HOPE * to_come, path.most_steps, "steps")
            _limits.require_history(path.stored + _HOPE * to_come * path.steps[-1].vectors.size)
