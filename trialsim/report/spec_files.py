"""The spec files that a report prints, under the names by which its commands call them."""

import re
from collections.abc import Iterable, Mapping
from pathlib import PureWindowsPath
from typing import Any

import yaml

from trialsim.report.document import Code, visible
from trialsim.spec import Design, Scenario

DESIGNS = "specs/designs"
SCENARIOS = "specs/scenarios"
CALIBRATION = "specs/calibration"
SEARCH = "specs/search"
SUGGESTED = "specs/suggested"

# More resampled values than this would be scores of pages.
MOST_PRINTED_VALUES = 20_000

Spec = Design | Scenario


def file_names(folder: str, names: Iterable[str]) -> dict[str, str]:
    """A distinct file for each name, numbered so that the folder is read in this order."""
    return {name: f"{folder}/{at}-{_slug(name)}.yaml" for at, name in enumerate(names, 1)}


def suggested_file(spec: Spec) -> str:
    return f"{SUGGESTED}/{_slug(spec.name)}.yaml"


def _slug(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "-", name)[-40:].strip("-") or "spec"


def has_printed_rows(scenario: Scenario) -> bool:
    rows = scenario.resample.rows if scenario.resample else ()
    return 0 < sum(map(len, rows)) <= MOST_PRINTED_VALUES


def spec_listing(spec: Spec, name: str) -> Code:
    """A spec with every default spelt out, so that it means the same to a later release."""
    content = _tidied(spec.model_dump(mode="json"))
    if isinstance(spec, Design):
        content.setdefault("subspace", None)
    elif spec.resample:
        # Windows paths understand both separators.
        content["resample"]["file"] = PureWindowsPath(spec.resample.file).name
        rows = content["resample"].pop("rows")
        if has_printed_rows(spec):
            content["resample"]["rows"] = _Rows(rows)
    text = _dump(content, allow_unicode=True)
    if visible(text) != text or not text.replace("\n", "").isprintable():
        text = _dump(content, allow_unicode=False)
    return Code(text.rstrip("\n"), name)


def _tidied(value: Any) -> Any:
    """Without the keys that are not set, and with whole numbers written as such."""
    if isinstance(value, Mapping):
        return {key: _tidied(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [_tidied(item) for item in value]
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return int(value) if whole else value


class _Rows(list):
    """A table that is run together, since a line for each row would fill pages."""


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(
    _Rows, lambda dumper, rows: dumper.represent_sequence("tag:yaml.org,2002:seq", rows, True)
)


def _dump(content: dict[str, Any], allow_unicode: bool) -> str:
    return yaml.dump(
        content,
        Dumper=_Dumper,
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=allow_unicode,
        width=76,
    )
