"""Directional direct search: EADMADS, EADGSS and their baselines (Van Dyke 2014).

Algorithms 2 and 3 of the paper differ only in their directions and their forcing function.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from blackbox_opt.algorithms.direct_search import DirectSearch, PollOptions
from blackbox_opt.algorithms.directions import (
    Basis,
    EqualAngles,
    HaltonHouseholder,
    Rotation,
    RoundedEqualAngles,
)
from blackbox_opt.plugin import Abilities, Method, Problem, option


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


def eadmads(problem: Problem, options: MadsOptions) -> DirectSearch:
    return DirectSearch(
        problem,
        options,
        lambda n: RoundedEqualAngles(n, problem.seed, options.basis, options.rotation),
    )


def eadgss(problem: Problem, options: GssOptions) -> DirectSearch:
    return DirectSearch(
        problem,
        options,
        lambda n: EqualAngles(n, problem.seed, options.basis, options.rotation),
        options.forcing,
    )


def qrmads(problem: Problem, options: QrOptions) -> DirectSearch:
    return eadmads(problem, MadsOptions(**vars(options), rotation="random"))


def orthomads(problem: Problem, options: PollOptions) -> DirectSearch:
    return DirectSearch(problem, options, lambda n: HaltonHouseholder(n, problem.seed))


def _method(
    create: Callable[[Problem, Any], DirectSearch], ordinal: bool = True, **others: Any
) -> Method:
    return Method(
        create=create,
        opening=lambda problem, options: create(problem, options).opening(),
        abilities=Abilities(integers=True, choices=True, ordinal=ordinal),
        **others,
    )


EADMADS = _method(
    create=eadmads,
    summary="Mesh adaptive direct search with poll directions at equal angles (Van Dyke 2014).",
    options=MadsOptions,
)
EADGSS = _method(
    create=eadgss,
    summary="The same directions with sufficient decrease in place of a mesh (Van Dyke 2014).",
    options=GssOptions,
    ordinal=False,  # Sufficient decrease subtracts values.
)
QRMADS = _method(
    create=qrmads,
    summary="Mesh adaptive direct search with random rotations (Van Dyke and Asaki 2013).",
    options=QrOptions,
)
ORTHOMADS = _method(
    create=orthomads,
    summary="Mesh adaptive direct search with Halton and Householder (Abramson et al. 2009).",
    options=PollOptions,
)
