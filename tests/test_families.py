"""The family seam: one record for each outcome, and nobody else asks which it is."""

import ast
import dataclasses
import re
from pathlib import Path
from typing import get_args

import pytest

from trialsim.cli.fit import command
from trialsim.data.scheme import Coding
from trialsim.families import FAMILY_NAMES, all_families
from trialsim.families.base import Family, Words
from trialsim.spec import Outcome

PACKAGE = Path(__file__).parents[1] / "trialsim"
# Markers have these kinds too, so the bare words are no evidence.
MARKER_KINDS = {"continuous", "binary"}
HOLDS_A_NAME = re.compile(r"(outcome\w*\.type|family(\.name)?)$")


def questions(source):
    """The lines that tell families apart by name."""

    def names(node):
        return {n.value for n in ast.walk(node) if isinstance(n, ast.Constant)} & set(FAMILY_NAMES)

    def holds_a_name(node):
        return HOLDS_A_NAME.search(ast.unparse(node))

    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Constant():
                asks = names(node) - MARKER_KINDS
            case ast.Compare(left=left, comparators=others):
                asks = names(node) and any(map(holds_a_name, [left, *others]))
            case ast.Match(subject=key) | ast.Subscript(slice=key):
                asks = holds_a_name(key) and not ast.unparse(key).endswith("Family")
            case ast.Call(func=ast.Attribute(attr="get"), args=[key, *_]):
                asks = holds_a_name(key)
            case _:
                asks = False
        if asks:
            yield node.lineno


def test_nothing_outside_families_asks_which_family_it_has():
    found = [
        f"{path.relative_to(PACKAGE)}:{line}"
        for path in sorted(PACKAGE.rglob("*.py"))
        if "families" not in path.relative_to(PACKAGE).parts
        for line in questions(path.read_text(encoding="utf-8"))
    ]
    assert found == [], "ask the record for a capability, such as family.censored"


@pytest.mark.parametrize(
    ("source", "asks"),
    [
        ("design.outcome.type == 'binary'", True),
        ("'continuous' != state.family.name", True),
        ("family in ('binary', 'continuous')", True),
        ("kind = 'survival'", True),
        ("WORDS[outcome.type]", True),
        ("RATIOS.get(coding.family)", True),
        ("match outcome.type:\n case 'binary': pass", True),
        ("kind == 'binary'", False),
        ("LIKELIHOODS[outcome.family.likelihood]", False),
    ],
)
def test_the_scan_tells_a_question_from_a_kind_of_marker(source, asks):
    assert bool(list(questions(source))) is asks


@pytest.mark.parametrize("record", [Family, Words])
def test_no_field_has_a_default(record):
    for field in dataclasses.fields(record):
        assert field.default is field.default_factory is dataclasses.MISSING, field.name


def test_every_list_of_families_is_the_registrys():
    modules = {path.stem for path in (PACKAGE / "families").glob("*.py")} - {"__init__", "base"}
    assert modules == set(FAMILY_NAMES)
    assert tuple(family.name for family in all_families()) == FAMILY_NAMES
    choices = {option.name: getattr(option.type, "choices", ()) for option in command.params}
    assert tuple(choices["family"]) == FAMILY_NAMES
    assert get_args(Outcome.model_fields["type"].annotation) == FAMILY_NAMES
    assert get_args(Coding.model_fields["family"].annotation) == FAMILY_NAMES
    directions = {word for family in all_families() for word in family.directions}
    assert set(choices["better"]) == directions
    assert set(get_args(Outcome.model_fields["better"].annotation)) == directions


@pytest.mark.parametrize("family", all_families(), ids=FAMILY_NAMES)
def test_a_record_agrees_with_itself(family):
    assert Outcome(type=family.name).family is family
    assert family.ratio is None or family.scales[:2] == (f"log_{family.ratio}", family.ratio)
    assert ("risk_difference" in family.scales) == bool(family.rate or family.censored)
    assert family.has_events or not (family.rate or family.censored)
