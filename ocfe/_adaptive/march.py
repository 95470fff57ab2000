"""A problem in time solved to a tolerance: march with control, confirm by a replay, and if need be start again."""

from dataclasses import replace

import numpy as np

from .._collocation.guard import State, check_answer, check_defined
from .._collocation.newton import NewtonFailure
from .._collocation.radau import radau
from .._collocation.system import System
from .._collocation.trajectory import Trajectory
from .._errors import ConvergenceError, ProblemError
from .._limits import TooLarge
from .._problem.problem import Problem
from .._progress import Progress
from .._solution.solution import Solution
from .control import Collapse, Controller, TravellingKink
from .explanations import explain_amplified, explain_stop, explain_unresolved
from .mesh import SPACE, Mesher, Unresolvable
from .replay import PARTED, replay
from .roughness.survey import Survey, survey
from .scrutiny import check_singular_ends
from .tolerance import ROUNDING, Tolerance, tightened

#: Each pass cuts the target up to a thousandfold, so these reach rounding level from any tolerance.
_PASSES = 5
#: The first pass aims at this part of the tolerance: lower where nothing damps the errors, so that they add up.
_FIRST_TARGET = {False: 0.7, True: 0.1}
#: The stages of graded steps of a linear problem.
_GRADED_STAGES = 12
#: A breakdown is real if it recurs, to this part of its time, with a target as much tighter that is not mere noise.
_RECURS, _NOISE = 0.01, 1e-12
#: A run of more steps is too dear to repeat in vain.
_LONG_RUN = 300


def stages_for(problem: Problem, tolerance: Tolerance, rough: Survey) -> int:
    """Return the stages of a Radau step: more for more digits, and most where they are cheap and save many steps."""
    graded = problem.remembers or rough.fixed[-1].size > 2
    if graded and problem.axes == len(problem.time_orders) == 1 and problem.linear and not problem.undamped:
        return _GRADED_STAGES
    return tolerance.stages


def march_to_tolerance(
    problem: Problem,
    system: System | None,
    tolerance: Tolerance,
    progress: Progress,
    rough: Survey | None = None,
) -> Solution:
    """Return the replay of the first pass that it confirms, or raise. On a given `system`, only time counts."""
    if system is None and problem.periodic[0] and problem.count == problem.stated + len(problem.stores):
        # Collocation by merely continuous splines is unstable where the direction of flow changes. A flux, which
        # may jump in its slope, comes with diffusion.
        problem = replace(problem, orders=[2 if order == 1 else order for order in problem.orders])
    rough, tol = rough or survey(problem, system is None), tolerance.tol
    mesher = None if system else Mesher(problem, rough, tolerance.points, tol)
    rule, stops = radau(stages_for(problem, tolerance, rough)), tuple(rough.fixed[-1][1:-1] - problem.span[0])
    target, ceiling = _FIRST_TARGET[problem.undamped] * tol, np.full(problem.count, np.inf)
    broke_down, agreed, miss = 0.0, -np.inf, 1.0
    for left in reversed(range(_PASSES)):
        try:
            first = mesher.resolving_start(tolerance, SPACE * target) if mesher else system
        except (Unresolvable, TooLarge) as failure:
            raise ProblemError(explain_unresolved(failure, tol, " in the initial values")) from None
        assert first is not None
        path = Trajectory(first, rule, mesher is not None, stops)
        run = Controller(path, mesher, tolerance, target, ceiling)
        try:
            progress.label = "solving"
            run.run(progress)
            if mesher:
                check_singular_ends(*path.states()[-1], tol * run.judge.units)
            progress.label = "checking"
            again = replay(run, mesher, progress)
        except (Collapse, NewtonFailure, Unresolvable, TooLarge, TravellingKink) as failure:
            # Amplified errors can blow up too, but not at the same time in a stricter run.
            earlier, broke_down, target = broke_down, path.elapsed, target * _RECURS
            doubtful = isinstance(failure, Collapse | NewtonFailure) and left and target > _NOISE
            if doubtful and abs(broke_down - earlier) > _RECURS * broke_down:
                continue
            check_defined(_counted(run, path), tol, path.solution())
            raise ConvergenceError(explain_stop(failure, path, tol, not mesher), path.solution()) from None
        ceiling, miss = again.sizes, again.difference
        # Errors were measured against sizes that were partly foreseen, and those must have been borne out.
        if miss <= tol and (run.judge.scale <= 2 * tolerance.units(ceiling))[: problem.stated].all():
            solution = again.path.solution(max(miss, ROUNDING))
            assert solution is not None
            check_answer(_counted(run, again.path), tol, solution)
            run.jumps.warn()
            if mesher:
                mesher.corners.warn(run.judge.units)
            return solution
        gained, agreed = again.agreed - agreed, again.agreed
        # In chaos each pass buys the same little time.
        chaos = miss > PARTED and agreed + left * gained < path.length and len(path.steps) > _LONG_RUN
        if chaos or target <= 5 * ROUNDING:
            break
        target = max(target * tightened(tol, miss), 5 * ROUNDING)
    message = explain_amplified(tol, problem.span[0] + max(agreed, 0.0), problem)
    raise ConvergenceError(message, path.solution(miss))


def _counted(run: Controller, path: Trajectory) -> list[State]:
    """Return the states of a path at which the tolerance must hold."""
    counts = run.jumps.counts(np.array([step.end for step in path.steps]))
    return [state for state, own in zip(path.states(), counts, strict=True) if own]
