"""SciPy's `linprog`. It imports late, so that `bbopt --help` stays quick."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from collections.abc import Mapping

    from bbopt_lp.model import Program

_CODES = {"optimal": 0, "iteration limit": 1, "infeasible": 2, "unbounded": 3, "stalled": 4}


def linprog(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    method: str | None = None,
    callback: None = None,
    options: Mapping[str, Any] | None = None,
    x0: Any = None,
    integrality: Any = None,
    *,
    workers: int | None = None,
    client: Any = None,
) -> Any:
    """Minimize `c @ x` with `A_ub @ x <= b_ub`, `A_eq @ x == b_eq` and bounds, as SciPy's does.

    `options` may have `maxiter`, `presolve` and `ordering`. `method` and `x0` are ignored.
    """
    import numpy as np
    from scipy.optimize import OptimizeResult

    from bbopt_lp.solver import MESSAGES, Options, solve

    if callback is not None or np.any(integrality):
        raise ValueError("callback and integrality are not supported.")
    chosen = {key: value for key, value in (options or {}).items() if key != "disp"}
    if unknown := chosen.keys() - {"maxiter", "presolve", "ordering"}:
        raise ValueError(f"unknown option '{unknown.pop()}': use maxiter, presolve or ordering.")
    program, split = _program(c, (A_ub, b_ub), (A_eq, b_eq), bounds)
    found = solve(program, Options(**chosen, workers=workers, cluster=client))
    result = OptimizeResult(x=None, fun=None, slack=None, con=None, nit=found.iterations)
    result.update(status=_CODES[found.status], message=MESSAGES[found.status])
    result.success = found.status == "optimal"
    if result.success:
        x, y = found.x, found.y
        room, z = program.row_upper - program.matrix @ x, program.reduced_costs(y)
        result.update(x=x, fun=program.objective(x), slack=room[:split], con=room[split:])
        sides = {
            "ineqlin": (room[:split], y[:split]),
            "eqlin": (room[split:], y[split:]),
            "lower": (x - program.lower, z.clip(min=0)),
            "upper": (program.upper - x, z.clip(max=0)),
        }
        for name, (residual, marginals) in sides.items():
            result[name] = OptimizeResult(residual=residual, marginals=marginals)
    return result


def _program(c: Any, at_most: Any, equal: Any, bounds: Any) -> tuple[Program, int]:
    import numpy as np
    from scipy import sparse

    from bbopt_lp.model import Program

    cost = np.atleast_1d(np.squeeze(np.asarray(c, dtype=float)))
    if cost.ndim != 1 or not cost.size or not np.isfinite(cost).all():
        raise ValueError("c must be a flat sequence of finite numbers.")
    n, blocks, sides = len(cost), [], []
    for name, (a, b) in {"ub": at_most, "eq": equal}.items():
        b = np.asarray([] if b is None else b, dtype=float).ravel()
        if not sparse.issparse(a):
            a = np.zeros((0, n)) if a is None or not np.size(a) else np.asarray(a, dtype=float)
        if a.shape != (len(b), n):
            raise ValueError(f"A_{name} must have {n} columns, and a row for each of b_{name}.")
        blocks.append(sparse.csr_array(a, dtype=float))
        sides.append(b)
        if not (np.isfinite(blocks[-1].data).all() and np.isfinite(b).all()):
            raise ValueError(f"A_{name} and b_{name} must be finite.")
    if hasattr(bounds, "lb"):
        bounds = np.column_stack([bounds.lb, bounds.ub])
    try:
        given = (0, None) if bounds is None or not len(bounds) else bounds
        lower, upper = np.broadcast_to(np.array(given, dtype=float), (n, 2)).T  # None is NaN.
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be one (lower, upper) pair, or {n}.") from None
    program = Program(
        cost=cost,
        matrix=sparse.csr_array(sparse.vstack(blocks)),
        row_lower=np.r_[np.full(len(sides[0]), -np.inf), sides[1]],
        row_upper=np.r_[sides[0], sides[1]],
        lower=np.where(np.isnan(lower), -np.inf, lower),
        upper=np.where(np.isnan(upper), np.inf, upper),
    )
    return program, len(sides[0])
