"""CMA-ES from the `cma` package, through its ask and tell."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from blackbox_opt.plugin import (
    Abilities,
    Batch,
    Method,
    Problem,
    Steps,
    from_generator,
    hookimpl,
    option,
)

BBOPT_API_VERSION = 1


@dataclass(frozen=True)
class Options:
    population: int | None = option(
        None, "Points in a generation: 4 + 3 ln n, or the number of workers if larger.", at_least=2
    )
    sigma: float = option(2.0, "The first standard deviation, in first moves.", above=0)
    tolerance: float = option(1e-7, "Converged when every deviation is below this.", above=0)


def cma_es(problem: Problem, options: Options) -> Steps:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*matplotlib")
        import cma  # Late, as every bbopt command loads this module.

    random = np.random.default_rng(problem.seed)
    population = options.population or max(4 + int(3 * math.log(problem.n)), problem.slots)
    settings = {
        "popsize": population,
        "bounds": [problem.lower.tolist(), problem.upper.tolist()],
        "maxstd_boundrange": math.inf,  # Its limit on the deviation fails with one variable.
        "randn": lambda *shape: random.standard_normal(shape),
        "seed": math.nan,  # Leaves NumPy's global generator alone.
        "tolx": options.tolerance,
        # It is told ranks, so its tests on the values themselves would mean nothing.
        "tolfun": 0,
        "tolfunhist": 0,
        "tolstagnation": 0,
        "maxiter": math.inf,
        "verbose": -9,
        "signals_filename": "",
    }
    strategy = cma.CMAEvolutionStrategy(problem.start.copy(), options.sigma, settings)
    while not strategy.stop():
        points = strategy.ask()
        results = yield Batch(points)
        # Beyond the barrier, the less a point violates the better it ranks.
        keys = [(result.value, result.violation) for result in results]
        strategy.tell(points, [float(sorted(keys).index(key)) for key in keys])


@hookimpl
def bbopt_algorithms() -> dict[str, Method]:
    method = Method(
        create=from_generator(cma_es),
        summary="The covariance matrix adaptation evolution strategy, from the cma package.",
        options=Options,
        abilities=Abilities(ordinal=True),
    )
    return {"cma": method}
