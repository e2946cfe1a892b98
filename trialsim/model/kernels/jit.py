"""How kernels are compiled, and where the compiled code is kept."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from filelock import FileLock
from platformdirs import user_cache_dir

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so they can do without reference counting, which would double their time.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_FUSED = {"contract"}
_REORDERED = {"contract", "reassoc", "nsz", "arcp"}


@cache
def cache_folder() -> Path | None:
    """A writable folder named after all the kernels' source, or None if there is none.

    Numba checks only the file of the function that it caches, so it would keep stale callees.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or user_cache_dir("trialsim")
    folder = Path(root) / f"kernels-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def compile_lock() -> AbstractContextManager[Any]:
    """Held while compiling, so that one process fills the cache and the others read it."""
    folder = cache_folder()
    return nullcontext() if folder is None else FileLock(folder / "compile.lock")


def entry(function: Function) -> Function:
    """A kernel that Python calls. It is cached together with all that it calls."""
    compiled = numba.njit(nogil=True, fastmath=_FUSED, **_OPTIONS)(function)
    folder = cache_folder()
    if folder is not None and not numba.config.DISABLE_JIT:
        users_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = users_folder
    return compiled


def inner(function: Function) -> Function:
    """A kernel that only other kernels call."""
    return numba.njit(no_cpython_wrapper=True, fastmath=_FUSED, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """An inner kernel so short that passing its arguments would cost more than running it."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, fastmath=_FUSED, **_OPTIONS)(
        function
    )


def pasted(function: Function) -> Function:
    """A thin layer over large kernels. Compiled alone, it would have them optimised once more."""
    return numba.njit(inline="always", fastmath=_FUSED, **_OPTIONS)(function)


def vectorised(function: Function) -> Function:
    """An inner kernel whose sums may be reordered to fill SIMD lanes."""
    return numba.njit(no_cpython_wrapper=True, fastmath=_REORDERED, **_OPTIONS)(function)
