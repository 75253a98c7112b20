"""Our algorithms as a `method` of `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeResult, OptimizeWarning

from blackbox_opt.engine.interrupts import Interruption
from blackbox_opt.errors import SpecError
from blackbox_opt.events import FinishedRun
from blackbox_opt.hooks import hookimpl
from blackbox_opt.problem.space import Vector
from blackbox_opt.registry import Registry

_ARGUMENTS = ("integrality", "initial_step", "workers", "client", "run_dir", "seed")


def minimize_for_scipy(
    minimize: Callable[..., OptimizeResult],
    algorithm: str,
    fun: Callable[..., Any],
    x0: Vector,
    *,
    args: tuple[Any, ...] = (),
    jac: Callable[..., Any] | None = None,
    hess: object = None,
    hessp: object = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    equality_tolerance: float | None = None,
    disp: bool = False,
    **options: Any,
) -> OptimizeResult:
    if isinstance(constraints, Mapping | LinearConstraint | NonlinearConstraint):
        constraints = [constraints]
    excesses = [_excess(each, equality_tolerance) for each in constraints or ()]

    def evaluate(x: Vector) -> tuple[Any, Vector]:
        return fun(x.copy(), *args), np.concatenate([[], *(each(x.copy()) for each in excesses)])

    arguments = {name: options.pop(name) for name in _ARGUMENTS if name in options}
    if tol is not None:
        options.setdefault("tolerance", tol)
    listener = _Callback(callback)
    result = minimize(
        Registry(listener),
        listener.interruption,
        evaluate,
        x0,
        bounds=bounds,
        jac=(lambda x: jac(x, *args)) if jac else None,
        algorithm=algorithm,
        options=options,
        max_evaluations=maxiter if maxfev is None else maxfev,
        **arguments,
    )
    result.nit = listener.improvements
    if listener.error is None:
        listener.interruption.pass_on()
    elif isinstance(listener.error, StopIteration):
        result.update(success=False, message="The callback raised StopIteration.")
    else:
        raise listener.error
    if disp:
        print(result.message)
    return result


class _Callback:
    """Calls SciPy's callback at each better point, and stops the study if it raises."""

    def __init__(self, callback: Callable[..., Any] | None) -> None:
        self._callback = callback
        self.interruption = Interruption()
        self.improvements = 0
        self.error: Exception | None = None

    @hookimpl
    def bbopt_run_finished(self, run: FinishedRun) -> None:
        self.improvements += run.improved
        if not (run.improved and self._callback) or self.error:
            return
        x = np.array(list(run.variables.values()), dtype=float)
        try:
            if _parameters(self._callback) == ["intermediate_result"]:
                self._callback(intermediate_result=OptimizeResult(x=x, fun=run.objective))
            else:
                self._callback(x)
        except Exception as error:
            self.error = error
            self.interruption.set()


def _parameters(function: Callable[..., Any]) -> list[str]:
    try:
        return list(inspect.signature(function).parameters)
    except ValueError:  # Some built-in functions have no signature.
        return []


def _excess(constraint: Any, equality_tolerance: float | None) -> Callable[[Vector], Vector]:
    """A function that is <= 0 in each component where a constraint of SciPy's holds."""
    if isinstance(constraint, Mapping):
        kind = str(constraint.get("type")).lower()
        if kind not in ("eq", "ineq") or "fun" not in constraint:
            raise SpecError("A constraint's dict needs a 'type', 'ineq' or 'eq', and a 'fun'.")
        fun, args = constraint["fun"], constraint.get("args", ())
        constraint = NonlinearConstraint(lambda x: fun(x, *args), 0, 0 if kind == "eq" else np.inf)
    if np.any(constraint.keep_feasible):
        message = "keep_feasible is ignored: the answer is feasible, but a trial point may not be."
        warnings.warn(message, OptimizeWarning, stacklevel=2)
    lower, upper = np.asarray(constraint.lb, dtype=float), np.asarray(constraint.ub, dtype=float)
    if np.any(lower == upper) and equality_tolerance is None:
        raise SpecError("An equality needs a tolerance. Add options={'equality_tolerance': 1e-3}.")
    slack = np.where(lower == upper, equality_tolerance or 0.0, 0.0)

    def excess(x: Vector) -> Vector:
        linear = isinstance(constraint, LinearConstraint)
        value = np.ravel(constraint.A @ x if linear else constraint.fun(x))
        low, high = (np.broadcast_to(side, value.shape) for side in (lower - slack, upper + slack))
        below, above = np.isfinite(low), np.isfinite(high)
        return np.concatenate([low[below] - value[below], value[above] - high[above]])

    return excess
