"""The timing rule for the comparison with peers."""

from collections.abc import Sequence
from dataclasses import dataclass

from .contests import Contest, Entry
from .problems import Problem

FEWEST_RUNS, MOST_RUNS = 3, 30
#: Seconds that the repeats of an entry may take, and seconds past which a run is not repeated at all.
BUDGET, LONG_RUN = 1.0, 8.0


@dataclass(frozen=True)
class Timing:
    """One entry's result at one error sought."""

    entry: Entry
    sought: float
    error: float
    seconds: float

    @property
    def missed(self) -> bool:
        return not self.error <= self.sought


def _wants_another(times: list[float]) -> bool:
    return max(times, default=0) <= LONG_RUN and (len(times) < FEWEST_RUNS or sum(times) < BUDGET)


def time_entries(problem: Problem, entries: Sequence[Entry], sought: float) -> list[Timing]:
    """Return the least CPU time of each entry at one error, after a run to warm up.

    The entries take turns, so that a slow spell of the machine falls on all of them.
    """
    entries = [entry for entry in entries if entry.present and sought in entry.settings]
    answers, first = zip(*(entry.run(sought) for entry in entries))
    times = [[seconds] if seconds > LONG_RUN else [] for seconds in first]
    for _ in range(MOST_RUNS):
        for entry, own in zip(entries, times):
            if _wants_another(own):
                own.append(entry.run(sought)[1])
    return [
        Timing(entry, sought, problem.error(answer), min(own))
        for entry, answer, own in zip(entries, answers, times)
    ]


def time_contest(contest: Contest) -> list[Timing]:
    """Time every entry at every error."""
    errors = contest.ours[0].settings
    return [timing for sought in errors for timing in time_entries(contest.problem, contest.entries, sought)]
