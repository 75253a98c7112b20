"""Steps 4 to 10: Mehrotra's predictor-corrector method (1992), with upper bounds.

With t = u - x the room under a bound and w its price, the optimum has Ax = b, A'y + s - w = c,
XSe = 0 and TWe = 0. Below, v is x and t together, and p is s and w.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bbopt_lp.model import Indices, Vector
from bbopt_lp.normal import NormalEquations
from bbopt_lp.standard import Standard

_PROXIMAL = 1e-15  # Added to 1/D^2, so that a column which is off its bounds cannot swamp the rest.


@dataclass(frozen=True)
class Iterate:
    x: Vector
    y: Vector
    error: float  # The greatest of the relative residuals and gap.


def iterates(form: Standard, normal: NormalEquations) -> Iterator[Iterate]:
    """The start, and then each iterate, for as long as they are finite."""
    a, b, c, n = form.a, form.b, form.c, len(form.c)
    boxed = np.flatnonzero(np.isfinite(form.u))
    u = form.u[boxed]
    v, y, p = _start(form, normal, boxed)

    def fold(values: Vector, sign: int) -> Vector:
        """For each column, its own entry and that of its upper bound together."""
        total = values[:n].copy()
        total[boxed] += sign * values[n:]
        return total

    def newton(r_xs: Vector) -> tuple[Vector, Vector, Vector]:
        """The step that removes the residuals, and changes v p by `r_xs`."""
        pull = r_xs / v
        pull[n:] -= (p / v)[n:] * r_u
        r = r_c - fold(pull, -1)
        dy = normal.solve(r_b + a @ (d2 * r), enough)
        dx = d2 * (a.T @ dy - r)
        dv = np.r_[dx, r_u - dx[boxed]]
        return dv, dy, (r_xs - p * dv) / v

    while np.isfinite(mu := float(v @ p) / len(v)) and mu > 0:
        x = v[:n]
        r_b, r_u, r_c = b - a @ x, u - x[boxed] - v[n:], c - a.T @ y - fold(p, -1)
        primal = max(_size(r_b) / (1 + _size(b)), _size(r_u / (1 + u)))
        gap = max(abs(c @ x - b @ y + u @ p[n:]), v @ p) / (1 + abs(c @ x + form.constant))
        yield Iterate(x, y, max(primal, _size(r_c) / (1 + _size(c)), gap))

        d2 = 1 / (fold(p / v, 1) + _PROXIMAL)
        enough = max(1e-3 * _size(r_b), 1e-13 * (1 + _size(b)))
        normal.factor(d2)
        dv, dy, dp = newton(-v * p)
        affine = (v + min(_reach(v, dv), 1) * dv) @ (p + min(_reach(p, dp), 1) * dp) / len(v)
        left = min(abs(float(affine)) / mu, 1.0)  # The share of the gap that this step leaves.
        sigma = left**3
        dv, dy, dp = newton(sigma * mu - v * p - dv * dp)
        # The better the step predicts, the nearer it may go to the bounds: 0.9 to 0.999.
        share = 1 - 0.1 * max(sigma, 0.1 * left, 1e-4) ** 0.5
        primal_step, dual_step = (min(share * _reach(*each), 1) for each in ((v, dv), (p, dp)))
        v, y, p = v + primal_step * dv, y + dual_step * dy, p + dual_step * dp
        # The two halves of a free column would grow together without end.
        halves = v[form.free], v[form.twins]
        excess = (np.minimum(*halves) - np.maximum(np.abs(halves[0] - halves[1]), 1)).clip(0)
        for each in (form.free, form.twins):
            p[each] *= v[each] / (v[each] - excess)
            v[each] -= excess


def _start(
    form: Standard, normal: NormalEquations, boxed: Indices
) -> tuple[Vector, Vector, Vector]:
    """The shortest solutions of the equations, moved inside their bounds (Mehrotra, section 7)."""
    a = form.a
    normal.factor(np.ones(len(form.c)))
    x = a.T @ normal.solve(form.b, 1e-6 * (1 + _size(form.b)))
    y = normal.solve(a @ form.c, 1e-6 * (1 + _size(form.c)))
    s = form.c - a.T @ y
    v, p = np.r_[x, form.u[boxed] - x[boxed]], np.r_[s, -s[boxed] / 2]
    p[boxed] /= 2
    v, p = (each + max(-1.5 * each.min(), 1e-2) for each in (v, p))
    # A far bound, such as 1e10 for "none", must not set the scale of all the rest.
    near = np.minimum(v, 1e3 * v[: len(x)].max())
    product = near @ p
    v, p = v + 0.5 * product / p.sum(), p + 0.5 * product / near.sum()
    return v, y, p * np.minimum(1, 1e3 * v[: len(x)].max() / v)


def _reach(values: Vector, step: Vector) -> float:
    """How far they can go before one is 0."""
    return float(1 / max((-step / values).max(), 1e-30))


def _size(values: Vector) -> float:
    return float(np.abs(values).max(initial=0))
