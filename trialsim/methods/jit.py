"""How kernels are compiled, and where the compiled code is kept."""

import hashlib
import inspect
import os
import re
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
_PACKAGE = Path(__file__).parent
_OWN_IMPORT = re.compile(rb"^from trialsim\.methods\.([\w.]+) import (\w+)?", re.MULTILINE)


@cache
def cache_folder() -> Path | None:
    """A writable folder for compiled code, or None if there is none."""
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_dir("trialsim"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


@cache
def _cache_name(file: Path) -> str:
    """Named after a file's source, and that of every file under methods/ that it leads to.

    Numba checks only the file of the function that it caches, so it would keep stale callees.
    """
    sources: dict[Path, bytes] = {}
    waiting = [file]
    while waiting:
        if (path := waiting.pop()).is_file() and path not in sources:
            sources[path] = path.read_bytes()
            for module, name in _OWN_IMPORT.findall(sources[path]):
                place = _PACKAGE.joinpath(*module.decode().split("."))
                waiting += [place.with_suffix(".py"), place / f"{name.decode()}.py"]
    digest = hashlib.sha256(b"".join([numba.__version__.encode(), *sources.values()]))
    return f"kernels-{digest.hexdigest()[:16]}"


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
        folder /= _cache_name(Path(inspect.getfile(function)))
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
