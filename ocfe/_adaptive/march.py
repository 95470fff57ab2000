"""A problem in time solved to a tolerance: march with control, confirm by a replay, and if need be start again."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._collocation.guard import check_answer
from .._collocation.newton import NewtonFailure
from .._collocation.radau import radau
from .._collocation.system import System
from .._collocation.trajectory import Trajectory
from .._errors import ConvergenceError, ProblemError
from .._limits import TooLarge
from .._problem.problem import Problem
from .._progress import Progress
from .._solution.solution import Solution
from .control import Collapse, Controller
from .explanations import explain_amplified, explain_stop, explain_unresolved
from .mesh import Mesher, Unresolvable
from .pace import TravellingKink
from .replay import PARTED, Replay, replay
from .roughness.jumps import Jumps
from .roughness.survey import Survey, survey
from .scrutiny import check_singular_ends
from .tolerance import ROUNDING, Tolerance

#: Each pass cuts the target up to a thousandfold, so these reach rounding level from any tolerance.
_PASSES = 5
#: The stages of a step, for fewer digits than `_MANY_DIGITS` and for more; and of graded steps with one matrix.
_STAGES, _MANY_DIGITS, _GRADED_STAGES = (6, 8), 6.5, 12
#: The first pass aims at this part of the tolerance. Later ones cut the target in proportion to the miss, with a
#: margin, but not by more than the deepest cut, nor below the tightest target.
_FIRST_TARGET, _MARGIN, _DEEPEST_CUT, _TIGHTEST = 0.4, 0.5, 1e-3, 1e-14
#: It aims this many times lower where nothing damps the errors, so that they add up.
_ADDING_UP = 2.0
#: A breakdown is real if it recurs, to this part of its time, with a target so much tighter; or past such a target.
_SAME_TIME, _STRICTER, _STRICT = 0.01, 0.01, 1e-10
#: The replay of a smooth run errs by less than this part of their difference, unless that is mere noise.
_SMOOTH_GAIN, _NOISE = 0.1, 1e-12
#: A run of more steps is too dear to repeat in vain.
_LONG_RUN = 300


def stages_for(problem: Problem, tolerance: Tolerance, rough: Survey) -> int:
    """Return the stages of a Radau step: more for more digits, and most where they are cheap and save many steps."""
    graded = problem.remembers or rough.fixed[-1].size > 2
    if graded and problem.axes == len(problem.time_orders) == 1 and problem.constant and not problem.undamped:
        return _GRADED_STAGES
    return _STAGES[bool(tolerance.digits > _MANY_DIGITS)]


def march_to_tolerance(
    problem: Problem,
    system: System | None,
    tolerance: Tolerance,
    progress: Progress,
    rough: Survey | None = None,
) -> Solution:
    """Return a solution within the tolerance, or raise. On a given `system`, only the error in time counts."""
    if system is None and problem.periodic[0] and problem.count == problem.stated + len(problem.stores):
        # Collocation by merely continuous splines is unstable where the direction of flow changes. A flux, which
        # may jump in its slope, comes with diffusion.
        problem = replace(problem, orders=[2 if order == 1 else order for order in problem.orders])
    return _March(problem, system, tolerance, progress, rough or survey(problem, system is None)).solve()


class _March:
    """The passes over the span, each stricter than the last."""

    def __init__(
        self, problem: Problem, system: System | None, tolerance: Tolerance, progress: Progress, rough: Survey
    ) -> None:
        self._problem, self._tolerance, self._progress = problem, tolerance, progress
        self._domain = system or Mesher(problem, rough, tolerance.points, tolerance.tol)
        self._mesher = self._domain if isinstance(self._domain, Mesher) else None
        self._stops = tuple(rough.fixed[-1][1:-1] - problem.span[0])
        self._jumps = Jumps(problem, tolerance.tol)
        self._jumps.note(0.0, rough.start_jump)
        self._rule = radau(stages_for(problem, tolerance, rough))
        # Beside a kink a replay's own error is about twice the difference, so this keeps it within three times tol.
        self._allowed = tolerance.tol
        self._target = _FIRST_TARGET * self._allowed / (_ADDING_UP if problem.undamped else 1)
        self._ceiling = np.full(problem.count, np.inf)
        #: From earlier passes: the time of a breakdown, and the time up to which a replay agreed.
        self._broke_down, self._agreed = 0.0, -np.inf

    def solve(self) -> Solution:
        """Return the replay of the first pass that it confirms."""
        tolerance, estimate = self._tolerance, 1.0
        for _ in range(_PASSES):
            controller = self._controller()
            if not self._run(controller):
                continue
            if self._mesher:
                path, allowed = controller.path, tolerance.tol * tolerance.units(controller.scale)
                check_singular_ends(path.system, path.state, path.last_time(0.0, path.length), allowed)
            again = self._replay(controller)
            units = tolerance.units(again.path.stepper.floor(again.sizes))
            self._ceiling, estimate = again.sizes, float((again.differences / units).max())
            # Errors were measured against hints of the solution's size, which must have been borne out.
            if estimate <= self._allowed and (controller.scale <= 2 * units)[: self._problem.stated].all():
                own = max(estimate * _SMOOTH_GAIN, min(estimate, _NOISE)) if controller.smooth else estimate
                return self._scrutinised(again.path, max(own, ROUNDING), units)
            if estimate > self._allowed and not self._tighten(controller.path, again.agreed, estimate):
                break
        message = explain_amplified(
            tolerance.tol, self._problem.span[0] + max(self._agreed, 0.0), self._problem
        )
        raise ConvergenceError(message, controller.path.solution(estimate))

    def _controller(self) -> Controller:
        tolerance, rule = self._tolerance, self._rule
        try:
            return Controller(
                self._domain, rule, tolerance, self._target, self._jumps, self._ceiling, self._stops
            )
        except (Unresolvable, TooLarge) as failure:
            raise ProblemError(explain_unresolved(failure, tolerance.tol, " in the initial values")) from None

    def _run(self, controller: Controller) -> bool:
        """March over the span; return False if it broke down in a way that a stricter run must confirm."""
        self._progress.label = "solving"
        try:
            controller.run(self._progress)
        except (Collapse, NewtonFailure) as failure:
            # Amplified errors can blow up too, but not at the same time in a stricter run.
            earlier, self._broke_down = self._broke_down, controller.path.elapsed
            if abs(self._broke_down - earlier) <= _SAME_TIME * self._broke_down or self._target < _STRICT:
                raise self._stopped(failure, controller.path) from None
            self._target *= _STRICTER
            return False
        except (Unresolvable, TooLarge, TravellingKink) as failure:
            raise self._stopped(failure, controller.path) from None
        return True

    def _replay(self, controller: Controller) -> Replay:
        self._progress.label, path = "checking", controller.path
        units = self._tolerance.units(path.stepper.floor(controller.scale))
        try:
            return replay(path, self._mesher, self._jumps, units, self._target, self._allowed, self._progress)
        except TooLarge as failure:
            raise ConvergenceError(
                explain_unresolved(failure, self._tolerance.tol), path.solution()
            ) from None

    def _stopped(self, failure: Exception, path: Trajectory) -> ConvergenceError:
        message = explain_stop(failure, path, self._tolerance.tol, given_space=self._mesher is None)
        return ConvergenceError(message, path.solution())

    def _tighten(self, path: Trajectory, agreed: float, miss: float) -> bool:
        """Lower the target after a miss, and tell whether another pass is worth its cost."""
        gained, self._agreed = agreed - self._agreed, agreed
        # In chaos each pass buys the same little time.
        hopeless = agreed + (_PASSES - 2) * gained < path.length
        chaos = hopeless and miss > PARTED and len(path.steps) > _LONG_RUN
        if chaos or self._target == _TIGHTEST:
            return False
        self._target = max(self._target * max(_MARGIN * self._allowed / miss, _DEEPEST_CUT), _TIGHTEST)
        return True

    def _scrutinised(self, path: Trajectory, estimate: float, units: np.ndarray) -> Solution:
        solution, tol = path.solution(estimate), self._tolerance.tol
        assert solution is not None
        ends = np.array([step.end for step in path.steps])
        counted = [step for step, counts in zip(path.steps, self._jumps.counts(ends, units)) if counts]
        states = [(step.system, step.vectors[-1], path.last_time(step.start, step.end)) for step in counted]
        check_answer(states, tol, solution)
        self._jumps.warn(units)
        if self._mesher:
            self._mesher.corners.warn(units)
        return solution
