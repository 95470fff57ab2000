"""Time ocfe beside other solvers and at growing sizes, and write the results into docs/."""

import os

# Before NumPy loads. An idle BLAS thread spins, and that would count as CPU time.
os.environ.update(
    {f"{name}_THREADS": "1" for name in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM")}
)

import argparse
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from . import fresh, runner, tables
from .contests import CONTESTS
from .studies import STUDIES
from .timing import time_contest

PAGE = Path(__file__).parents[1] / "docs" / "speed.md"
PARTS = {"peers": list(CONTESTS), "first-call": ["first-call"], "scale": list(STUDIES)}
PACKAGES = {"skfem": "scikit-fem", "pycaputo": "pycaputo", "matplotlib": "Matplotlib"}


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the parts named on the command line. Only a whole part is written, so no table mixes two runs."""
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description=__doc__,
        epilog=f"Problems of peers: {', '.join(CONTESTS)}. Problems of scale: {', '.join(STUDIES)}.",
    )
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help=f"a part ({', '.join(PARTS)}; all by default), or one problem, whose results are only printed",
    )
    options = parser.parse_args(arguments)
    valid = [*PARTS, *CONTESTS, *STUDIES]
    if unknown := [name for name in options.names if name not in valid]:
        parser.error(f"there is no {', '.join(unknown)}; choose from {', '.join(valid)}")
    names = options.names or list(PARTS)
    chosen = {problem for name in names for problem in PARTS.get(name, [name])}
    contests, studies = ([name for name in every if name in chosen] for every in (CONTESTS, STUDIES))

    needed = {peer.library for name in contests for peer in CONTESTS[name].peers}
    _require(needed | ({"matplotlib"} if "peers" in names else set()))
    compared = _peers(contests, write="peers" in names) if contests else {}
    if "first-call" in names:
        _announce("first calls")
        calls = {name: fresh.in_fresh_process(fresh.first_calls, name) for name in CONTESTS}
        _show(tables.first_calls(calls))
    if studies:
        _scale(studies, write="scale" in names)
    _require_accuracy(compared)


def _require(modules: set[str]) -> None:
    """Stop before any timing if a package is missing. Dedalus is only skipped."""
    if missing := [
        title for module, title in PACKAGES.items() if module in modules and not find_spec(module)
    ]:
        sys.exit(
            f"The comparison needs {' and '.join(missing)}. Run make benchmark, or install the extra: "
            'pip install ".[benchmark]". The parts first-call and scale run without it.'
        )
    if "dedalus" in modules and not runner.has_dedalus():
        print(
            "Skipping Dedalus, which is not installed. To time it, install dedalus from conda-forge and set DEDALUS "
            "to that environment's python.",
            file=sys.stderr,
        )


def _require_accuracy(timings: tables.Timings) -> None:
    runs = (timing for own in timings.values() for timing in own)
    if missed := [f"{run.entry.function} at {run.sought:g} ({run.error:.1e})" for run in runs if run.missed]:
        sys.exit(f"Missed the error sought: {', '.join(missed)}. The settings are in benchmarks/contests.py.")


def _peers(names: Sequence[str], write: bool) -> tables.Timings:
    timings = {}
    for name in names:
        _announce(name)
        timings[name] = time_contest(CONTESTS[name])
    packages = ["scikit-fem", "pycaputo", *["Dedalus"] * runner.has_dedalus()]
    _publish("ratios", tables.ratios(timings), write, *packages)
    if write:
        from .figure import work_precision

        PAGE.with_suffix(".csv").write_text(tables.runs(timings), "utf-8")
        work_precision(timings, PAGE.with_name("work_precision.png"))
    else:
        print(tables.runs(timings))
    return timings


def _scale(names: Sequence[str], write: bool) -> None:
    costs = {}
    for name in names:
        _announce(name)
        costs[name] = [fresh.in_fresh_process(fresh.cost, name, size) for size in STUDIES[name].sizes]
    _publish("scale", tables.scale(costs), write)


def _announce(name: str) -> None:
    print(f"timing {name}", file=sys.stderr, flush=True)


def _show(table: str) -> None:
    print(f"\n{table}\n", flush=True)


def _publish(name: str, table: str, write: bool, *packages: str) -> None:
    _show(table)
    if write:
        text = f"{table}\n\n{tables.machine(*packages)}"
        PAGE.write_text(tables.insert(PAGE.read_text("utf-8"), name, text), "utf-8")


if __name__ == "__main__":
    main()
