"""`auto` with one part taken out, and the suites on which that part is at work."""

from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.peers.case import Case
from benchmarks.peers.ours import by_function


def _nothing(*arguments: Any, **keywords: Any) -> Iterator[Any]:
    yield from ()


def _unwarped(y: Any, *arguments: Any) -> Any:
    return y, np.full(y.shape[1], np.nan)


_QUADRATIC = np.array([1, *[1e-30] * 5, 1e-12])

# The part, what is replaced and by what, and the suites.
ABLATIONS: dict[str, tuple[str, Any, tuple[str, ...]]] = {
    "all but the quadratic": ("kriging._USUAL_WEIGHTS", _QUADRATIC, ("smooth", "legacy")),
    "logarithms": ("kriging.warp", _unwarped, ("cutest",)),
    "the region's shape": ("trust.TrustRegion._reshape", lambda *_: None, ("smooth",)),
    "the step inside": ("subproblem.Subproblem.inside", lambda _, z, *__: z, ("constrained",)),
    "BFGS": ("local.LocalSearch._kinked", lambda _: False, ("absolute",)),
    "the sampler": ("plan.Plan._sample", _nothing, ("bbob",)),
    "other starts": ("plan.Plan._other_starts", _nothing, ("bbob",)),
    "the poll of neighbors": ("poll.Poll.neighbors", _nothing, ("mixint",)),
    "the poll of directions": ("poll.Poll.around", _nothing, ("bbob",)),
    "fences": ("hazards.Hazards.fences", lambda *_: [], ("hazards",)),
    "second chances": ("hazards.Hazards.wants_retry", lambda _: False, ("legacy",)),
}


def without(part: str, case: Case, seed: int) -> None:
    target, replacement, _ = ABLATIONS[part]
    with mock.patch(f"blackbox_opt.algorithms.auto.{target}", replacement):
        by_function(case, seed)
