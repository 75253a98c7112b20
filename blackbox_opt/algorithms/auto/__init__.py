"""The default algorithm. docs/auto.md describes its parts."""

from blackbox_opt.plugin import Abilities, Algorithm, Method, Problem, Vector


def _create(problem: Problem, options: object) -> Algorithm:
    # These import SciPy, which a listing of the algorithms need not wait for.
    from blackbox_opt.algorithms.auto.admission import admission
    from blackbox_opt.algorithms.auto.portfolio import Portfolio

    if not problem.admissible(problem.start):
        return admission(problem)
    return Portfolio(problem)


def _opening(problem: Problem, options: object) -> list[Vector]:
    from blackbox_opt.algorithms.auto.steps import opening

    return opening(problem)


AUTO = Method(
    create=_create,
    opening=_opening,
    summary="The default, with nothing to set: models, a sampler and a poll share the runs.",
    abilities=Abilities(integers=True, choices=True, constraints=True),
)
