"""The points that a trust region asks for: its first design, a step, and a repair of geometry."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from blackbox_opt.algorithms.auto import terrain
from blackbox_opt.algorithms.auto.archive import Archive, Point
from blackbox_opt.algorithms.auto.region import Matrix, Region
from blackbox_opt.algorithms.auto.subproblem import Subproblem
from blackbox_opt.algorithms.auto.surrogate import Surrogate
from blackbox_opt.plugin import Problem, Vector


@dataclass(frozen=True)
class Step:
    x: Vector
    length: float  # As a fraction of the radius that it was allowed.
    price: float  # The merit is f + price * violation.
    gain: float  # In merit, as predicted.
    curvature: Matrix  # The Lagrangian's Hessian.
    size: float  # About how much the objective changes across the region.


@dataclass(frozen=True)
class Trial:
    """A step that is being run, and what is needed to judge it."""

    surrogate: Surrogate
    step: Step
    origin: Point
    size: float  # The radius that it was allowed, in units of the search's first.
    blind: bool  # The slope was in doubt, so a failure does not show that the region is too large.
    typical: bool = True  # It is the models' own step, at about the region's size.


def design(problem: Problem, region: Region) -> list[Vector]:
    """Two points along each axis: one on each side, unless a bound is in the way."""
    first, second, x = [], [], region.center
    for axis in np.diag(region.reach)[region.free]:
        up, down = (side[axis > 0] / axis.sum() for side in (problem.upper - x, x - problem.lower))
        step = axis if up >= min(down, 1) else -axis
        first.append(x + step)
        second.append(x + (2 * step if min(up, down) < 0.5 else -step))
    return first + second


def opening(problem: Problem) -> list[Vector]:
    """A point along each axis. Further slots get the rest of the design, then other directions."""
    region = Region.upright(problem, problem.start, 1.0)
    points = design(problem, region)[: max(region.n, problem.slots - 1)]
    count = max(problem.slots - 1 - len(points), 0) if region.n else 0
    random = np.random.default_rng(problem.seed)
    z = random.standard_normal((count, region.n))
    z *= 2 ** random.uniform(-0.5, 1.5, (count, 1)) / np.linalg.norm(z, axis=1, keepdims=True)
    return [*points, *region.place(z)]


def step(
    s: Surrogate, archive: Archive, random: np.random.Generator, spare: float, radius: float = 1
) -> Step:
    """`spare` is how much worse than the center the best feasible point is."""
    problem, subproblem = s.problem, Subproblem(s, radius)
    # A step right up to a fence halves the doubt about where that fence is.
    clearance = np.array([1e-9] * s.exact + [0.0] * len(s.fences))
    solution = subproblem.solve(clearance=clearance)
    z = solution.z
    if s.constraints and s.violation(z) < 1e-6:
        # Step inside by what the models may be off, if that leaves most of the gain.
        margins = s.constraints.doubt(z) / s.constraints.sizes + 1e-8
        if (s.soft(z) + margins > 0).any():
            inside = subproblem.inside(z, margins, clearance)
            loss, gain = s.f(inside) - s.f(z), spare + s.f(s.origin) - s.f(z)
            z = z + (inside - z) * (np.clip(0.3 * gain / loss, 0, 1) if loss > 0 else 1)
    price = 1.5 * solution.soft.sum() + 1e-3 * subproblem.size
    if problem.discrete[s.region.free].any():
        x = _onto_grid(s, archive, random, z, price, radius)
    else:
        x = problem.snap(s.region.place(z))
        for _ in range(3 * s.exact):
            if problem.admissible(x):
                break
            # Rounding, or the turn inside, has crossed a constraint that needs no run.
            past = s.hard(s.region.local(x))[: s.exact]
            clearance[: s.exact] += np.where(past > 0, 2 * past + clearance[: s.exact], 0)
            x = problem.snap(s.region.place(subproblem.solve(z, clearance=clearance).z))
    z = s.region.local(x)
    gain, mend = s.f(s.origin) - s.f(z), s.violation(s.origin) - s.violation(z)
    if mend > 0 and gain < 0:
        price = max(price, -2 * gain / mend)
    curvature = subproblem.hessian(solution.pieces)
    if s.constraints:
        curvature += s.constraints.hessian(solution.soft / s.constraints.sizes)
    length = float(np.linalg.norm(z)) / radius
    return Step(x, length, price, gain + price * mend, curvature, subproblem.size)


def _onto_grid(
    s: Surrogate,
    archive: Archive,
    random: np.random.Generator,
    z: Vector,
    price: float,
    radius: float,
) -> Vector:
    """The best of several roundings that is new, and of the step with the grid values held."""
    problem, region = s.problem, s.region
    wanted = region.place(z)
    gridded = problem.discrete & region.free
    shifts = random.uniform(-0.7, 0.7, (12, problem.n)) * terrain.grid(problem, wanted) * gridded
    points = [problem.snap(x) for x in (wanted, *(wanted + shifts))]
    points = list({x.tobytes(): x for x in points}.values())
    if (region.free & ~gridded).any():
        z = region.local(np.array(points))
        merits = s.f(z) + price * (s.violation(z) + s.trespass(z))
        for x in (points[0], points[merits.argmin()], region.center):
            held = Subproblem(s, radius, pin=(gridded, x[gridded])).solve(region.local(x))
            points.append(problem.snap(region.place(held.z)))
    points = [x for x in points if archive.is_open(x)] or [region.center]
    z = region.local(np.array(points))
    return points[int(np.argmin(s.f(z) + 2 * price * (s.violation(z) + s.trespass(z))))]


def repair(s: Surrogate, archive: Archive, direction: Vector, price: float) -> Vector | None:
    """A new point that is far along `direction` or against it; of two, the more promising."""
    problem, region = s.problem, s.region
    reach = 0.7  # Of the radius.
    points = [problem.snap(region.place(sign * reach * direction)) for sign in (1, -1)]
    z = region.local(np.array(points))
    if ((s.trespass(z) > 0) | (np.abs(z @ direction) < 0.2 * reach)).all():
        points += [problem.snap(region.place(_farthest(s, sign * direction))) for sign in (1, -1)]
        z = region.local(np.array(points))
    merits, along = s.merit(z, price), np.round(np.abs(z @ direction), 1)
    for index in np.lexsort((merits, -along, s.trespass(z) > 0)):
        if archive.is_open(points[index]):
            return points[int(index)]
    return None


def _farthest(s: Surrogate, direction: Vector) -> Vector:
    """Within the region, the bounds and the hard limits."""
    walls, room = s.region.walls(s.problem)
    margin = np.array([1e-7] * s.exact + [each.margin for each in s.fences])
    found = minimize(
        lambda z: (z @ z / 2 - z @ direction, z - direction),
        s.origin,
        jac=True,
        method="SLSQP",
        constraints={
            "type": "ineq",
            "fun": lambda z: np.concatenate([room - walls @ z, -s.hard(z) - margin]),
            "jac": lambda z: np.vstack([-walls, -s.hard_jacobian(z)]),
        },
        options={"maxiter": 10, "ftol": 1e-9},
    ).x
    return found if np.linalg.norm(found) < 2 else s.origin
