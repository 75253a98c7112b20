"""Poll directions at equal angles. Equation numbers are those of

B. Van Dyke, "Equal Angle Distribution of Polling Directions in Direct-Search Methods" (2014).

A set of directions is a matrix with one in each column.
"""

import itertools
import math
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Matrix: TypeAlias = NDArray[np.float64]
Basis: TypeAlias = Literal["maximal", "minimal"]


class SobolRotations:
    """Orthogonal matrices whose first columns are dense on the sphere (section 6).

    Seed 0 gives the paper's sequence; any other scrambles it.
    """

    def __init__(self, n: int, seed: int) -> None:
        from scipy.stats import qmc

        self._n = n
        self._engine = qmc.Sobol(n, scramble=seed != 0, seed=seed)
        self._points = 2 * self._engine.random(1) - 1

    def __call__(self, t: int) -> Matrix:
        n = self._n
        while len(self._points) < t + 2 * n:
            more = 2 * self._engine.random(len(self._points)) - 1
            self._points = np.vstack([self._points, more])
        return orthonormalize(np.vstack([self._points[t : t + 2 * n], np.eye(n)]))


def orthonormalize(candidates: Matrix) -> Matrix:
    """The Q of the first n independent rows of `candidates` (section 2.1).

    Gram-Schmidt, because it can pass over a dependent row: the second Sobol point is zero, and
    the first few span little.
    """
    n = candidates.shape[1]
    q = np.zeros((n, 0))
    for candidate in candidates:
        rest = candidate - q @ (q.T @ candidate)
        if np.linalg.norm(rest) > 1e-8:
            rest -= q @ (q.T @ rest)  # A second pass restores what rounding lost.
            q = np.column_stack([q, rest / np.linalg.norm(rest)])
            if q.shape[1] == n:
                break
    return q


def regular_simplex(q: Matrix) -> Matrix:
    """The first n vertices of a regular simplex on the unit sphere, from an orthogonal matrix."""
    n = len(q)
    v = q.copy()
    for j in range(1, n):
        lam = ((n - j + 1) ** 2 - j / n * (n - j + 1)) ** -0.5  # (8)
        v[:, j] = (q[:, j] - lam * v[:, :j].sum(axis=1)) / ((n - j + 1) * lam)
    return v


def complete(h: Matrix, basis: Basis) -> Matrix:
    """A positive spanning set from a basis: [H, -H], or H and minus the sum of its columns (9)."""
    return np.column_stack([h, -h if basis == "maximal" else -h.sum(axis=1)])


def rounding_margin(n: int, basis: Basis) -> int:
    """The least l_n for which rounding to the mesh cannot make a basis singular."""
    # (7), and (31) with the factor n that (30) gives it.
    bound = math.sqrt(n * n - n) if basis == "maximal" else n * math.sqrt(n - 1)
    return next(l_n for l_n in itertools.count() if bound < 2 ** (2 * l_n + 1))


def mesh_size(n: int, level: int, basis: Basis) -> float:
    l_n = rounding_margin(n, basis)
    return min(4.0 ** (-level - l_n), 4.0**-l_n)  # (32), (33)


def mesh_steps(q: Matrix, level: int, basis: Basis) -> Matrix:
    """The steps of a poll at the mesh index `level`, from an orthogonal matrix."""
    l_n = rounding_margin(len(q), basis)
    h = q if basis == "maximal" else regular_simplex(q)
    h = np.round(2.0 ** (abs(level) + 2 * l_n) * h / np.abs(h).max(axis=0))  # (23)
    return mesh_size(len(q), level, basis) * complete(h, basis)
