"""Who solves which problem, and with what settings.

A peer's settings are the quickest that a search found to reach each error, judged against the exact solution.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from . import problems as p
from . import runner

ERRORS = (1e-4, 1e-6, 1e-9)


@dataclass(frozen=True)
class Entry:
    """A solver with its settings for some of `ERRORS`. It is named as text, since it may be absent."""

    label: str
    function: str
    settings: Mapping[float, Mapping[str, Any]]

    @property
    def library(self) -> str:
        return self.function.partition(".")[0]

    @property
    def present(self) -> bool:
        """Dedalus alone may be left out, since pip cannot install it without compilers and MPI."""
        return self.library != "dedalus" or runner.has_dedalus()

    def run(self, error: float) -> tuple[p.Array, float]:
        """Return the answer at the settings for one error, and the seconds that it took."""
        return runner.run(self.library, self.function.partition(".")[2], dict(self.settings[error]))


@dataclass(frozen=True)
class Contest:
    """A problem, ocfe's entries for it, and the peers'. The first of ours is given only `tol`."""

    problem: p.Problem
    ours: tuple[Entry, ...]
    peers: tuple[Entry, ...]

    @property
    def entries(self) -> tuple[Entry, ...]:
        return self.ours + self.peers


def _tuned(label: str, function: str, names: str, *rows: tuple[Any, ...], **fixed: Any) -> Entry:
    settings = {error: fixed | dict(zip(names.split(), row, strict=True)) for error, row in zip(ERRORS, rows)}
    return Entry(label, function, settings)


def _untuned(function: str, errors: tuple[float, ...] = ERRORS) -> Entry:
    return Entry("ocfe", f"ocfe.{function}", {error: {"tol": error} for error in errors})


def _lines(method: str, *rows: tuple[int, float]) -> Entry:
    return _tuned(f"differences and {method}", "scipy.burgers", "cells tol", *rows, method=method)


def _expanded(function: str) -> Entry:
    settings = {error: {"tol": error, "expanded": True} for error in ERRORS}
    return Entry("ocfe on the expanded form", f"ocfe.{function}", settings)


def _dedalus(function: str, *rows: tuple[int, int]) -> Entry:
    return _tuned("Dedalus", f"dedalus.{function}", "modes steps", *rows)


_COARSE, _BEST, _FEM = "solve_bvp from 11 nodes", "solve_bvp from its best mesh", "scikit-fem"
_SPACE = "elements degree"

CONTESTS = {
    "reaction": Contest(
        p.REACTION,
        (_untuned("reaction"),),
        (
            _tuned(_COARSE, "scipy.reaction", "tol", (3e-4,), (1e-5,), (1e-7,), nodes=11),
            _tuned(_BEST, "scipy.reaction", "nodes tol", (34, 0.3), (102, 3e-4), (488, 1.0)),
            _tuned(_FEM, "skfem.reaction", _SPACE, (22, 3), (50, 3), (33, 5)),
        ),
    ),
    "layer": Contest(
        p.LAYER,
        (_untuned("layer"),),
        (
            _tuned(_COARSE, "scipy.layer", "tol", (1e-2,), (3e-5,), (3e-7,), nodes=11),
            _tuned(_BEST, "scipy.layer", "nodes tol", (488, 0.3), (1863, 0.1), (250, 1e-6)),
            _tuned(_FEM, "skfem.layer", _SPACE, (176, 4), (268, 5), (176, 8)),
        ),
    ),
    "burgers": Contest(
        p.BURGERS,
        (
            _untuned("burgers"),
            Entry(
                "ocfe on a tuned space",
                "ocfe.burgers_on_space",
                {
                    1e-4: {"elements": 3, "degree": 16, "steps": 5},
                    1e-6: {"elements": 7, "degree": 11, "tol": 1e-3},
                    1e-9: {"elements": 14, "degree": 11, "tol": 3e-7},
                },
            ),
        ),
        (
            _lines("BDF", (104, 1e-4), (245, 3e-7), (1360, 3e-11)),
            _lines("Radau", (94, 1e-3), (296, 1e-5), (1360, 1e-8)),
            _lines("LSODA", (86, 3e-4), (269, 3e-7), (1496, 3e-10)),
            _dedalus("burgers", (56, 27), (72, 146)),
        ),
    ),
    # At 1e-6, a looser tolerance for LSODA reaches the error or misses it as the rounding falls.
    "step": Contest(
        p.STEP,
        (_untuned("step", ERRORS[:2]),),
        (_tuned("finite volumes and LSODA", "scipy.step", "cells tol", (120, 3e-4), (1500, 1e-7)),),
    ),
    "flux-in-time": Contest(p.HUMP, (_untuned("hump"),), (_expanded("hump"),)),
    "flux-steady": Contest(p.WALL, (_untuned("wall"),), (_expanded("wall"),)),
    # Cutting the soliton off at |x| = 20 is itself an error of 5e-9, so no solver can reach 1e-9.
    "soliton": Contest(
        p.SOLITON,
        (_untuned("soliton", ERRORS[:2]),),
        (
            _tuned("split-step Fourier", "scipy.soliton", "steps", (76,), (238,), modes=128),
            _dedalus("soliton", (128, 117), (160, 635)),
        ),
    ),
    "poisson": Contest(
        p.POISSON,
        (_untuned("poisson"),),
        (
            _tuned(_FEM, "skfem.poisson", _SPACE, (3, 3), (4, 4), (2, 7)),
            _tuned(f"{_FEM}, faster output", "skfem.poisson_by_tensors", _SPACE, (3, 3), (4, 4), (6, 5)),
        ),
    ),
    "species": Contest(
        p.SPECIES, (_untuned("species", ERRORS[:2]),), (_dedalus("species", (24, 33), (40, 157)),)
    ),
    "smooth-start": Contest(
        p.SMOOTH_START,
        (_untuned("smooth_start"),),
        (_tuned("pycaputo", "pycaputo.smooth_start", "degree steps", (10, 25), (12, 265), (16, 7600)),),
    ),
    "rough-start": Contest(
        p.ROUGH_START,
        (_untuned("rough_start"),),
        (
            Entry(
                "pycaputo",
                "pycaputo.rough_start",
                {
                    1e-4: {"degree": 10, "steps": 16, "grading": 2.0},
                    1e-6: {"degree": 12, "steps": 200, "grading": 3.0},
                    1e-9: {"degree": 16, "steps": 5000, "grading": 1.75},
                },
            ),
        ),
    ),
}
