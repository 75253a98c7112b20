"""Score `auto` beside its peers, as Markdown tables: python -m benchmarks.peers [SUITE ...]"""

import argparse
import importlib
import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.papers.common import table
from benchmarks.peers import profiles
from benchmarks.peers.ablations import ABLATIONS, without
from benchmarks.peers.contest import CACHE, Contest, Solvers, hold
from benchmarks.peers.ours import by_function, by_residuals
from benchmarks.peers.peers import PEERS
from benchmarks.peers.suites import SUITES

Hold = Callable[[str, Solvers], Contest]


def rivals(suite: str, peers: Solvers) -> Solvers:
    """NOMAD and the others that are left out need hours for a problem of that size."""
    if suite == "large":
        return {"COBYQA": PEERS["COBYQA"], "eadmads": partial(by_function, algorithm="eadmads")}
    return peers


def compare(contests: Mapping[str, Contest]) -> None:
    names = list(dict.fromkeys(name for each in contests.values() for name in each.traces[0]))
    scores, times = [], []
    for suite, contest in contests.items():
        ran = list(contest.traces[0])
        row = [f"{contest.score(name):.0f}" if name in ran else "" for name in names]
        scores.append([suite, len(contest.cases), *row, f"{contest.score(*ran[1:]):.0f}"])
        ours = contest.milliseconds("auto")
        row = [
            f"{np.mean(contest.milliseconds(name)):.1f}" if name in ran else "" for name in names
        ]
        times.append([suite, f"{ours.max():.1f}", *row])
    table("Scores", ["Suite", "Problems", *names, "Best peer for each problem"], scores)
    table("Solver time for a run, ms", ["Suite", "auto, slowest problem", *names], times)


def ablate(suites: list[str], run: Hold, peers: Solvers) -> None:
    rows = []
    for part, (_, _, where) in ABLATIONS.items():
        for suite in (each for each in where if each in suites):
            name = f"without {part}"
            contest = run(suite, {"auto": by_function, name: partial(without, part), **peers})
            scores = [contest.score(each) for each in ("auto", name)]
            rows.append([part, suite, *(f"{each:.0f}" for each in scores)])
    table("Each part taken out", ["Part", "Suite", "With", "Without"], rows)


def expressions(suites: list[str], run: Hold, peers: Solvers) -> None:
    rows = []
    for suite in (each for each in ("smooth", "absolute") if each in suites):
        contest = run(suite, {"auto": by_function, "spec": by_residuals, **peers})
        best = max(contest.score(peer) for peer in peers)
        scores = contest.score("spec"), contest.score("auto"), best
        rows.append([suite, *(f"{each:.0f}" for each in scores)])
    table("With the residuals known", ["Suite", "From a spec", "As one number", "Best peer"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"of {', '.join(SUITES)} (default: all)")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 4], help="and instances")
    parser.add_argument(
        "--without", nargs="+", default=[], choices=PEERS, help="peers to leave out"
    )
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--cache", type=Path, default=CACHE)
    parser.add_argument("--plot", type=Path, help="draw the data profiles into this file")
    parser.add_argument("--ablate", action="store_true", help="take each part out in turn")
    parser.add_argument("--expressions", action="store_true", help="give auto the residuals")
    options = parser.parse_args()
    suites = options.suites or list(SUITES)
    if unknown := set(suites) - SUITES.keys():
        parser.error(f"there is no suite {unknown.pop()}")
    # Imported once here, and not in each solver's process.
    for module in ("PyNomad", "cma", "cobyqa", "blackbox_opt.algorithms.auto.portfolio"):
        importlib.import_module(module)
    threadpool_limits(1)
    run = partial(hold, seeds=options.seeds, folder=options.cache, processes=options.processes)
    peers = {name: solver for name, solver in PEERS.items() if name not in options.without}
    contests = {
        suite: run(suite, {"auto": by_function, **rivals(suite, peers)}) for suite in suites
    }
    compare(contests)
    if options.plot:
        profiles.draw(contests, options.plot)
    if options.expressions:
        expressions(suites, run, peers)
    if options.ablate:
        ablate(suites, run, peers)


if __name__ == "__main__":
    main()
