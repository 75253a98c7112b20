"""Directional direct search: EADMADS, EADGSS and their baselines (Van Dyke 2014).

Algorithms 2 and 3 of the paper differ only in their directions and their forcing function.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from blackbox_opt.algorithms.barrier import Barrier
from blackbox_opt.algorithms.directions import (
    Basis,
    Directions,
    EqualAngles,
    HaltonHouseholder,
    Matrix,
    Rotation,
    RoundedEqualAngles,
)
from blackbox_opt.plugin import (
    Abilities,
    Batch,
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
class PollOptions:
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


@dataclass(frozen=True)
class QrOptions(PollOptions):
    basis: Basis = option("maximal", "Poll 2n directions (maximal) or n+1 (minimal).")


@dataclass(frozen=True)
class MadsOptions(QrOptions):
    rotation: Rotation = option("sobol", "The sequence that turns the directions.")


@dataclass(frozen=True)
class GssOptions(MadsOptions):
    forcing: float = option(
        1e-12,
        "A success must gain this times the squared step, in the objective's units.",
        at_least=0,
    )


def eadmads(problem: Problem, options: MadsOptions) -> Steps:
    return _direct_search(
        problem,
        options,
        lambda n: RoundedEqualAngles(n, problem.seed, options.basis, options.rotation),
    )


def eadgss(problem: Problem, options: GssOptions) -> Steps:
    return _direct_search(
        problem,
        options,
        lambda n: EqualAngles(n, problem.seed, options.basis, options.rotation),
        options.forcing,
    )


def qrmads(problem: Problem, options: QrOptions) -> Steps:
    return eadmads(problem, MadsOptions(**vars(options), rotation="random"))


def orthomads(problem: Problem, options: PollOptions) -> Steps:
    return _direct_search(problem, options, lambda n: HaltonHouseholder(n, problem.seed))


def _direct_search(
    problem: Problem,
    options: PollOptions,
    directions_in: Callable[[int], Directions],
    forcing: float = 0.0,
) -> Steps:
    [center] = yield Batch([problem.start])
    ordered = np.eye(problem.n)[~problem.categorical]  # A choice has no directions, only neighbors.
    directions = directions_in(len(ordered)) if len(ordered) else None
    level = finest_level = 0  # l_k: the poll size is 2^-l_k.
    greatest_t = -1
    last_step, succeeded = np.zeros(len(ordered)), False
    barrier = Barrier(problem)
    while 2.0**-level >= options.tolerance:
        # The polls that are the finest so far go through the whole dense sequence.
        t = level if level >= finest_level else greatest_t + 1
        finest_level, greatest_t = max(finest_level, level), max(greatest_t, t)

        steps = np.zeros((0, len(ordered)))
        if directions:
            steps = directions.steps(t, level).T
            if options.order == "last-success":
                steps = _by_angle(steps, last_step)
            if options.search == "speculative" and succeeded:
                # The SEARCH goes at the head of the poll's batch, so that no slot waits for it.
                twice = np.clip(2 * last_step, -_LONGEST_STEP, _LONGEST_STEP)
                steps = np.vstack([directions.on_mesh(twice, level), steps])
        # A small step rounds back to the same grid value, so the next ones are polled by name.
        points = [*(center.x + steps @ ordered), *problem.neighbors(center.x)]
        points += [x for other in barrier.centers for x in other.x + steps @ ordered]
        to_beat = center.value - forcing * 4.0**-level
        results = yield _poll(points, to_beat, barrier, options)

        best = min(results, key=lambda each: each.value, default=center)
        if succeeded := best.value < to_beat:
            last_step, center = ordered @ (best.x - center.x), best
        outcome = barrier.update(results, center)
        if succeeded or outcome == "dominating":
            level = max(level - 1, _COARSEST_LEVEL)
        elif outcome == "unsuccessful":
            level += 1


def _poll(points: list[Vector], to_beat: float, barrier: Barrier, options: PollOptions) -> Batch:
    if options.poll == "complete":
        return Batch(points)
    return Batch(points, until=lambda each: each.value < to_beat or barrier.dominates(each))


def _by_angle(steps: Matrix, direction: Vector) -> Matrix:
    cosines = steps @ direction / np.linalg.norm(steps, axis=1)
    return steps[np.argsort(-cosines, kind="stable")]


_ABILITIES = Abilities(integers=True, choices=True, ordinal=True)
_method = partial(Method, abilities=_ABILITIES)

EADMADS = _method(
    create=from_generator(eadmads),
    summary="Mesh adaptive direct search with poll directions at equal angles (Van Dyke 2014).",
    options=MadsOptions,
)
EADGSS = _method(
    create=from_generator(eadgss),
    summary="The same directions with sufficient decrease in place of a mesh (Van Dyke 2014).",
    options=GssOptions,
    abilities=replace(_ABILITIES, ordinal=False),  # Sufficient decrease subtracts values.
)
QRMADS = _method(
    create=from_generator(qrmads),
    summary="Mesh adaptive direct search with random rotations (Van Dyke and Asaki 2013).",
    options=QrOptions,
)
ORTHOMADS = _method(
    create=from_generator(orthomads),
    summary="Mesh adaptive direct search with Halton and Householder (Abramson et al. 2009).",
    options=PollOptions,
)
