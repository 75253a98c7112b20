"""EADMADS: mesh adaptive direct search with equal angles (Van Dyke 2014, Algorithm 2)."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from blackbox_opt.algorithms.directions import Basis, Matrix, SobolRotations, mesh_size, mesh_steps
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
_LONGEST_STEP = 2.0**-_COARSEST_LEVEL


@dataclass(frozen=True)
class MadsOptions:
    basis: Basis = option("maximal", "Poll 2n directions (maximal) or n+1 (minimal).")
    poll: Literal["opportunistic", "complete"] = option(
        "opportunistic", "End a poll at its first better point, or run all of it."
    )
    order: Literal["last-success", "fixed"] = option(
        "last-success", "Poll first the directions nearest the last step, or as generated."
    )
    search: Literal["none", "speculative"] = option(
        "none", "Whether a success is followed by twice that step, before the next poll."
    )
    tolerance: float = option(
        1e-7, "Converged when the poll size falls below this fraction of the first.", at_least=1e-15
    )


def eadmads(problem: Problem, options: MadsOptions) -> Steps:
    [center] = yield Batch([problem.start])
    ordered = ~problem.categorical  # An unordered variable has no directions, only neighbors.
    n = int(ordered.sum())
    rotation = SobolRotations(n, problem.seed) if n else None
    level = finest_level = 0  # l_k: the poll size is 2^-l_k.
    greatest_t = -1
    last_step, succeeded = np.zeros(problem.n), False
    while 2.0**-level >= options.tolerance:
        # The polls that are the finest so far go through the whole dense sequence.
        t = level if level >= finest_level else greatest_t + 1
        finest_level, greatest_t = max(finest_level, level), max(greatest_t, t)

        steps = np.zeros((0, problem.n))
        if rotation:
            steps = mesh_steps(rotation(t), level, options.basis).T @ np.eye(problem.n)[ordered]
            if options.order == "last-success":
                steps = _by_angle(steps, last_step)
            if options.search == "speculative" and succeeded:
                # The SEARCH goes at the head of the poll's batch, so that no slot waits for it.
                mesh = mesh_size(n, level, options.basis)
                twice = np.clip(2 * last_step, -_LONGEST_STEP, _LONGEST_STEP)
                steps = np.vstack([mesh * np.round(twice / mesh), steps])
        # A small step rounds back to the same grid value, so the next ones are polled by name.
        best = yield from _poll(
            [*(center.x + steps), *problem.neighbors(center.x)], center, options
        )

        if succeeded := best.value < center.value:
            last_step, center = (best.x - center.x) * ordered, best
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
    create=lambda problem, _: EADMADS.create(problem, MadsOptions(search="speculative")),
    summary="The default, with nothing to set. It runs eadmads with the speculative search.",
    abilities=EADMADS.abilities,
)
