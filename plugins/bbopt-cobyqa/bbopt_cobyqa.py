"""COBYQA, a solver that calls the function itself, through `from_solver`."""

from dataclasses import dataclass

import numpy as np

from blackbox_opt.plugin import Evaluate, Method, Problem, Vector, from_solver, hookimpl, option

BBOPT_API_VERSION = 1


@dataclass(frozen=True)
class Options:
    tolerance: float = option(1e-7, "The last trust-region radius; the first is 1.", above=0)
    margin: float = option(
        1e-6, "How far inside each constraint to aim, as it may approach from outside.", at_least=0
    )


def solve(problem: Problem, options: Options, evaluate: Evaluate) -> None:
    import cobyqa  # Late, as every bbopt command loads this module.
    from scipy.optimize import Bounds, NonlinearConstraint

    [start] = evaluate(problem.start)
    # Until a point is feasible, `value` is the violation, and that is all there is to minimize.
    count = len(start.constraints) if start.feasible else 0

    def objective(x: Vector) -> float:
        [result] = evaluate(x)
        return result.objective if start.feasible else result.value

    def constraints(x: Vector) -> Vector:
        [result] = evaluate(x)  # The same point again, which costs no run.
        return np.full(count, np.nan) if result.failure else result.constraints.copy()

    cobyqa.minimize(
        objective,
        problem.start.copy(),
        bounds=Bounds(problem.lower.copy(), problem.upper.copy()),
        constraints=[NonlinearConstraint(constraints, -np.inf, -options.margin)] if count else [],
        options={
            "radius_final": min(options.tolerance, 1.0),
            "maxfev": 10**9,  # The engine keeps the budget.
            "maxiter": 10**9,
        },
    )


@hookimpl
def bbopt_algorithms() -> dict[str, Method]:
    summary = "Trust regions on quadratic models of the objective and constraints (cobyqa)."
    return {"cobyqa": Method(create=from_solver(solve), summary=summary, options=Options)}
