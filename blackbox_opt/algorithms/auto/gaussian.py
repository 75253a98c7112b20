"""A normal distribution that learns from ranks: the updates of CMA-ES.

Equation numbers are those of N. Hansen, "The CMA Evolution Strategy: A Tutorial" (2016).
"""

import math

import numpy as np

from blackbox_opt.algorithms.auto.region import Matrix
from blackbox_opt.plugin import Vector


class Gaussian:
    def __init__(self, mean: Vector, root: Matrix, size: int) -> None:
        """The first covariance is root @ root.T. Each update ranks `size` points."""
        self.mean, self.root, self.size = mean, root, size
        n = len(mean)
        raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))  # (49)
        good, bad = raw[raw > 0], raw[raw <= 0]
        self._mu = mu = good.sum() ** 2 / (good @ good)
        self._c_s = (mu + 2) / (n + mu + 5)  # (55)
        self._d_s = 1 + 2 * max(0, math.sqrt((mu - 1) / (n + 1)) - 1) + self._c_s
        self._c_c = (4 + mu / n) / (n + 4 + 2 * mu / n)  # (56)
        self._c_1 = 2 / ((n + 1.3) ** 2 + mu)  # (57)
        self._c_mu = min(0.9 - self._c_1, 2 * (mu - 1.75 + 1 / mu) / ((n + 2) ** 2 + mu))  # (58)
        negative = min(
            1 + self._c_1 / self._c_mu,  # (50)
            1 + 2 * bad.sum() ** 2 / (bad @ bad) / (mu + 2),  # (51)
            (1 - self._c_1 - self._c_mu) / (n * self._c_mu),  # (52)
        )
        self._weights = np.r_[good / good.sum(), -negative * bad / bad.sum()]  # (53)
        self._path_s, self._path_c = np.zeros(n), np.zeros(n)
        self._age = 0

    def update(self, ranked: Matrix) -> None:
        """Learn from points, the best first. It works on z, where the covariance is I."""
        n, w = len(self.mean), self._weights
        z = np.linalg.solve(self.root, (ranked - self.mean).T).T
        # A point that was not drawn from here, or was moved to a grid, must not pull too far.
        lengths = np.linalg.norm(z, axis=1) + 1e-300
        z *= np.minimum(1, (math.sqrt(n) + 2 * n / (n + 2)) / lengths)[:, None]
        step = np.maximum(w, 0) @ z  # (41)
        self.mean = self.mean + self.root @ step  # (42)

        self._age += 1
        c_s, c_c, pull = self._c_s, self._c_c, math.sqrt(self._mu) * step
        self._path_s = (1 - c_s) * self._path_s + math.sqrt(c_s * (2 - c_s)) * pull  # (43)
        expected = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))
        length = np.linalg.norm(self._path_s) / expected
        h_s = length / math.sqrt(1 - (1 - c_s) ** (2 * self._age)) < 1.4 + 2 / (n + 1)
        self._path_c = (1 - c_c) * self._path_c + h_s * math.sqrt(c_c * (2 - c_c)) * pull  # (45)

        active = np.where(w < 0, w * n / ((z * z).sum(axis=1) + 1e-9), w)  # (46)
        c = (1 - self._c_1 - self._c_mu * w.sum()) * np.eye(n)
        c += self._c_1 * np.outer(self._path_c, self._path_c)  # (47)
        c += self._c_mu * (z.T * active) @ z
        values, vectors = np.linalg.eigh(c)
        change = (vectors * np.sqrt(np.maximum(values, 0.01))) @ vectors.T
        self._path_c = np.linalg.solve(change, self._path_c)
        self.root = self.root @ change * math.exp(min(1, c_s / self._d_s * (length - 1)))  # (44)
