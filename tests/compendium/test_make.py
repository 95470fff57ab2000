"""The make targets from end to end, in a clone whose path has a space and braces."""

import json
import os
import runpy
import shutil
import signal
import sys
import time

import numpy as np
import pytest
from PIL import Image

from ocfe.compendium._make.run import Run
from ocfe.compendium._make.verdict import verdict
from ocfe.compendium.project import find_notebooks


def is_done(clone, pdf=False):
    return Run(find_notebooks(clone.root)[0], "build", pdf).is_done()


def test_a_build_writes_every_form_of_its_results(clone):
    files = {name: content.decode(errors="replace") for name, content in clone.tracked().items()}
    header, first, *_ = files["tables/thesis_2_1.csv"].splitlines()
    assert header == "h,khalifa,ocfe"
    assert first.startswith("1/20,1.76,2.128") and len(first) > 22
    assert r"\toprule" in files["tables/thesis_2_1.tex"]
    assert "| 3 of 3 |  |  | 8.3e-03 |" in files["tables/README.md"]
    assert "![thesis_2_5](thesis_2_5.png)" in files["figures/README.md"]
    with Image.open("figures/thesis_2_5.png") as image:
        assert image.info["dpi"] == pytest.approx((300, 300), abs=0.1)
    assert (clone.root / "figures/thesis_2_5.pdf").read_bytes().startswith(b"%PDF")
    assert all(cell["execution_count"] for cell in json.loads(files["notebooks/02_small.ipynb"])["cells"])
    assert '"source_hidden": true' in files["notebooks/02_small.ipynb"]
    with Image.open("figures/powers.gif") as image:
        assert image.n_frames == 3
    assert "(../figures/powers.gif)" in files["notebooks/02_small.ipynb"]
    assert "image/gif" not in files["notebooks/02_small.ipynb"]
    assert not (clone.root / ".venv").exists()


def test_a_second_make_does_nothing(clone):
    dates = {name: os.stat(name).st_mtime_ns for name in clone.tracked()}
    status, output = clone.run("make")
    assert status == 0 and "chapter2: up to date" in output and "Using the active environment" in output
    assert "Reproduced: " in output and "1 of 1 had run here already" in output
    assert {name: os.stat(name).st_mtime_ns for name in clone.tracked()} == dates


def changes(clone, *command, **variables):
    """Run a command that must succeed; return the tracked files that it changed, and what it printed."""
    before = clone.tracked()
    status, output = clone.run(*command, **variables)
    assert status == 0, output
    after = clone.tracked()
    return {name for name in before | after if before.get(name) != after.get(name)}, output


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_a_fresh_clone_on_another_machine_computes_gives_a_verdict_and_changes_nothing(clone):
    shutil.rmtree("build")
    # Other rounding errors and other pixels, besides the new timing and noise that every run has.
    with open("ocfe/__init__.py", "a") as file:
        file.write("_solve = solve_bvp\nsolve_bvp = lambda *a, **_: _solve(*a, boundary=1 + 1e-13)\n")
    edit(clone.root / "ocfe/compendium/_notebook/render.py", "Quantize.MAXCOVERAGE", "Quantize.MEDIANCUT")
    changed, output = changes(clone, "make")
    assert changed == set()
    first, nearest, printed, files = output.splitlines()[-4:]
    assert first == "Reproduced: all 42 values of chapter2 agree with the references."
    assert 0 < float(nearest.split("used ")[1].partition("%")[0]) < 100
    assert "3 of 3 entries match print" in printed and "No tracked file changed" in files
    for name in (
        "tables/thesis_2_1.csv",
        "tables/speed.tex",
        "figures/power.png",
        "notebooks/02_small.ipynb",
    ):
        assert (clone.root / "build" / name).read_bytes() != (clone.root / name).read_bytes()
    record = json.loads((clone.root / "build/records/02_small.json").read_text())
    assert all(record[key] for key in ("commit", "time", "blas", "processor", "python"))
    assert record["packages"]["numpy"] == np.__version__
    assert is_done(clone) and not is_done(clone, pdf=True)  # the old PDF might not show the new figure


def test_the_verdict_counts_as_the_scorecard_does_and_says_if_this_run_does_not(clone):
    runs = [Run(notebook, "build") for notebook in find_notebooks(clone.root)]
    assert "own digits" not in verdict(runs, [], [])
    edit(clone.root / "build/records/02_small.json", '"matching": 3', '"matching": 2')
    text = verdict(runs, [], [])
    assert "the thesis, 3 of 3 entries" in text and "own digits, in all, 2 of 3 entries" in text


