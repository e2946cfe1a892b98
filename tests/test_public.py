"""What users may rely on. Lines are added to public.txt, and none is ever changed or removed."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import trialsim
from tests import public

DOCS = Path(__file__).parents[1] / "docs"


def test_every_promised_name_parameter_default_and_flag_is_still_there():
    assert sorted(public.promised() - public.current()) == []


def test_nothing_is_public_by_accident():
    new = sorted(public.current() - public.promised())
    assert new == [], "make these private, or promise them with `python -m tests.public`"


def test_type_checkers_see_each_name_where_it_is_loaded_from():
    homes = {
        alias.name: node.module
        for node in ast.walk(ast.parse(inspect.getsource(trialsim)))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("trialsim.")
        for alias in node.names
    }
    assert sorted(homes) == sorted(trialsim.__all__) == dir(trialsim)
    assert trialsim._HOMES.items() <= homes.items()


def test_the_index_lists_every_name_and_the_docs_use_no_other():
    index = (DOCS / "python.md").read_text(encoding="utf-8")
    assert [name for name in trialsim.__all__ if not re.search(rf"`{name}\b", index)] == []
    pages = "\n".join(page.read_text(encoding="utf-8") for page in DOCS.glob("*.md"))
    assert set(re.findall(r"\btrialsim\.(\w+)", pages)) <= set(trialsim.__all__)


def test_a_warning_points_at_the_users_own_line(tmp_path):
    path = tmp_path / "design.yaml"
    path.write_text(
        "{outcome: {type: continuous, better: higher}, markers: {continuous: [X]}, name: inert,"
        " looks: [100], subspace: {alpha: 0.2}, analysis: {prior: {w: 1}}}"
    )
    with pytest.warns(trialsim.TrialsimWarning) as caught:
        trialsim.load_design(path)
    assert {warning.filename for warning in caught} == {__file__}
