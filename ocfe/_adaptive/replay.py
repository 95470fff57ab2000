"""The check of a run in time: the same steps again, much more accurately. It shows errors that have accumulated."""

from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._collocation.interpolate import transfer
from .._collocation.newton import NewtonFailure
from .._collocation.radau import radau
from .._collocation.trajectory import Trajectory
from .._progress import Progress
from .control import Controller
from .mesh import Mesher

#: The relative difference at which a replay has lost the run that it follows.
PARTED = 0.1
#: The first run's iteration tells how the replay's will contract, but is not trusted below this.
_LEAST_CONTRACTION = 0.02
#: A step that Newton's iteration cannot repeat is halved, so many times at most.
_HALVINGS = 3


class Replay(NamedTuple):
    """A second run, its largest relative difference from the first, its sizes, and how long the two agreed."""

    path: Trajectory
    difference: float
    sizes: Array
    agreed: float


def finer_stages(stages: int) -> int:
    """Return the stages of a replay. At a singularity, only a like proportion more makes a like difference."""
    return stages + stages // 3


def replay(run: Controller, mesher: Mesher | None, progress: Progress) -> Replay:
    """Take the steps of a run with more stages and on finer systems, until the two part ways."""
    coarse, tolerance, target = run.path, run.judge.tolerance, run.judge.target
    rule, stated = radau(finer_stages(coarse.rule.nodes.size)), coarse.problem.stated
    units = tolerance.units(coarse.stepper.floor(run.judge.scale))
    sizes, differences = coarse.steps[0].system.sizes(coarse.initial), np.zeros(stated)
    source, agreed, evolving = None, 0.0, np.isin(np.arange(sizes.size), coarse.problem.evolving)
    for step in coarse.steps:
        if step.system is not source:
            system = mesher.finer(step.system) if mesher else step.system
            if source is None:
                fine = Trajectory(system, rule, mesher is not None, coarse.stops)
            else:
                fine.move_to(system)
            source, carry = step.system, transfer(step.system, system)
        if step.start in coarse.fades:
            fine.fade_in(*coarse.fades[step.start])
        ends, vectors, expected = [step.end], carry(step.vectors), max(step.contraction, _LEAST_CONTRACTION)
        while ends:
            times = fine.elapsed - step.start + (ends[-1] - fine.elapsed) * rule.basis.nodes
            old = coarse.rule.basis(times / (step.end - step.start)) @ vectors
            allowed = run.jumps.allowance(ends[-1], target, units)
            tol, fresh = run.judge.iterated(allowed), step.fresh and not times[0]
            try:
                new = fine.attempt(ends[-1], old[1:] - old[0], units, tol, fresh, expected)
            except NewtonFailure:
                if len(ends) > _HALVINGS:
                    return Replay(fine, tolerance.tol / PARTED, units, agreed)
                ends.append((fine.elapsed + ends[-1]) / 2)
                continue
            fine.accept(new)
            ends.pop()
            if (counts := run.jumps.counts(step.start + times)).any():
                weight = mesher.corners.weight(system.grid, units) if mesher else 1.0
                gaps = system.values((new.vectors - old)[counts])[:stated]
                differences = np.maximum(differences, [(abs(gap) * weight).max() for gap in gaps])
            sizes = np.maximum(sizes, system.sizes(new.vectors) * (evolving | (allowed == target)))
        difference = (differences / units[:stated]).max()
        if difference > max(PARTED, 2 * tolerance.tol):
            return Replay(fine, 1.0, units, agreed)
        agreed = step.end if difference <= tolerance.tol else agreed
        progress(step.end / coarse.elapsed)
    sizes = fine.stepper.floor(sizes)
    return Replay(fine, float((differences / tolerance.units(sizes)[:stated]).max()), sizes, agreed)
