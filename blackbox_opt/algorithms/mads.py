"""EADMADS: mesh adaptive direct search with equal angles (Van Dyke 2014, Algorithm 2)."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from blackbox_opt.algorithms.directions import Basis, Matrix, SobolRotations, mesh_steps
from blackbox_opt.plugin import (
    Abilities,
    Batch,
    Evaluation,
    Method,
    Problem,
    Steps,
    Vector,
    from_generator,
    option,
)

_COARSEST_LEVEL = -100  # Keeps the steps finite on an unbounded problem.


@dataclass(frozen=True)
class MadsOptions:
    basis: Basis = option("maximal", "Poll 2n directions (maximal) or n+1 (minimal).")
    poll: Literal["opportunistic", "complete"] = option(
        "opportunistic", "End a poll at its first better point, or run all of it."
    )
    order: Literal["last-success", "fixed"] = option(
        "last-success", "Poll first the directions nearest the last step, or as generated."
    )
    tolerance: float = option(
        1e-7, "Converged when the poll size falls below this fraction of the first.", at_least=1e-15
    )


def eadmads(problem: Problem, options: MadsOptions) -> Steps:
    [center] = yield Batch([problem.start])
    ordered = ~problem.categorical  # An unordered variable has no directions, only neighbors.
    rotation = SobolRotations(int(ordered.sum()), problem.seed) if ordered.any() else None
    level = finest_level = 0  # l_k: the poll size is 2^-l_k.
    greatest_t = -1
    last_step = np.zeros(problem.n)
    while 2.0**-level >= options.tolerance:
        # The polls that are the finest so far go through the whole dense sequence.
        t = level if level >= finest_level else greatest_t + 1
        finest_level, greatest_t = max(finest_level, level), max(greatest_t, t)

        points = []
        if rotation:
            columns = mesh_steps(rotation(t), level, options.basis)
            steps = np.zeros((columns.shape[1], problem.n))
            steps[:, ordered] = columns.T
            if options.order == "last-success":
                steps = _by_angle(steps, last_step)
            points = list(center.x + steps)
        # A small poll rounds back to the same grid value, so the next ones are polled by name.
        best = yield from _poll(points + problem.neighbors(center.x), center, options)

        if best.value < center.value:
            last_step, center = best.x - center.x, best
            level = max(level - 1, _COARSEST_LEVEL)
        else:
            level += 1


def _poll(
    points: list[Vector], center: Evaluation, options: MadsOptions
) -> Generator[Batch, list[Evaluation], Evaluation]:
    """The best of the center and the points."""
    opportunistic = options.poll == "opportunistic"
    results = yield Batch(points, until=lambda each: opportunistic and each.value < center.value)
    return min([center, *results], key=lambda each: each.value)


def _by_angle(steps: Matrix, direction: Vector) -> Matrix:
    cosines = steps @ direction / np.linalg.norm(steps, axis=1)
    return steps[np.argsort(-cosines, kind="stable")]


EADMADS = Method(
    create=from_generator(eadmads),
    summary="Mesh adaptive direct search with poll directions at equal angles (Van Dyke 2014).",
    options=MadsOptions,
    abilities=Abilities(integers=True, choices=True),
)

AUTO = Method(
    create=lambda problem, _: EADMADS.create(problem, MadsOptions()),
    summary="The default, with nothing to set. It runs eadmads.",
    abilities=EADMADS.abilities,
)
