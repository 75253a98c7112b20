"""Poll directions. Equation numbers are those of

B. Van Dyke, "Equal Angle Distribution of Polling Directions in Direct-Search Methods" (2014).

A set of directions is a matrix with one in each column.
"""

import itertools
import math
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Matrix: TypeAlias = NDArray[np.float64]
Basis: TypeAlias = Literal["maximal", "minimal"]
Rotation: TypeAlias = Literal["sobol", "random"]


class Directions(Protocol):
    """All that differs between the directional methods."""

    def steps(self, t: int, level: int) -> Matrix:
        """A poll's steps, from member `t` of a dense sequence, at the poll size 2^-level."""

    def on_mesh(self, step: Matrix, level: int) -> Matrix:
        """The nearest step that the mesh allows."""


class EqualAngles:
    """The directions of EADGSS (section 5): unit vectors, with no mesh.

    Seed 0 gives the paper's Sobol sequence; any other scrambles it.
    """

    def __init__(self, n: int, seed: int, basis: Basis, rotation: Rotation) -> None:
        from scipy.stats import qmc

        self._n, self._seed, self._basis = n, seed, basis
        self._sobol = None
        if rotation == "sobol":
            self._sobol = _Sequence(qmc.Sobol(n, scramble=seed != 0, seed=seed))

    def steps(self, t: int, level: int) -> Matrix:
        return 2.0**-level * complete(self._first_n(t), self._basis)

    def on_mesh(self, step: Matrix, level: int) -> Matrix:
        return step

    def _first_n(self, t: int) -> Matrix:
        n = self._n
        if self._sobol:
            candidates = self._sobol.rows(t, t + 2 * n)  # section 6
        else:
            candidates = np.random.default_rng([self._seed, t]).standard_normal((n, n))
        q = orthonormalize(np.vstack([candidates, np.eye(n)]))
        return q if self._basis == "maximal" else regular_simplex(q)


class RoundedEqualAngles(EqualAngles):
    """The directions of EADMADS and QRMADS (section 3): the same, rounded to the mesh."""

    def steps(self, t: int, level: int) -> Matrix:
        h, l_n = self._first_n(t), rounding_margin(self._n, self._basis)
        h = np.round(2.0 ** (abs(level) + 2 * l_n) * h / np.abs(h).max(axis=0))  # (23)
        return self.mesh_size(level) * complete(h, self._basis)

    def on_mesh(self, step: Matrix, level: int) -> Matrix:
        return _multiple(step, self.mesh_size(level))

    def mesh_size(self, level: int) -> float:
        l_n = rounding_margin(self._n, self._basis)
        return min(4.0 ** (-level - l_n), 4.0**-l_n)  # (32), (33)


class HaltonHouseholder:
    """The directions of OrthoMADS (section 1): an integer basis that is exactly orthogonal."""

    def __init__(self, n: int, seed: int) -> None:
        from scipy.stats import qmc

        self._halton = _Sequence(qmc.Halton(n, scramble=seed != 0, seed=seed))
        # The sequence's first members are nearly collinear, so it starts at the n-th prime.
        primes = (p for p in itertools.count(2) if all(p % d for d in range(2, math.isqrt(p) + 1)))
        self._t_0 = next(itertools.islice(primes, n - 1, None))

    def steps(self, t: int, level: int) -> Matrix:
        [u] = self._halton.rows(self._t_0 + t, self._t_0 + t + 1)
        q = _longest_rounding(u, 2.0 ** abs(level))
        h = (q @ q) * np.eye(len(q)) - 2 * np.outer(q, q)
        return self.mesh_size(level) * complete(h, "maximal")

    def on_mesh(self, step: Matrix, level: int) -> Matrix:
        return _multiple(step, self.mesh_size(level))

    def mesh_size(self, level: int) -> float:
        return min(1.0, 4.0**-level)  # (5)


class _Sequence:
    """A low-discrepancy sequence in [-1, 1]^n, by index."""

    def __init__(self, engine: Any) -> None:
        self._engine = engine
        self._points: Matrix = 2 * engine.random(1) - 1

    def rows(self, start: int, stop: int) -> Matrix:
        while len(self._points) < stop:
            self._points = np.vstack([self._points, 2 * self._engine.random(len(self._points)) - 1])
        return self._points[start:stop]


def _multiple(step: Matrix, size: float) -> Matrix:
    return size * np.round(step / size)


def _longest_rounding(u: Matrix, limit: float) -> Matrix:
    """The longest round(alpha u) whose squared norm is at most `limit`, found by bisection."""
    q = np.copysign(np.eye(len(u))[np.abs(u).argmax()], u)  # The least that is not zero.
    low, high = 0.0, (math.sqrt(limit) + 1) / np.abs(u).max()
    for _ in range(50):
        trial = np.round((alpha := (low + high) / 2) * u)
        if trial @ trial > limit:
            high = alpha
        else:
            low, q = alpha, trial if trial.any() else q
    return np.asarray(q)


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
