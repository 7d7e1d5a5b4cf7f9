"""How kernels are compiled: once, into a cache, and free of the interpreter's lock.

Kernels hold no threads of their own. Callers spread them over Python threads, which is safe under
concurrent requests and gives the same result at any thread count.

Arithmetic is strict: never turn on `fastmath`. numba links a copy of a kernel into each of its callers and
optimises each copy anew, and which copy runs depends on what was compiled or loaded first. Copies that may
reorder a sum differ in the last digit, and one seed then gives two policies. `sums.py` has a fast dot product.

numba's cache notices an edit only in a kernel's own file. `make` clears it when any kernel changes.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """It may allocate."""
    return _compiled(function, _OPTIONS)


def inner_loop(function: Function) -> Function:
    """It must not allocate: it runs without reference counts, which cost more than a short loop does."""
    return _compiled(function, {**_OPTIONS, "_nrt": False})


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder can hold the cache, so every start compiles
        return cast(Function, numba.njit(**options)(function))
