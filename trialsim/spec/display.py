"""A design or a scenario, as a notebook shows it."""

import json
from collections.abc import Iterator
from typing import Any

from trialsim.present import sections
from trialsim.present.terminal import printable
from trialsim.present.wording import counted, exact
from trialsim.spec.base import Spec

_IN_HEADING = {"name", "description"}


def as_html(spec: Spec, title: str, description: str) -> str:
    """The keys that were written, then the defaults, each by the dotted key that changes it."""
    written = dict(_settings(spec.model_dump(mode="json", exclude_unset=True, exclude=_IN_HEADING)))
    in_force = dict(_settings(spec.model_dump(mode="json", exclude=_IN_HEADING)))
    defaults = {
        key: value
        for key, value in in_force.items()
        if key not in written and value not in ("null", "[]")
    }
    width = max(map(len, written | defaults)) + 2
    given, others = (
        [printable(key.ljust(width) + value) for key, value in settings.items()]
        for settings in (written, defaults)
    )
    shown = [sections.Section(title, given, notes=[description] if description else [])]
    return sections.as_html([*shown, sections.Section("By default", others)] if others else shown)


def _settings(section: dict[str, Any], above: str = "") -> Iterator[tuple[str, str]]:
    for name, value in section.items():
        key = above + name
        if key == "resample.rows":
            # They are patients' data, and notebooks get shared.
            yield key, counted(len(value), "row")
        elif isinstance(value, dict) and above not in ("population.", "parameters."):
            yield from _settings(value, f"{key}.")
        elif key == "looks" and any(isinstance(look, dict) for look in value):
            yield from ((f"looks.{at}", _inline(look)) for at, look in enumerate(value))
        else:
            yield key, _inline(value)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        items = (f"{key}: {_inline(item)}" for key, item in value.items() if item is not None)
        return "{" + ", ".join(items) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if isinstance(value, float):
        return exact(value)
    return value if isinstance(value, str) else json.dumps(value)
