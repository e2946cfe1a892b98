"""Which of the user's own methods may run. A spec can name code, but never allow it."""

import functools
import hashlib
import importlib
import importlib.util
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from trialsim.errors import InputError
from trialsim.spec import Design
from trialsim.spec.analysis import is_own_method

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# The source of each allowed method's module, as it was when the call began.
_sources: ContextVar[Mapping[str, str] | None] = ContextVar("allowed_methods", default=None)
_FLAG = "--allow-method (allow_methods=)"


def allowed_sources() -> Mapping[str, str]:
    return _sources.get() or {}


def source_of(design: Design) -> str | None:
    """The source of a design's own method; None for one that comes with trialsim."""
    name = design.analysis.method
    if design.analysis.is_own and name not in allowed_sources():
        raise design.fault(
            "analysis.method",
            f"'{name}' is Python code, which a spec may not run by itself. If you trust it, give "
            f"--allow-method {name} (allow_methods=['{name}'])",
        )
    return allowed_sources().get(name)


def method_file(name: str) -> str:
    return name.partition(":")[0].replace(".", "/") + ".py"


def digest(source: str) -> str:
    return hashlib.sha256(source.encode()).hexdigest()


def source_digests(sources: Mapping[str, str]) -> dict[str, str]:
    """Entries for a table of software versions."""
    return {f"method {name}": digest(source) for name, source in sources.items()}


def own_method_digest(design: Design) -> dict[str, str]:
    source = source_of(design)
    return {} if source is None else source_digests({design.analysis.method: source})


@contextmanager
def providing(sources: Mapping[str, str]) -> Iterator[None]:
    token = _sources.set({**sources, **allowed_sources()})
    try:
        yield
    finally:
        _sources.reset(token)


def allowing(names: str | Iterable[str]) -> Any:
    """A context in which these methods may run."""
    if not isinstance(names, Iterable):
        raise InputError(f"{_FLAG}: must be a list of names, as in ['my_method:Ridge']")
    return providing({name: _read(name) for name in ([names] if isinstance(names, str) else names)})


def with_allowed_methods(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Honour a public function's `allow_methods` for as long as it runs."""

    @functools.wraps(function)
    def allowed(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        names: Any = options.get("allow_methods") or ()
        with allowing(names):
            return function(*arguments, **options)

    return allowed


@contextmanager
def importing_from_here() -> Iterator[None]:
    """Python looks in the working folder for a script's imports, but not for a command's."""
    here = str(Path.cwd())
    sys.path.insert(0, here)
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(here)


def _read(name: str) -> str:
    if not isinstance(name, str) or not is_own_method(name):
        raise InputError(f"{_FLAG}: {name!r} must be module:object, as in my_method:Ridge")
    module = name.partition(":")[0]
    if module == "__main__":
        raise InputError(f"{_FLAG}: workers cannot load {name}; move it to a file of its own")
    try:
        with importing_from_here():
            found = importlib.util.find_spec(module)
    except ImportError:
        found = None
    if found is None or not (found.origin or "").endswith(".py"):
        cause = f"there is no {method_file(name)} in the working folder or on Python's path"
        raise InputError(f"{_FLAG}: {cause}")
    try:
        # This reads its coding line, and gives every system the same line endings.
        return importlib.util.decode_source(Path(str(found.origin)).read_bytes())
    except (SyntaxError, UnicodeDecodeError) as error:
        raise InputError(f"{found.origin}: is not in UTF-8, as Python needs ({error})") from None
