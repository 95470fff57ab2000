"""Setting up .venv never compiles a package. A script stands in for pip."""

import ast
import runpy
import subprocess
import venv
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "tools/environment.py"
install_wheels = runpy.run_path(SCRIPT)["install_wheels"]
NO_WHEEL = "echo 'ERROR: No matching distribution found for numpy' >&2; exit 1"


@pytest.fixture
def install(tmp_path):
    def install(script):
        python = tmp_path / "python"
        python.write_text(f'#!/bin/sh\necho "$@" >> "$0.log"\n{script}\n')
        python.chmod(0o755)
        install_wheels(python, ["numpy"])
        return (tmp_path / "python.log").read_text().splitlines()

    return install


def test_the_locked_wheels_come_first(install):
    (call,) = install("")
    assert call.endswith("--only-binary=:all: --constraint requirements.lock numpy")


def test_without_locked_wheels_the_newest_serve(install, capsys):
    _, second = install(f'case "$*" in *constraint*) {NO_WHEEL};; esac')
    assert second.endswith("--only-binary=:all: numpy") and "no wheels" in capsys.readouterr().err


def test_without_any_wheels_the_user_is_told_what_to_do(install):
    with pytest.raises(SystemExit, match=r"(?s)found for numpy.*make PYTHON=.*conda"):
        install(NO_WHEEL)


def test_a_network_that_is_down_does_not_undo_the_lock(install, tmp_path):
    with pytest.raises(SystemExit, match="Check the network"):
        install(f"echo 'WARNING: Retrying' >&2; {NO_WHEEL}")
    assert len((tmp_path / "python.log").read_text().splitlines()) == 1


def test_the_clone_is_installed_into_an_environment_whose_path_has_braces(tmp_path):
    venv.create(tmp_path / "a{b}", symlinks=True)
    python = tmp_path / "a{b}" / "bin" / "python"
    runpy.run_path(SCRIPT)["install_clone"](python)
    query = "import importlib.util; print(importlib.util.find_spec('ocfe').origin)"
    origin = subprocess.check_output([python, "-I", "-c", query], text=True).strip()
    assert Path(origin).samefile(SCRIPT.parents[1] / "ocfe" / "__init__.py")


def test_an_old_python_can_read_the_script_that_tells_it_so():
    assert ast.parse(SCRIPT.read_text("utf-8"), feature_version=(3, 7))
