"""Compass search: step along each axis, and halve the step when none of them helps."""

from dataclasses import dataclass

import numpy as np

from blackbox_opt.plugin import Batch, Method, Problem, Steps, from_generator, hookimpl, option

BBOPT_API_VERSION = 1


@dataclass(frozen=True)
class Options:
    tolerance: float = option(1e-6, "Converged when the step is smaller than this.", above=0)


def compass(problem: Problem, options: Options) -> Steps:
    [center] = yield Batch([problem.start])
    directions = np.vstack([np.eye(problem.n), -np.eye(problem.n)])
    step = 1.0
    while step >= options.tolerance:
        results = yield Batch(center.x + step * directions)
        best = min(results, key=lambda result: result.value)
        if best.value < center.value:
            center = best
        else:
            step /= 2


@hookimpl
def bbopt_algorithms() -> dict[str, Method]:
    summary = "Compass search, an example plugin."
    return {"compass": Method(create=from_generator(compass), summary=summary, options=Options)}