def test_deleted_outputs_come_back_as_they_were(clone):
    before = clone.tracked()
    shutil.rmtree("figures")
    for path in clone.root.glob("tables/*.*"):
        path.unlink()
    notebook = json.loads(clone.notebook.read_text())
    for cell in notebook["cells"]:
        cell.update(outputs=[], execution_count=None)
    clone.notebook.write_text(json.dumps(notebook))
    changes(clone, "make")
    assert clone.tracked() == before


def test_only_what_really_changed_or_was_damaged_is_replaced(clone):
    edit(clone.notebook, "Rates with k", "Orders with k")
    edit(clone.notebook, "computed", "exact")
    edit(clone.root / "tables/speed.csv", "1,0.", "1,9.")
    changed, output = changes(clone, "make")
    assert changed == {
        "notebooks/02_small.ipynb",
        "tables/thesis_2_1.tex",
        "tables/README.md",
        "figures/thesis_2_5.png",
        "tables/speed.csv",
    }
    assert "Tracked files changed: figures/thesis_2_5.png" in output


def test_make_reference_keeps_what_agrees_and_make_refresh_replaces_it(clone):
    assert changes(clone, "make", "reference")[0] == set()
    assert {"tables/speed.csv", "tests/reference/02_small.json"} <= changes(clone, "make", "refresh")[0]
    assert (clone.root / "build/tables/speed.csv").read_text() == (
        clone.root / "tables/speed.csv"
    ).read_text()


def test_other_packages_call_for_a_rebuild(clone, monkeypatch):
    monkeypatch.setattr("ocfe.compendium._make.run.machine", lambda: {"packages": "newer"})
    assert not is_done(clone)


@pytest.mark.parametrize(
    "name",
    [
        "notebooks/02_small.ipynb",
        "figures/thesis_2_5.png",
        "tables/published/thesis_2_1.csv",
        "tests/reference/02_small.json",
        "requirements.lock",
        "build/tables/thesis_2_1.csv",
        "ocfe/__init__.py",
    ],
)
def test_a_change_to_an_input_or_an_output_calls_for_a_rebuild(clone, name):
    assert is_done(clone)
    with open(name, "a") as file:
        file.write("\n")
    assert not is_done(clone)


def test_a_variation_goes_into_a_folder_of_its_own(clone):
    before = clone.tracked()
    status, output = clone.run("make", "chapter2", "PARAMS=k=1e-1 Ns=[4, 8]")
    assert status == 0, output
    folder = clone.root / "variations/chapter2/k=0.1_Ns=4,8"
    assert (folder / "tables/thesis_2_1.csv").read_text().startswith("h,ocfe\n0.125,")
    assert (folder / "figures/thesis_2_5.png").exists()
    shown = (folder / "02_small.ipynb").read_text()
    assert "Rates with k = 0.1. *Variation:* `k=0.1 Ns=4,8`" in shown and "Verdict" not in shown
    assert clone.tracked() == before and is_done(clone)

    (folder / "notes.txt").write_text("mine")
    (folder / "02_small.ipynb").write_text("my edits")
    status, output = clone.run("make", "chapter2", "PARAMS=k=1e-1 Ns=[4, 8]")
    assert status == 0 and "Your 02_small.ipynb is kept as 02_small.kept1.ipynb" in output
    assert [path.read_text() for path in folder.rglob("*.kept*")] == ["my edits"]
    assert (folder / "notes.txt").read_text() == "mine" and "Rates" in (folder / "02_small.ipynb").read_text()


def test_the_kernel_starts_from_a_python_whose_path_has_braces(clone, tmp_path, monkeypatch):
    python = (tmp_path / "my environment").rename(tmp_path / "{prefix}") / "bin" / "python"
    monkeypatch.setattr(sys, "executable", str(python))
    assert "variations" in Run(find_notebooks(clone.root)[0], "variation", values={"k": 2.0}).execute()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["chapter2", "PARAMS=k=$(k) `k` 'k\""], "k must be a number, with k > 0, not '$(k) `k`"),
        (["chapter2", "k=3"], "Parameters go in quotes"),
        (["test", "ONLY=chapter2"], "make test takes neither"),
        (["chapter9"], "The notebooks are: chapter2"),
    ],
)
def test_a_mistaken_command_fails_at_once(unbuilt, arguments, message):
    status, output = unbuilt.run("make", *arguments)
    assert status and message in output
    assert not (unbuilt.root / "build").exists()


def test_help_lists_every_target(unbuilt):
    status, output = unbuilt.run("make", "help")
    phony = (unbuilt.root / "Makefile").read_text().partition(".PHONY:")[2].partition("$")[0].split()
    assert status == 0 and "one of: chapter2" in output
    assert [target for target in phony if f"make {target} " not in output] == ["all", "chosen", "help"]


