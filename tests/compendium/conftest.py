"""Small clones of the project, in which a test may run and break things."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]

# A chapter with one of everything. An environment variable makes it fail or hang after its table.
SMALL = [
    "k = 10.0  # steepness; k > 0\nNs = [10, 20, 40, 80]  # elements; Ns >= 2",
    """\
import os, pathlib, time
import numpy as np
import ocfe
from ocfe.compendium import Report, plot, rates
report = Report("02_small", globals())""",
    """\
def error(N):
    x = np.linspace(0, 1, N + 1)
    y = ocfe.solve_bvp(lambda x, y: y.xx - k**2 * y, ocfe.SplineSpace(x, 2), left=1, right=1)
    return abs(y(x) - np.cosh(k * x - k / 2) / np.cosh(k / 2)).max()
errors = [error(N) for N in Ns]
columns = {"h": 1 / np.array(Ns[1:]), "ocfe": rates(errors)[1:]}
report.table("thesis_2_1", f"Rates with k = {k:g}.", columns, quoted=["khalifa"])""",
    """\
if os.environ.get("SMALL") == "fail":
    raise ZeroDivisionError("on purpose")
if os.environ.get("SMALL") == "hang":
    pathlib.Path("../../kernel.pid").write_text(f"{os.getpid()}\\n")
    time.sleep(100)""",
    """\
panel = plot.curves(plot.line(Ns, errors, "computed"), labels=("N", "error"))
report.figure("thesis_2_5", "Errors.", panel, verdict=("agrees", "They fall."), size=(3, 2))
report.note("finest", "With k = {k:g}, the least error is {least:.1e}.", least=errors[-1])
report.answer("ratio", "Divide.", "It is {ratio:.1f}.", ratio=errors[-2] / errors[-1])

def power(p):
    return plot.curves(plot.line([1, 2, 3], lambda x: x**p), labels=("x", "y"), ylim=(0, 30))
report.animation("powers", "Powers.", power, [1, 2, 3], size=(2, 1.5))
report.slider("power", "A power.", power, [1, 2, 3], label="p", start=2, size=(2, 1.5))

seconds = {"N": [1], "seconds": [time.time() % 1], "noise": [1e-13 * np.random.default_rng().random()]}
report.table("speed", "What no two runs share.", seconds, timing=["seconds"])
report.finish()""",
]


class Clone:
    """A folder whose name has a space and braces, with the pipeline, the solver and the small chapter."""

    def __init__(self, folder, original=None):
        self.root = folder / "my {k} clone}"
        self.notebook = self.root / "notebooks" / "02_small.ipynb"
        self.reference = self.root / "tests" / "reference" / "02_small.json"
        # An active environment, which make uses in place of installing one.
        python = folder / "my environment" / "bin" / "python"
        python.parent.mkdir(parents=True)
        python.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} "$@"\n')
        python.chmod(0o755)
        inherited = ("MAKE", "MFLAGS", "PYTEST", "OCFE", "PYTHON", "PARAMS", "ONLY", "PDF", "JOBS")
        self.environment = {key: value for key, value in os.environ.items() if not key.startswith(inherited)}
        self.environment |= {"VIRTUAL_ENV": str(python.parents[1]), "PYTHON": sys.executable}
        if original:
            shutil.copytree(original.root, self.root)
            return
        self.add("Makefile", "pyproject.toml", "requirements.lock", "tools", "ocfe")
        self.add("notebooks/conftest.py", "tables/published")
        blank = {"cell_type": "code", "execution_count": None, "metadata": {}, "outputs": []}
        cells = [blank | {"id": f"cell{i}", "source": source} for i, source in enumerate(SMALL)]
        cells[0]["metadata"] = {"tags": ["parameters"]}
        cells[-1]["metadata"] = {"tags": ["hide-input"]}
        metadata = {"kernelspec": {"name": "python3", "display_name": "Python", "language": "python"}}
        notebook = {"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}
        self.notebook.write_text(json.dumps(notebook))

    def add(self, *names):
        """Copy files and folders of the project."""
        for name in names:
            (self.root / name).parent.mkdir(parents=True, exist_ok=True)
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, self.root / name)

    def start(self, *command, **variables):
        return subprocess.Popen(
            command,
            cwd=self.root,
            env=self.environment | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            start_new_session=True,
            # A test run in the background ignores Ctrl-C, and make would inherit that.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def run(self, *command, **variables):
        """Return a command's exit status and all that it printed."""
        with self.start(*command, **variables) as process:
            output = process.communicate()[0]
        return process.returncode, output

    def tracked(self):
        """Return the contents of the files that git would track and that a run could change."""
        files = (
            f for name in ("notebooks", "tables", "figures", "tests") for f in self.root.glob(f"{name}/**/*")
        )
        return {
            file.relative_to(self.root).as_posix(): file.read_bytes()
            for file in files
            if file.is_file() and file.suffix not in (".pyc", ".pdf")
        }


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    clone = Clone(tmp_path_factory.mktemp("built"))
    status, output = clone.run("make", "reference", "PDF=1")
    assert status == 0, output
    return clone


@pytest.fixture
def clone(built, tmp_path, monkeypatch):
    """A clone in which the small chapter has been built. It is also the working directory."""
    copy = Clone(tmp_path, built)
    monkeypatch.chdir(copy.root)
    return copy


@pytest.fixture
def unbuilt(tmp_path, monkeypatch):
    """The same before any run, which is quicker to make."""
    clone = Clone(tmp_path)
    monkeypatch.chdir(clone.root)
    return clone


@pytest.fixture
def run(clone, monkeypatch, tmp_path):
    """Return a function that runs the small chapter here, without a kernel, and returns the Markdown shown."""
    shown = []
    monkeypatch.setattr("ocfe.compendium._notebook.ledger.display", lambda data, **_: shown.append(data))

    def run(mode, old="", new="", **values):
        monkeypatch.setenv("OCFE_MODE", mode)
        monkeypatch.setenv("OCFE_OUTPUT", str(tmp_path / "output"))
        if mode in ("", "check"):
            monkeypatch.delenv("OCFE_OUTPUT")
        shown.clear()
        namespace, source = {}, "\n".join(SMALL[1:])
        assert old in source
        exec(SMALL[0], namespace)
        exec(source.replace(old, new), namespace | values)
        return "\n".join(data.get("text/markdown", "") for data in shown)

    return run
