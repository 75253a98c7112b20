import numpy as np
import pytest
from helpers import Spy
from scipy.optimize import nnls, rosen

from blackbox_opt import minimize
from blackbox_opt.algorithms import mads
from blackbox_opt.algorithms.directions import (
    SobolRotations,
    complete,
    mesh_steps,
    regular_simplex,
    rounding_margin,
)

BASES = ["maximal", "minimal"]
SIZES = [1, 2, 3, 10, 60]


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("seed", [0, 1])
def test_directions_are_at_equal_angles(n, seed):
    rotation = SobolRotations(n, seed)
    for t in (0, 1, 2, 3, 500):
        q = rotation(t)
        assert np.allclose(q.T @ q, np.eye(n), rtol=0, atol=1e-13)
        v = complete(regular_simplex(q), "minimal")
        assert np.allclose(v.T @ v, (1 + 1 / n) * np.eye(n + 1) - 1 / n, rtol=0, atol=1e-12)  # (24)


def test_the_first_direction_is_the_sobol_point():
    assert SobolRotations(2, 0)(2)[:, 0] == pytest.approx(np.array([1, -1]) / np.sqrt(2))


def test_the_first_directions_fill_the_circle():
    rotation = SobolRotations(2, 0)
    angles = np.sort([np.arctan2(*rotation(t)[:, 0]) for t in range(256)])
    assert np.diff(angles, append=angles[0] + 2 * np.pi).max() < 0.15


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("level", [-3, 0, 1, 12])
def test_a_poll_is_a_positive_basis_on_the_mesh(n, basis, level):
    rotation = SobolRotations(n, 0)
    mesh_size = 4.0 ** -(max(level, 0) + rounding_margin(n, basis))
    for t in range(6):
        steps = mesh_steps(rotation(t), level, basis)
        assert steps.shape == (n, 2 * n if basis == "maximal" else n + 1)
        assert np.array_equal(steps / mesh_size, np.round(steps / mesh_size))
        assert np.all(np.abs(steps[:, :n]).max(axis=0) == 2.0**-level)
        assert np.linalg.matrix_rank(steps) == n
        assert nnls(steps * 2.0**level, -steps[:, :n].sum(axis=1) * 2.0**level)[1] < 1e-8


def test_the_rounding_margin_of_the_simplex_has_its_factor_n():
    assert [rounding_margin(60, basis) for basis in BASES] == [3, 4]


def test_the_finest_polls_take_the_sequence_in_order(monkeypatch):
    polls = []

    class Recording(SobolRotations):
        def __call__(self, t):
            polls.append([t])
            return super().__call__(t)

    def steps(q, level, basis):
        polls[-1].append(level)
        return mesh_steps(q, level, basis)

    monkeypatch.setattr(mads, "SobolRotations", Recording)
    monkeypatch.setattr(mads, "mesh_steps", steps)
    minimize(lambda x: abs(x - np.pi).sum(), [0, 0], max_evaluations=200)
    assert len({level for _, level in polls}) > 8
    for k, (t, level) in enumerate(polls[1:], 1):
        finest = level >= max(each for _, each in polls[:k])
        assert t == (level if finest else 1 + max(each for each, _ in polls[:k]))


@pytest.mark.parametrize(("basis", "per_poll"), [("maximal", 8), ("minimal", 5)])
def test_at_a_minimum_each_poll_fails_and_halves_the_step(basis, per_poll):
    spy = Spy(lambda x: x @ x)
    result = minimize(
        spy, np.zeros(4), algorithm="eadmads", options={"basis": basis, "tolerance": 0.1}
    )
    assert (result.status, result.nfev) == ("converged", 1 + 4 * per_poll)
    assert np.abs(spy.points[1::per_poll]).max(axis=1).tolist() == [1, 0.5, 0.25, 0.125]


def test_a_complete_poll_runs_every_direction_and_an_opportunistic_one_moves_on():
    reach = {}
    for poll in ("complete", "opportunistic"):
        spy = Spy(np.sum)
        minimize(spy, np.zeros(4), algorithm="eadmads", options={"poll": poll}, max_evaluations=9)
        reach[poll] = np.abs(spy.points).max()
    assert reach["complete"] == 1 < reach["opportunistic"]


@pytest.mark.parametrize("basis", BASES)
def test_it_follows_a_kink_that_stops_a_coordinate_search(basis):
    def kinked(x):
        return 2 * abs(x[0] - 0.7 * x[1]) + abs(x[0] + x[1] - 1.7)

    result = minimize(kinked, [-0.7, -1], algorithm="eadmads", options={"basis": basis})
    assert result.x == pytest.approx([0.7, 1], abs=1e-3)


@pytest.mark.parametrize("basis", BASES)
def test_it_follows_a_curved_barrier(basis):
    options = {"basis": basis}
    result = minimize(
        lambda x: (x.sum(), x @ x - 15), np.zeros(5), algorithm="eadmads", options=options
    )
    assert result.fun == pytest.approx(-np.sqrt(75), rel=0.01)


def test_the_speculative_search_speeds_the_way_along_a_valley():
    plain, speculative = (
        minimize(rosen, [-1.2, 1], algorithm="eadmads", options={"search": search}).fun
        for search in ("none", "speculative")
    )
    assert speculative < plain / 10


def test_auto_is_eadmads_with_the_speculative_search():
    spies = {name: Spy(rosen) for name in ("auto", "eadmads")}
    minimize(spies["auto"], [5, 5])
    minimize(spies["eadmads"], [5, 5], algorithm="eadmads", options={"search": "speculative"})
    assert spies["auto"].points == spies["eadmads"].points
