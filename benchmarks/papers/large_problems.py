"""Smooth, nonsmooth and constrained problems in 9 to 60 variables, written from their formulas.

The smooth ones are of More, Garbow and Hillstrom (1981). The nonsmooth ones are the chained
families that Van Dyke takes from Karmitsa (2007). The constrained ones put such objectives under
ball and chain constraints of our own, with feasible starts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import hilbert

from benchmarks.papers import functions
from blackbox_opt.plugin import Vector


@dataclass(frozen=True)
class Problem:
    name: str
    kind: str
    fun: Callable[[Vector], Any]
    x0: Vector


def _mesh(n: int) -> Vector:
    return np.arange(1, n + 1) / (n + 1)


def _sides(x: Vector) -> tuple[Vector, Vector]:
    padded = np.pad(x, 1)
    return padded[:-2], padded[2:]


def _tridiagonal(x: Vector) -> Vector:
    before, after = _sides(x)
    return (3 - 2 * x) * x - before - 2 * after + 1


def broyden_tridiagonal(x: Vector) -> Any:
    return np.sum(_tridiagonal(x) ** 2)


def boundary_value(x: Vector) -> Any:
    before, after = _sides(x)
    n = len(x)
    return np.sum((2 * x - before - after + (x + _mesh(n) + 1) ** 3 / (2 * (n + 1) ** 2)) ** 2)


def penalty_1(x: Vector) -> Any:
    return 1e-5 * np.sum((x - 1) ** 2) + (x @ x - 0.25) ** 2


def trigonometric(x: Vector) -> Any:
    i = np.arange(1, len(x) + 1)
    return np.sum((len(x) - np.cos(x).sum() + i * (1 - np.cos(x)) - np.sin(x)) ** 2)


def max_q(x: Vector) -> Any:
    return np.max(x**2)


def mx_hilb(x: Vector) -> Any:
    return np.abs(hilbert(len(x)) @ x).max()


def chained_lq(x: Vector) -> Any:
    a, b = x[:-1], x[1:]
    return np.sum(-a - b + np.maximum(0, a**2 + b**2 - 1))


def _cb3_terms(x: Vector) -> Any:
    a, b = x[:-1], x[1:]
    return np.array([a**4 + b**2, (2 - a) ** 2 + (2 - b) ** 2, 2 * np.exp(np.minimum(b - a, 99))])


def chained_cb3_1(x: Vector) -> Any:
    return _cb3_terms(x).max(axis=0).sum()


def chained_cb3_2(x: Vector) -> Any:
    return _cb3_terms(x).sum(axis=1).max()


def active_faces(x: Vector) -> Any:
    return np.log1p(max(abs(x.sum()), np.abs(x).max()))


def chained_mifflin_2(x: Vector) -> Any:
    ring = x[:-1] ** 2 + x[1:] ** 2 - 1
    return np.sum(-x[:-1] + 2 * ring + 1.75 * np.abs(ring))


def _crescent_terms(x: Vector) -> Any:
    bulge = x[:-1] ** 2 + (x[1:] - 1) ** 2
    return np.array([bulge + x[1:] - 1, -bulge + x[1:] + 1])


def chained_crescent_1(x: Vector) -> Any:
    return _crescent_terms(x).sum(axis=1).max()


def chained_crescent_2(x: Vector) -> Any:
    return _crescent_terms(x).max(axis=0).sum()


def hypersphere(x: Vector) -> Any:
    return x.sum(), x @ x - 3 * len(x)


def max_q_outside_a_ball(x: Vector) -> Any:
    return max_q(x), len(x) - x @ x


def cb3_in_a_ball(x: Vector) -> Any:
    return chained_cb3_2(x), np.sum((x - 2) ** 2) - len(x) / 2


def lq_on_a_chain(x: Vector) -> Any:
    return chained_lq(x), x[:-1] + 2 * x[1:] - 1


def crescent_above_a_plane(x: Vector) -> Any:
    return chained_crescent_1(x), len(x) / 10 - x.sum()


def _full(value: float) -> Callable[[int], Vector]:
    return lambda n: np.full(n, value)


def _ramp(n: int) -> Any:
    return np.arange(1.0, n + 1) * np.where(np.arange(n) < n // 2, 1, -1)


def _zigzag(n: int) -> Vector:
    return np.where(np.arange(n) % 2, 2.0, -1.5)


FAMILIES: dict[str, list[tuple[Any, Callable[[int], Vector], tuple[int, ...]]]] = {
    "smooth": [
        (functions.rosenbrock, functions.rosenbrock_start, (10, 40)),
        (functions.powell, functions.powell_start, (16, 44)),
        (functions.variably_dimensioned, functions.variably_dimensioned_start, (9, 24, 60)),
        (broyden_tridiagonal, _full(-1), (20, 50)),
        (boundary_value, lambda n: _mesh(n) * (_mesh(n) - 1), (10, 30)),
        (penalty_1, lambda n: np.arange(1.0, n + 1), (30, 55)),
        (trigonometric, lambda n: np.full(n, 1 / n), (12, 35)),
    ],
    "nonsmooth": [
        (max_q, _ramp, (10, 30)),
        (mx_hilb, _full(1), (20, 50)),
        (chained_lq, _full(-0.5), (15, 35)),
        (chained_cb3_1, _full(2), (9, 25)),
        (chained_cb3_2, _full(2), (10, 60)),
        (active_faces, _full(1), (20, 35)),
        (chained_mifflin_2, _full(-1), (15, 55)),
        (chained_crescent_1, _zigzag, (12, 44)),
        (chained_crescent_2, _zigzag, (10, 26)),
    ],
    "constrained": [
        (hypersphere, _full(0), (15, 40, 60)),
        (max_q_outside_a_ball, _ramp, (10, 20, 30)),
        (cb3_in_a_ball, _full(2), (9, 25, 50)),
        (lq_on_a_chain, _full(-0.5), (10, 25, 40)),
        (crescent_above_a_plane, _zigzag, (12, 30, 56)),
    ],
}
PROBLEMS = [
    Problem(f"{fun.__name__} {n}", kind, fun, start(n))
    for kind, families in FAMILIES.items()
    for fun, start, sizes in families
    for n in sizes
]
