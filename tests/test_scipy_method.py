import numpy as np
import pytest
from helpers import Spy
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
    minimize,
    rosen,
    rosen_der,
)

from blackbox_opt import scipy_method

EADMADS = scipy_method("eadmads")


def bowl(x, center=(1, 2)):
    return float(np.sum((x - center) ** 2))


@pytest.mark.parametrize("bounds", [[(None, 0), (0, 9)], Bounds([-9, 0], [0, 9])])
def test_bounds_and_args(bounds):
    result = minimize(bowl, [-3, 1], args=([5, 4],), bounds=bounds, method=EADMADS)
    assert result.success
    assert result.x == pytest.approx([0, 4], abs=1e-5)


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, most: most - x.sum(), "args": (1,)},
        [{"type": "ineq", "fun": lambda x: [1 - x.sum(), x[0] + 50]}],
        LinearConstraint([[1, 1], [1, 0]], [-np.inf, -50], [1, np.inf]),
        [NonlinearConstraint(np.sum, -50, 1)],
        {"type": "eq", "fun": lambda x: x.sum() - 0.9},
    ],
)
def test_constraints(constraints):
    method = scipy_method(equality_tolerance=0.1)
    result = minimize(bowl, [3, 3], constraints=constraints, method=method)
    assert result.x.sum() <= 1 + 1e-15
    assert result.fun == pytest.approx(2, abs=0.02)


def test_an_equality_needs_a_tolerance():
    with pytest.raises(ValueError, match="equality_tolerance"):
        minimize(bowl, [0, 0], constraints={"type": "eq", "fun": np.sum}, method=EADMADS)


def test_keep_feasible_is_not_ignored_in_silence():
    constraint = NonlinearConstraint(np.sum, -1, 1, keep_feasible=True)
    with pytest.warns(OptimizeWarning, match="keep_feasible"):
        minimize(bowl, [0, 0], constraints=constraint, method=EADMADS, options={"maxfev": 2})


def test_a_callback_sees_each_better_point():
    seen = []
    result = minimize(bowl, [4, 4], method=EADMADS, callback=seen.append)
    values = [bowl(x) for x in seen]
    assert values == sorted(set(values), reverse=True)
    assert (values[-1], len(values)) == (result.fun, result.nit)


def test_a_callback_can_stop_the_search():
    def callback(intermediate_result):
        if intermediate_result.fun < 1:
            raise StopIteration

    spy = Spy(bowl)
    result = minimize(spy, [4, 4], method=EADMADS, callback=callback)
    assert (result.success, result.fun < 1, tuple(result.x)) == (False, True, spy.points[-1])


def test_a_callbacks_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        minimize(bowl, [4, 4], method=EADMADS, callback=lambda x: 1 / 0)


def test_options():
    method = scipy_method("eadmads", basis="minimal", maxfev=7)
    assert minimize(bowl, [4, 4], method=method).nfev == 7
    assert minimize(bowl, [4, 4], method=method, options={"maxfev": 9, "workers": 2}).nfev == 9
    assert minimize(bowl, [4, 4], method=EADMADS, tol=0.1).nfev < 80
    with pytest.raises(ValueError, match="Did you mean 'basis'"):
        minimize(bowl, [4, 4], method=EADMADS, options={"bases": "minimal"})


def test_a_function_that_returns_its_gradient():
    spy = Spy(lambda x: (rosen(x), rosen_der(x)))
    result = minimize(spy, [-1.2, 1], jac=True, method=scipy_method("pjo"))
    assert result.fun < 1e-12
    assert len(spy.points) == result.nfev < 150
