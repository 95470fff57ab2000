"""Words for a failure of Newton's method: the cause, and what to try."""

from .._problem.problem import Problem
from .newton import NewtonFailure


def explain(failure: NewtonFailure, problem: Problem, when: str, given_space: bool) -> str:
    """Return the message for a failed Newton iteration; `when` opens the sentence."""
    if failure.cause == "nan":
        advice = "Check it there" + ("." if problem.span else ", or give a guess on which it is finite.")
        return f"{when}, {failure.detail}. {advice}"
    if failure.cause == "singular" and (problem.linear or problem.span):
        points = ", or the collocation points do not suit the space" if given_space else ""
        return (
            f"{when}, the matrix is singular to working precision: the problem has no solution or "
            f"many{points}. Check that the conditions determine the solution.{_order_advice(problem)}"
        )
    if problem.span:
        return f"{when}, Newton's method did not converge. Take more steps, unless the solution blows up."
    if problem.linear:
        return f"{when}, rounding errors swamp this nearly singular problem.{_order_advice(problem)}"
    singular = ", and its matrix is singular to working precision" if failure.cause == "singular" else ""
    root = " Under a root the solution must not be negative, and needs no guard such as np.maximum."
    return (
        f"{when}, Newton's method did not converge{singular}. The problem may have no solution. If it has "
        "one, give a closer guess, or solve an easier case and pass that solution as the guess. A term that "
        f"jumps with the unknown needs smoothing, as by tanh.{root if problem.equation.has_roots else ''}"
    )


def _order_advice(problem: Problem) -> str:
    if max(problem.orders) <= 2:
        return ""
    return " On a very fine or uneven mesh, write the equation as a system of second order, as with v = u.xx."
