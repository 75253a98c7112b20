"""Move a start that violates a variables-only constraint to one that may be run."""

import numpy as np
from scipy.optimize import Bounds, minimize

from blackbox_opt.algorithms.mads import MadsOptions, eadmads
from blackbox_opt.plugin import Algorithm, Batch, Problem, Steps, Vector, from_generator


def admission(problem: Problem) -> Algorithm:
    """The nearest admissible point, or else a direct search."""
    if (x := admitted(problem, problem.start)) is None:
        return eadmads(problem, MadsOptions(search="speculative"))
    return from_generator(lambda *_: only(x))(problem, None)


def only(x: Vector) -> Steps:
    yield Batch([x])


def admitted(problem: Problem, x: Vector) -> Vector | None:
    """The nearest point with a margin that outlasts rounding. None if none is found."""
    points = (nearest_admissible(problem, x, margin) for margin in (1e-6, 1e-4, 1e-2, 1, 0))
    return next(filter(problem.admissible, points), None)


def nearest_admissible(problem: Problem, start: Vector, margin: float) -> Vector:
    def known(x: Vector) -> Vector:
        return np.nan_to_num(problem.known(x), nan=1e6)

    sizes = np.linalg.norm([known(start + e) - known(start) for e in np.eye(problem.n)], axis=0)
    sizes[sizes == 0] = 1
    found = minimize(
        lambda x: ((x - start) @ (x - start) / 2, x - start),
        start,
        jac=True,
        method="SLSQP",
        bounds=Bounds(problem.lower, problem.upper),
        constraints={"type": "ineq", "fun": lambda x: -known(x) / sizes - margin},
        options={"ftol": 1e-10},
    ).x
    return found if np.isfinite(found).all() else start
