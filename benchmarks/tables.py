"""The results as Markdown and CSV. Each table of the page names the machine, since the parts can be run separately."""

import csv
import io
import os
import platform
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from .contests import CONTESTS, ERRORS, Entry
from .fresh import Cost
from .runner import version_of
from .studies import STUDIES
from .timing import Timing

Timings = Mapping[str, Sequence[Timing]]
_ABSENT = "not installed"


def insert(page: str, name: str, text: str) -> str:
    """Return a page with new text between the two comments that mark the place of a table."""
    start, end = f"<!-- {name}: written by make benchmark -->", f"<!-- end of {name} -->"
    if not 0 <= page.find(start) < page.find(end):
        raise ValueError(f"The page has no place for this table: put back the lines {start} and {end}.")
    return f"{page.partition(start)[0]}{start}\n\n{text}\n\n{end}{page.partition(end)[2]}"


def machine(*packages: str) -> str:
    """Return a sentence on the hardware, and on the versions of NumPy, SciPy and further packages."""
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    processor = found[1] if found else platform.processor() or platform.machine()
    blas = np.show_config("dicts")["Build Dependencies"]["blas"]["name"]
    versions = ", ".join(f"{name} {version_of(name)}" for name in ("NumPy", "SciPy", *packages))
    return (
        f"Measured on one thread of {processor} ({os.cpu_count()} cores, {platform.system()}), "
        f"with Python {platform.python_version()}, {versions} and {blas}."
    )


def ratios(timings: Timings) -> str:
    """Tabulate each peer's time over ours. A run that missed its error has no ratio."""
    rows = []
    for name, own in timings.items():
        contest = CONTESTS[name]
        for ours in contest.ours:
            title = contest.problem.title + ("" if ours is contest.ours[0] else f", {ours.label}")
            for peer in contest.peers:
                cells = [_ratio(*pair) for pair in zip(_of(own, peer), _of(own, ours))]
                cells = cells or [_ABSENT] * len(peer.settings)
                rows.append([title, peer.label, *cells, *["–"] * (len(ERRORS) - len(cells))])
    return _markdown(["problem", "peer", *map(_power, ERRORS)], "llrrr", rows)


def runs(timings: Timings) -> str:
    """List every run with its settings, as CSV."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["problem", "solver", "error_sought", "error", "ms", "settings"])
    for name, own in timings.items():
        contest = CONTESTS[name]
        for entry in contest.entries:
            for run in _of(own, entry):
                errors = _power(run.sought), _power(run.error, 1)
                milliseconds = _figures(1e3 * run.seconds).replace(",", "")
                settings = " ".join(f"{key}={value}" for key, value in entry.settings[run.sought].items())
                writer.writerow([contest.problem.title, entry.label, *errors, milliseconds, settings])
    return text.getvalue()


def first_calls(calls: Mapping[str, Sequence[float]]) -> str:
    """Tabulate the first call of a process beside the next ones."""
    rows = [[CONTESTS[name].problem.title, *(_figures(1e3 * t) for t in own)] for name, own in calls.items()]
    return _markdown(["problem", "first call, ms", "second", "third"], "lrrr", rows)


def scale(costs: Mapping[str, Sequence[Cost]]) -> str:
    """Tabulate time and memory at each size, with the power of the size by which the time grew."""
    rows = []
    for name, own in costs.items():
        study = STUDIES[name]
        growth = np.diff(np.log([cost.seconds for cost in own])) / np.diff(np.log(study.sizes))
        for size, cost, power in zip(study.sizes, own, ["–", *(f"{g:.1f}" for g in growth)], strict=True):
            words = study.size.format(size=size, unknowns=cost.unknowns)
            memory = f"{cost.memory / 1e6:,.0f}"
            rows.append([study.title, words, _figures(cost.seconds), power, memory, _power(cost.error)])
    return _markdown(["problem", "size", "seconds", "growth", "peak MB", "error"], "lrrrrr", rows)


def _of(timings: Iterable[Timing], entry: Entry) -> list[Timing]:
    return [timing for timing in timings if timing.entry is entry]


def _ratio(peer: Timing, ours: Timing) -> str:
    if peer.missed or ours.missed:
        return "missed"
    value = peer.seconds / ours.seconds
    return f"**{_figures(value)}**" if value < 1 else _figures(value)


def _figures(value: float) -> str:
    """Round to two figures, which is all that a timing is good for."""
    rounded = float(f"{value:.1e}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:#.2g}"


def _power(value: float, decimals: int = 0) -> str:
    return f"{value:.{decimals}e}".replace("e-0", "e-")


def _markdown(header: Sequence[str], alignment: str, rows: Sequence[Sequence[str]]) -> str:
    """Lay out a table, naming each problem once, in columns that line up in a terminal too."""
    previous = [None, *(row[0] for row in rows)]
    body = [[row[0] * (row[0] != above), *row[1:]] for row, above in zip(rows, previous)]
    widths = [max(3, *map(len, column)) for column in zip(header, *body, strict=True)]
    rule = [":".ljust(w, "-") if side == "l" else ":".rjust(w, "-") for side, w in zip(alignment, widths)]
    lines = (
        " | ".join(c.ljust(w) if side == "l" else c.rjust(w) for c, side, w in zip(row, alignment, widths))
        for row in (header, rule, *body)
    )
    return "\n".join(f"| {line} |" for line in lines)
