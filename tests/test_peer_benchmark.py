"""The counting and scoring that the published figures rest on."""

import os
from dataclasses import replace

import numpy as np
from numpy import inf

from benchmarks.peers.case import Case
from benchmarks.peers.hazards import hazards
from benchmarks.peers.scores import cells, runs_to_solve
from benchmarks.peers.traces import Job, Trace, run_missing

CASE = Case("line", lambda x: (x[1], x[1:] - 2), np.zeros(2), -5, 5, integers=1, runs=5)


def traced(tmp_path, solver):
    job = Job(CASE, solver, 0, tmp_path / "trace.npy")
    run_missing([job], processes=1)
    return job.trace().values.tolist()


def test_only_distinct_points_in_bounds_and_feasible_count(tmp_path):
    def solver(case, seed):
        for x in [(0, 1), (0.2, 1), (-0.0, 1), (0, -6), (0, 2.1), (0, 2 + 1e-7), (1, 0), (1, -1)]:
            case.simulate(np.array(x))

    assert traced(tmp_path, solver) == [1, inf, inf, 2 + 1e-7, 0]


def test_a_solver_that_crashes_keeps_its_runs(tmp_path):
    assert traced(tmp_path, lambda case, seed: (case.simulate(case.x0), os._exit(9))) == [0]


def test_the_convergence_test_is_against_the_best_of_any_solver():
    values = {"a": [inf, 100, 0.05, 0], "b": [inf, 10, 0.09, 0.01], "c": [inf]}
    runs = runs_to_solve({name: Trace(np.array(v), np.zeros(0)) for name, v in values.items()})
    assert {name: each.tolist() for name, each in runs.items()} == {
        "a": [3, 4],
        "b": [3, inf],
        "c": [inf, inf],
    }
    assert cells(replace(CASE, runs=None), np.array([61, inf])).tolist() == [0, 1, 0]


def test_each_hazard_has_a_safe_start_and_is_there_to_be_met():
    random = np.random.default_rng(0)
    for case in hazards(1):
        f, c = case.simulate(case.x0)
        assert np.isfinite(f) and (c <= 0).all()
        if case.n == 3:
            results = map(case.simulate, random.uniform(-4, 4, (2000, 3)))
            assert any(np.isnan(f) or (c > 0).any() for f, c in results)
