"""Run Python in an environment that has one of the extras of pyproject.toml. The Makefile calls this.

    python3 tools/environment.py EXTRA ARGUMENT...

An active virtual or conda environment is used as it is, if it has the extra's packages and none is too old.
Otherwise ``.venv`` is used, and gets whatever it lacks, at the versions in ``requirements.lock``. Only wheels are
installed, so nothing is compiled: a Python for which the lock has none gets the newest versions that do.
"""

import fcntl
import hashlib
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

if sys.version_info < (3, 11):  # noqa: UP036 (this file is what tells the user so)
    sys.exit(f"This is Python {sys.version.split()[0]}. Name one from 3.11 on, as in: make PYTHON=python3.12")

import tomllib

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
LOCK = ROOT / "requirements.lock"

_INSTALL = ("-I", "-m", "pip", "install", "--quiet", "--disable-pip-version-check")
_TRY_AGAIN = "Check the network and run make again; it goes on from here."
_LIST_VERSIONS = """
import importlib.metadata as m, sys
print(sys.version.split()[0])
for name in sys.argv[1:]:
    print(next((one.version for one in m.distributions(name=name)), "none"))
"""
_IS_THIS_CLONE = """
import importlib.util as u, os, sys
sys.exit(not (spec := u.find_spec("ocfe")) or not os.path.samefile(spec.origin, sys.argv[1]))
"""


def project() -> dict[str, Any]:
    return dict(tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"])


def requirements(extra: str) -> list[str]:
    """Return what ``ocfe[extra]`` asks for, with the extras that it includes written out."""
    found = set(project()["dependencies"])
    for requirement in project()["optional-dependencies"][extra]:
        included = re.fullmatch(r"ocfe\[(\w+)\]", requirement)
        found.update(requirements(included[1]) if included else [requirement])
    return sorted(found)


def package(requirement: str) -> str:
    """Return the normalised name in a requirement."""
    return re.sub(r"[_.]", "-", re.split(r"[^\w.-]", requirement)[0]).lower()


def satisfies(version: str, requirement: str) -> bool:
    """Tell whether a version, which may be "none", reaches a requirement's lower bound."""
    have, least = (
        [*map(int, re.findall(r"\d+", text))] for text in (version, requirement.partition(">=")[2])
    )
    return bool(have) and have >= least


def active_python(extra: str) -> Path | None:
    """Return the Python of the active environment, if there is one and it has what is needed."""
    prefix = os.environ.get("VIRTUAL_ENV") or os.environ.get("CONDA_PREFIX")
    python = Path(prefix or VENV, "bin", "python")
    if python.parents[1].resolve() == VENV.resolve() or not python.exists():
        return None
    wanted = [f"python{project()['requires-python']}", *requirements(extra)]
    query = [str(python), "-c", _LIST_VERSIONS, *map(package, wanted[1:])]
    versions = subprocess.run(query, capture_output=True, text=True).stdout.split() or ["none"]
    lacking = [one for one, version in zip(wanted, versions) if not satisfies(version, one)]
    if lacking:
        say(f"Using .venv, as the active environment lacks: {' '.join(lacking)}")
        return None
    say(f"Using the active environment, {prefix}")
    return python


def own_python(extra: str) -> Path:
    """Return the Python of ``.venv``, after making the environment or adding to it if need be."""
    python, stamp, wanted = VENV / "bin" / "python", VENV / f"{extra}.installed", requirements(extra)
    state = hashlib.sha256(f"{ROOT}{wanted}".encode() + LOCK.read_bytes()).hexdigest()
    with LOCK.open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # a second make waits for the first one's installation
        if python.exists() and stamp.exists() and stamp.read_text() == state:
            return python
        advice = "On Debian and Ubuntu, install python3-venv."
        if not python.exists():  # also if the Python that it was made from is gone
            say("Making .venv")
            run(sys.executable, "-m", "venv", "--clear", VENV, advice=advice)
        elif not (VENV / "bin" / "pip").exists():
            run(python, "-m", "ensurepip", "--default-pip", advice=advice)
        say(f"Installing the {extra} extra into .venv; this is done once, and can take a minute")
        install_wheels(python, wanted)
        probe = [str(python), "-I", "-c", _IS_THIS_CLONE, str(ROOT / "ocfe" / "__init__.py")]
        if subprocess.run(probe, capture_output=True).returncode:
            install_clone(python)
        stamp.write_text(state)
    return python


def install_clone(python: Path) -> None:
    """Let a Python import this clone's ocfe when make has not started it."""
    if not re.search("[{}]", str(python)):
        run(python, *_INSTALL, "--no-deps", "--editable", ".", advice=_TRY_AGAIN)
        return
    # setuptools takes the environment's path for a format string, and so can build nothing there.
    query = [str(python), "-I", "-c", "import sysconfig; print(sysconfig.get_path('purelib'), end='')"]
    packages = Path(os.fsdecode(subprocess.check_output(query)))
    (packages / "ocfe.pth").write_bytes(bytes(ROOT) + b"\n")


def install_wheels(python: Path, wanted: list[str]) -> None:
    """Install the locked versions or, if they have no wheels for this Python, any that have."""
    for constraint in (["--constraint", LOCK.name], []):
        command = [str(python), *_INSTALL, "--only-binary=:all:", *constraint, *wanted]
        pip = subprocess.run(command, cwd=ROOT, stderr=subprocess.PIPE, text=True)
        if not pip.returncode:
            return
        # pip finds no version when it cannot reach the index either, but then it has been retrying.
        if "Retrying" in pip.stderr or not re.search(
            "No matching distribution|ResolutionImpossible", pip.stderr
        ):
            sys.exit(f"{pip.stderr}Setting up .venv failed. {_TRY_AGAIN}")
        if constraint:
            say(f"{LOCK.name} has no wheels for this Python; trying the newest versions that have")
    errors = "".join(re.findall(r"^ERROR: .*\n", pip.stderr, re.MULTILINE))
    sys.exit(
        f"{errors}Some packages have no wheels for this Python. Name another, as in:\n"
        "    rm -r .venv && make PYTHON=python3.13\n"
        "or use conda:\n"
        "    conda env create && conda activate ocfe && make"
    )


def run(*command: str | Path, advice: str) -> None:
    if subprocess.run(command, cwd=ROOT).returncode:
        sys.exit(f"Setting up .venv failed. {advice}")


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def main(extra: str, *arguments: str) -> None:
    python = active_python(extra) or own_python(extra)
    # The clone's ocfe comes before any other that the environment has, in notebook kernels too.
    for name, first in (("PYTHONPATH", ROOT), ("PATH", python.parent)):
        os.environ[name] = os.pathsep.join(filter(None, [str(first), os.environ.get(name)]))
    os.execv(python, [str(python), *arguments])


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit("Interrupted. Run make again to finish setting up.")
