"""How kernels are compiled: once, into a cache, and free of the interpreter's lock.

Kernels hold no threads of their own. Callers spread them over Python threads, which is safe under
concurrent requests and gives the same result at any thread count.

Arithmetic is strict: never turn on `fastmath`. numba links a copy of a kernel into each of its callers and
optimises each copy anew, and which copy runs depends on what was compiled or loaded first. Copies that may
reorder a sum differ in the last digit, and one seed then gives two policies. `sums.py` has a fast dot product.
"""

import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_SHARED_FOLDERS = ("chain", "kernels", "optimiser")
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """It may allocate."""
    return _compiled(function, _OPTIONS)


def inner_loop(function: Function) -> Function:
    """It must not allocate: it runs without reference counts, which cost more than a short loop does."""
    return _compiled(function, _OPTIONS | _without_reference_counts())


def inlined(function: Function) -> Function:
    """An inner loop that is called for each instruction, where passing its arrays would cost as much as its work."""
    return _compiled(function, _OPTIONS | _without_reference_counts() | {"forceinline": True})


def _without_reference_counts() -> dict[str, Any]:
    """The option is private to numba. Under a release that lacks it, kernels are slower, and as right."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    # numba names a cache file after the function. Left alone, it would miss an edit to a kernel that this one
    # calls, and fail on a file from an earlier release whose types have since moved to another module.
    function.__qualname__ += f"_{_source_checksum(function.__code__.co_filename):08x}"
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder can hold the cache, so every start compiles
        return cast(Function, numba.njit(**options)(function))


@cache
def _source_checksum(file: str) -> int:
    return zlib.crc32(Path(file).read_bytes(), _shared_checksum())


@cache
def _shared_checksum() -> int:
    """Of the kernels that other files' kernels may call, and the constants that are compiled into them."""
    package = Path(__file__).parents[1]
    files = sorted(file for folder in _SHARED_FOLDERS for file in (package / folder).glob("*.py"))
    sources = [(file.name, file.read_bytes()) for file in files]
    shared = [
        text for name, text in sources if re.search(rb"@(inner_loop|kernel)", text) or name == "tape.py"
    ]
    model = b"".join((package / "model" / name).read_bytes() for name in ("model.py", "capacity.py"))
    constants = re.findall(rb"(?:EMPTY_TONNES|ROUNDING) = .*", model)
    return zlib.crc32(b"".join(shared + constants))
