"""The sizes past which a solver refuses, before it takes the memory."""

from collections.abc import Iterator
from contextlib import contextmanager

from ._errors import ProblemError

SMALLEST_TOL = 1e-13
DEGREE = 30
UNKNOWNS = 5_000_000
#: A Caputo derivative in space couples every element to all those on its left. One on this many takes 0.8 GB.
DENSE_UNKNOWNS = 6_000
#: Real numbers in the factors of a matrix, or of all those of a Radau step: 2 GB.
FACTORS = 250_000_000
#: Entries of one matrix, before it is factorised.
MATRIX_ENTRIES = 120_000_000
#: The unknowns to which a mesh is refined, by the coordinates of the problem.
ADAPTIVE_UNKNOWNS = {"x": 1_000_000, "xt": 50_000, "xy": 400_000, "xyt": 200_000}
STEPS = 1_000_000
#: A Caputo derivative in time makes every step visit all the earlier ones.
CAPUTO_STEPS = 10_000
L1_STEPS = 100_000
#: Coefficients kept for output at any time: 2 GB.
HISTORY = 250_000_000


class TooLarge(Exception):
    """A size is past its limit, as `reason` says. A solver that cannot go on raises it as a `ProblemError`."""

    def __init__(self, reason: str, advice: str = "") -> None:
        super().__init__(f"This takes {reason}. {advice}")
        self.reason = reason


def require(count: float, limit: int, what: str, advice: str = "") -> None:
    """Refuse a size that is past its limit."""
    if count > limit:
        raise TooLarge(f"{count:,.0f} {what}, and the limit is {limit:,}", advice)


def require_entries(count: float, advice: str = "Use fewer elements or a lower degree.") -> None:
    """Refuse a matrix that has too many entries."""
    require(count, MATRIX_ENTRIES, "matrix entries", advice)


def require_history(count: float) -> None:
    """Refuse to keep too many coefficients for output."""
    require(count, HISTORY, "stored coefficients", "Take fewer steps.")


@contextmanager
def refusing(advice: str = "Ask for less accuracy, or use a smaller space.") -> Iterator[None]:
    """Report a size that is past its limit, or past the machine's memory, as a `ProblemError`."""
    try:
        yield
    except TooLarge as failure:
        raise ProblemError(str(failure)) from None
    except MemoryError:
        raise ProblemError(f"This takes more memory than is free. {advice}") from None
