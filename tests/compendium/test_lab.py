"""make lab tells root the command that works. A module stands in for JupyterLab."""

import os
import runpy
import shlex
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
REFUSES_ROOT = "sys.exit(0 if '--allow-root' in sys.argv else 1)"


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """Return a function that runs the script as some user, and returns what it exits with."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "jupyterlab", raising=False)
    monkeypatch.setenv("JUPYTER_PREFER_ENV_PATH", "")

    def lab(jupyter, user, script="tools/lab.py", *arguments):
        (tmp_path / "jupyterlab.py").write_text(f"import sys\n{jupyter}")
        monkeypatch.setattr(os, "geteuid", lambda: user)
        monkeypatch.setattr(sys, "argv", [script, *arguments])
        with pytest.raises(SystemExit) as stop:
            runpy.run_path(str(ROOT / script), run_name="__main__")
        return stop.value.code

    return lab


def test_root_is_told_a_command_that_works(lab):
    command = shlex.split(lab(REFUSES_ROOT, 0).splitlines()[-1])
    assert command[:3] == [sys.executable, "tools/environment.py", "lab"]
    assert lab(REFUSES_ROOT, 0, *command[3:]) == 0


@pytest.mark.parametrize(
    ("status", "user", "arguments"), [(0, 0, []), (1, 1000, []), (1, 0, ["--allow-root"])]
)
def test_any_other_end_is_left_as_it_is(lab, status, user, arguments):
    assert lab(f"sys.exit({status})", user, "tools/lab.py", *arguments) == status
