"""The default algorithm. docs/auto.md describes its parts."""

from blackbox_opt.plugin import Abilities, Algorithm, Method, Problem, from_generator


def _create(problem: Problem, options: object) -> Algorithm:
    # These import SciPy, which a listing of the algorithms need not wait for.
    from blackbox_opt.algorithms.auto.admission import admission
    from blackbox_opt.algorithms.auto.portfolio import Portfolio

    if not problem.admissible(problem.start):
        return from_generator(lambda *_: admission(problem))(problem, options)
    return Portfolio(problem)


AUTO = Method(
    create=_create,
    summary="The default, with nothing to set: models, a sampler and a poll share the runs.",
    abilities=Abilities(integers=True, choices=True, constraints=True),
)
