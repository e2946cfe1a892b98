"""Validating a mapping, with Pydantic's errors reduced to one plain sentence."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from trialsim.errors import InputError, suggest
from trialsim.spec.base import KeyProblem, dotted
from trialsim.spec.values import show

M = TypeVar("M", bound=BaseModel)

_BOUNDS = {
    "greater_than": "above",
    "greater_than_equal": "at least",
    "less_than": "below",
    "less_than_equal": "at most",
}
_NOT_KEYS = re.compile(r"<[a-z]+>|\[key\]")


def parse(model: type[M], mapping: Any, source: object, *, folder: Path | None = None) -> M:
    """Validate `mapping`, or raise an InputError that names `source`, the key and the cause.

    Data files that the mapping names are looked for in `folder`.
    """
    try:
        return model.model_validate(mapping, context={"folder": folder})
    except ValidationError as failure:
        error = failure.errors(include_url=False)[0]
    key = tuple(part for part in error["loc"] if not _NOT_KEYS.fullmatch(str(part)))
    problem = error.get("ctx", {}).get("error")
    if isinstance(problem, KeyProblem):
        key, cause = key + problem.key, problem.cause
    else:
        cause = _cause(error) if problem is None else str(problem)
    raise InputError(": ".join(part for part in (str(source), dotted(key), cause) if part))


def _cause(error: Mapping[str, Any]) -> str:
    kind, given = error["type"], error["input"]
    if kind == "missing":
        return "is required"
    if kind in _BOUNDS:
        (bound,) = error["ctx"].values()
        return f"must be {_BOUNDS[kind]} {bound:,.12g}, not {show(given)}"
    if kind == "literal_error":
        options = re.findall(r"'([^']*)'", error["ctx"]["expected"])
        return f"cannot be {show(given)}; {suggest(str(given)[:100], options)}"
    if kind in ("model_type", "dict_type"):
        return f"must be a section of keys, as in {{key: value}}, not {show(given)}"
    return error["msg"]
