"""Numba, and the BLAS and LAPACK routines that compiled code calls."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba.extending import get_cython_function_address

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # There is nowhere to write the cache.
        return cast(F, numba.njit(**options)(function))


def _routine(library: str, name: str, arguments: int) -> Any:
    """It takes the address of each argument. Called by a name, it can be cached."""
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    binding.add_symbol(f"bbopt_{name}", address)
    return numba.types.ExternalFunction(f"bbopt_{name}", numba.void(*[numba.uintp] * arguments))


dgemm, dsyrk, dtrsm = (
    _routine("blas", *each) for each in (("dgemm", 13), ("dsyrk", 10), ("dtrsm", 11))
)
dpotrf = _routine("lapack", "dpotrf", 5)
