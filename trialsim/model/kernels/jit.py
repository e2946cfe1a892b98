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

_OPTIONS: dict[str, Any] = {
    "_nrt": False,  # kernels never allocate, so they need no reference counting
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}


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


def _compiled(function: Function, **options: Any) -> Any:
    options = _OPTIONS | options
    return numba.njit(**options)(function)


def entry(function: Function) -> Function:
    """A kernel that Python calls. It is cached together with all that it calls."""
    compiled = _compiled(function, nogil=True)
    folder = cache_folder()
    settings: Any = numba.config
    if folder is not None and not settings.DISABLE_JIT:
        users_folder, settings.CACHE_DIR = settings.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
        finally:
            settings.CACHE_DIR = users_folder
    return compiled


def inner(function: Function) -> Function:
    """A kernel that only other kernels call."""
    return _compiled(function, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """An inner kernel so short that passing its arguments would cost more than running it."""
    return _compiled(function, no_cpython_wrapper=True, forceinline=True)


def pasted(function: Function) -> Function:
    """A thin layer over large kernels. Compiled alone, it would have them optimised once more."""
    return _compiled(function, inline="always")


def vectorised(function: Function) -> Function:
    """An inner kernel whose sums may be reordered to fill SIMD lanes."""
    reordered = {"contract", "reassoc", "nsz", "arcp"}
    return _compiled(function, no_cpython_wrapper=True, fastmath=reordered)
