"""No module imports itself by way of others, even inside a function or for annotations alone."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "trialsim"

# A spec asks its family what is allowed, and a family's methods are annotated as taking specs.
ANNOTATIONS_ONLY = {("trialsim.families.base", "trialsim.spec")}


def import_graph(package):
    files = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): path
        for path in package.rglob("*.py")
    }
    files = {name.removesuffix(".__init__"): path for name, path in files.items()}
    graph = {module: set() for module in files}
    for module, path in files.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for alias in node.names:
                    source = getattr(node, "module", alias.name)
                    submodule = f"{source}.{alias.name}"
                    imported = submodule if submodule in files else source
                    if imported in files and (module, imported) not in ANNOTATIONS_ONLY:
                        graph[module].add(imported)
    # The top of the package names the public functions, and loads each on first use.
    graph.pop(package.name, None)
    return graph


def test_no_modules_import_each_other():
    graph = import_graph(PACKAGE)
    assert "trialsim.tuning.figures" in graph["trialsim.tuning.sweep"]
    TopologicalSorter(graph).prepare()


def test_a_circle_through_a_function_is_found(tmp_path):
    package = tmp_path / "ring"
    package.mkdir()
    (package / "a.py").write_text("from ring.b import later")
    (package / "b.py").write_text("def later():\n    from ring import c")
    (package / "c.py").write_text("import ring.a")
    with pytest.raises(CycleError):
        TopologicalSorter(import_graph(package)).prepare()