def test_an_active_environment_that_lacks_a_package_or_a_version_is_passed_over(unbuilt, monkeypatch, capsys):
    monkeypatch.setenv("VIRTUAL_ENV", unbuilt.environment["VIRTUAL_ENV"])
    project = unbuilt.root / "pyproject.toml"
    project.write_text(project.read_text().replace('"jupyterlab"', '"Not_Here>=1"'))
    active_python = runpy.run_path("tools/environment.py")["active_python"]
    assert active_python("compendium").parents[1].name == "my environment"
    assert active_python("lab") is None
    assert "lacks: Not_Here>=1\n" in capsys.readouterr().err
    project.write_text(project.read_text().replace('"scipy>=1.15"', '"scipy>=1.100"'))
    assert active_python("compendium") is None
    assert "lacks: scipy>=1.100\n" in capsys.readouterr().err


@pytest.fixture
def edited(clone):
    """A clone whose next successful run would change the table."""
    clone.notebook.write_text(clone.notebook.read_text().replace("Rates with k = {", "Orders with k = {"))
    return clone


def test_a_failed_run_leaves_the_old_outputs_and_is_not_done(edited):
    before = edited.tracked()
    status, output = edited.run("make", SMALL="fail")
    assert status and "FAILED" in output and "ZeroDivisionError: on purpose" in output
    assert "Not reproduced: chapter2 failed" in output and "Reproduced" not in output
    assert edited.tracked() == before
    assert not is_done(edited) and not list(edited.root.glob("build/run-*"))


def test_an_interrupted_run_leaves_the_old_outputs_and_no_kernel(edited):
    before, marker = edited.tracked(), edited.root.parent / "kernel.pid"
    with edited.start("make", SMALL="hang") as make:
        while make.poll() is None and not (marker.exists() and marker.read_text().endswith("\n")):
            time.sleep(0.05)
        os.killpg(make.pid, signal.SIGINT)  # as Ctrl-C does
        output = make.communicate()[0]
    assert make.returncode and "Interrupted" in output and "Traceback" not in output
    assert edited.tracked() == before
    assert not is_done(edited) and not list(edited.root.glob("build/run-*"))
    with pytest.raises(ProcessLookupError):
        os.kill(int(marker.read_text()), 0)


def test_the_check_passes_a_sound_notebook_and_fails_each_damaged_one(clone):
    """Copies of the chapter are run as ``make test`` runs them. Each is damaged in one way."""
    source, stored = clone.notebook.read_text(), clone.reference.read_text()

    def copy(name, change_cells=None, change_reference=None):
        notebook, reference = json.loads(source.replace("02_small", name)), json.loads(stored)
        for change, content in ((change_cells, notebook["cells"]), (change_reference, reference)):
            if change:
                change(content)
        clone.notebook.with_stem(name).write_text(json.dumps(notebook))
        clone.reference.with_stem(name).write_text(json.dumps(reference))

    def perturb_solver(cells):
        cells[1]["source"] += """
solve = ocfe.solve_bvp
def off_centre(equation, space, **conditions):
    return solve(equation, space, points=space.mesh[:-1] + 0.50001 * np.diff(space.mesh), **conditions)
ocfe.solve_bvp = off_centre""".splitlines(keepends=True)

    def change_value(reference):
        reference["figure thesis_2_5"]["panel 1 y1"]["values"][0] *= 1.00001

    def strip(cells):
        for cell in cells:
            cell.update(outputs=[], execution_count=None)

    copy("perturbed", change_cells=perturb_solver)
    copy("changed", change_reference=change_value)
    copy("stripped", change_cells=strip)
    copy("added", change_cells=lambda cells: cells[0]["outputs"].append(cells[2]["outputs"][0]))
    before = clone.tracked()
    status, output = clone.run(
        sys.executable,
        "-m",
        "pytest",
        "--nbval",
        "--color=no",
        "-rA",
        "notebooks",
        PYTHONPATH=str(clone.root),
    )
    failed = {
        line.split("/")[1].partition(".")[0] for line in output.splitlines() if line.startswith("FAILED")
    }
    assert status == 1 and failed == {"perturbed", "changed", "stripped", "added"}, output
    assert output.count("PASSED notebooks/02_small.ipynb") == 5
    assert "The table thesis_2_1 does not agree with the reference" in output
    assert "The figure thesis_2_5 does not agree with the reference" in output
    assert "An output stored in added.ipynb is out of date: run make" in output
    assert "stripped.ipynb has a cell without stored outputs" in output
    assert clone.tracked() == before
