"""Classic test functions, written from their formulas. Each has the least value 0.

They also take complex points, for exact gradients.
"""

from typing import Any

import numpy as np

from blackbox_opt.plugin import Vector


def sphere(x: Vector) -> Any:
    return x @ x


def dense_quadratic(x: Vector) -> Any:
    """Every variable is coupled to every other, and the condition number is 100."""
    n = len(x)
    random = np.random.default_rng(n)
    axes = np.linalg.qr(random.standard_normal((n, n)))[0]
    return np.geomspace(1, 100, n) @ (axes @ (x - random.uniform(-2, 2, n))) ** 2


def beale(x: Vector) -> Any:
    return np.sum((np.array([1.5, 2.25, 2.625]) - x[0] * (1 - x[1] ** np.arange(1, 4))) ** 2)


def rosenbrock(x: Vector) -> Any:
    """The extended form, for an even n."""
    return np.sum(100 * (x[1::2] - x[::2] ** 2) ** 2 + (1 - x[::2]) ** 2)


def powell(x: Vector) -> Any:
    """The extended singular function, for n a multiple of 4."""
    a, b, c, d = x.reshape(-1, 4).T
    return np.sum((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4)


def variably_dimensioned(x: Vector) -> Any:
    total = np.arange(1, len(x) + 1) @ (x - 1)
    return (x - 1) @ (x - 1) + total**2 + total**4


def wood(x: Vector) -> Any:
    a, b, c, d = x
    valleys = 100 * (a**2 - b) ** 2 + (1 - a) ** 2 + 90 * (c**2 - d) ** 2 + (1 - c) ** 2
    return valleys + 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1)


def rosenbrock_start(n: int) -> Vector:
    return np.tile([-1.2, 1.0], n // 2)


def powell_start(n: int) -> Vector:
    return np.tile([3.0, -1.0, 0.0, 1.0], n // 4)


def variably_dimensioned_start(n: int) -> Vector:
    return 1 - np.arange(1, n + 1) / n
