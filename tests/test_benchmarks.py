"""The benchmarks' solvers reach the errors at which they are compared. Nothing here is timed."""

import csv
import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_bvp

from benchmarks import problems, runner, tables
from benchmarks.contests import CONTESTS
from benchmarks.studies import STUDIES
from benchmarks.timing import Timing

ROOT = Path(__file__).parents[1]
RUNS = [
    pytest.param(contest.problem, entry, error, id=f"{name}-{entry.label}-{error:g}")
    for name, contest in CONTESTS.items()
    for entry in contest.entries
    for error in entry.settings
    if entry in contest.ours or error > 1e-9  # a peer's last digits take seconds; make benchmark checks them
]


@pytest.mark.parametrize(("problem", "entry", "error"), RUNS)
def test_a_solver_reaches_the_error_sought(problem, entry, error):
    if entry.library != "dedalus" or not runner.has_dedalus():
        pytest.importorskip(entry.library)
    assert problem.error(entry.run(error)[0]) <= error


def test_the_reference_for_two_species_has_converged():
    assert problems.SPECIES.error(problems.first_species(problems.SPECIES.x, modes=40)) < 1e-10


def test_the_reference_for_the_step_agrees_with_collocation_on_a_longer_interval():
    def rates(s, state):
        slope = state[1] * np.exp(-2 * state[0])
        return [slope, -s * slope / 2]

    s = np.linspace(0, 1.5 * problems.DEPTH, 200)
    guess = [np.exp(-s), -np.exp(-s)]
    other = solve_bvp(rates, lambda a, b: [a[0] - 1, b[0]], s, guess, tol=1e-11, max_nodes=50_000)
    assert other.success and problems.STEP.error(other.sol(problems.STEP.x)[0]) < 1e-11


@pytest.mark.filterwarnings("error")
def test_the_step_is_timed_without_a_warning():
    CONTESTS["step"].ours[0].run(1e-4)


def test_an_absent_peer_keeps_its_row(monkeypatch):
    monkeypatch.setattr(runner, "has_dedalus", lambda: False)
    contest = CONTESTS["soliton"]
    timings = [Timing(e, error, error, 1.0) for e in contest.entries if e.present for error in e.settings]
    _, _, present, absent = tables.ratios({"soliton": timings}).splitlines()
    assert present.count("1.0") == absent.count("not installed") == 2 and "Dedalus" in absent


@pytest.mark.parametrize(
    ("peer_seconds", "our_error", "cell"), [(4, 1e-5, "2.0"), (1, 1e-5, "**0.50**"), (4, 2e-4, "missed")]
)
def test_a_ratio_is_the_peers_time_over_ours_if_both_reach_the_error(peer_seconds, our_error, cell):
    ours, peer = CONTESTS["rough-start"].entries
    runs = [Timing(ours, 1e-4, our_error, 2), Timing(peer, 1e-4, 1e-5, peer_seconds)]
    assert tables.ratios({"rough-start": runs}).splitlines()[-1].split("|")[3].strip() == cell


def test_the_ratios_and_every_run_are_written_without_dedalus(tmp_path, monkeypatch):
    # The command sets the number of threads as it is imported, which must not reach other tests.
    monkeypatch.setattr(os, "environ", os.environ.copy())
    command = importlib.import_module("benchmarks.__main__")

    def pretend(contest):
        return [
            Timing(e, error, error / 2, 1.5) for e in contest.entries if e.present for error in e.settings
        ]

    monkeypatch.setattr(command, "PAGE", Path(shutil.copy(ROOT / "docs" / "speed.md", tmp_path)))
    monkeypatch.setattr(command, "PACKAGES", {})
    monkeypatch.setattr(command, "time_contest", pretend)
    monkeypatch.setattr(runner, "has_dedalus", lambda: False)
    monkeypatch.setattr(tables, "version_of", lambda package: "1.0")
    command.main(["peers"])

    header, *rows = csv.reader((tmp_path / "speed.csv").read_text("utf-8").splitlines())
    assert (ROOT / "docs" / "speed.csv").read_text("utf-8").startswith(",".join(header) + "\n")
    assert len(rows) == sum(len(pretend(contest)) for contest in CONTESTS.values())
    assert rows[3][1:] == ["solve_bvp from 11 nodes", "1e-4", "5.0e-5", "1500", "nodes=11 tol=0.0003"]
    assert "not installed |" in command.PAGE.read_text("utf-8")
    assert (tmp_path / "work_precision.png").exists()


@pytest.mark.parametrize(
    ("python", "status", "words"),
    [("", 0, "Skipping Dedalus"), ("no-such-python", 1, "must name a Python that has Dedalus")],
)
def test_dedalus_is_skipped_if_absent_and_reported_if_misnamed(python, status, words, monkeypatch):
    monkeypatch.setenv("DEDALUS", python)
    if runner.has_dedalus() and not python:
        pytest.skip("Dedalus is installed here")
    command = [sys.executable, "-m", "benchmarks", "soliton"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == status and words in result.stderr


@pytest.mark.parametrize(
    ("name", "size", "order"),
    [
        ("interval", 100, 4),
        ("separable", 400, 2),
        ("inseparable", 400, 2),
        ("example-6.3", 10, 2),
        ("caputo-space", 20, 2.5),
        ("caputo-time", 20, 1.5),
    ],
)
def test_a_scale_study_converges_to_its_exact_solution(name, size, order):
    coarse, fine = (STUDIES[name].solve(n)[1]() for n in (size, 4 * size))
    assert fine < coarse / 4 ** (0.9 * order)


@pytest.mark.parametrize("name", ["ratios", "scale"])
def test_a_table_is_rewritten_in_its_place_on_the_page(name):
    page = (ROOT / "docs" / "speed.md").read_text("utf-8")
    before, after = tables.insert(page, name, "NEW").split("NEW")
    old = page.removeprefix(before).removesuffix(after)
    assert old.startswith("| problem") and old.count("Measured on") == 1
    assert tables.insert(f"{before}NEW{after}", name, old) == page
    with pytest.raises(ValueError, match="no place for this table"):
        tables.insert(before, name, "NEW")
